"""One stream of any length, kept in a temporary file."""

import tempfile
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from stewart_estimation.logs import disorder
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import LATEST_NS, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

ALL_TIME = (-(2**63), 2**63 - 1)
_BLOCK_ROWS = 4096
_IN_MEMORY = 1 << 20  # bytes; the rest goes to the file
_RESET_ROWS = 20
_MOST_OUTLIERS = 1000  # more than this, or than the share below, means the rows are unsorted
_OUTLIER_SHARE = 0.02


class Stream:
    """Rows go in in any order, and come out in the order of their stamps."""

    def __init__(self, width: int, where: str = "row") -> None:
        """`where` comes before a row's number in a message."""
        self._row = np.dtype(
            [("stamp", np.int64), ("place", np.int64), ("values", float, (width,))]
        )
        self._where = where
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._blocks: list[tuple[int, int, int, int]] = []  # earliest, latest, first row, rows
        self._stored = self._previous_ns = 0
        self._is_in_order = True  # no step goes back, or far ahead
        self._dropped: Array = np.empty(0, np.int64)  # rows
        self._repeated_spans: list[
            tuple[int, int, int]
        ] = []  # first row, last row, the stamp before
        self.first_ns, self.last_ns = ALL_TIME[::-1]

    def __len__(self) -> int:
        return self._stored - len(self._dropped)

    @property
    def duration(self) -> float:
        return (self.last_ns - self.first_ns) / NS_PER_S

    @property
    def rate(self) -> float:
        return (len(self) - 1) / self.duration if self.duration else 0.0

    def append(self, series: Series, places: Array | None = None) -> None:
        """`places` are the rows' numbers in the input."""
        for start in range(0, len(series), _BLOCK_ROWS):
            which = slice(start, start + _BLOCK_ROWS)
            stamps = series.stamps_ns[which]
            rows = np.empty(len(stamps), self._row)
            rows["stamp"], rows["values"] = stamps, series.values[which]
            rows["place"] = (
                self._stored + 1 + np.arange(len(rows)) if places is None else places[which]
            )
            self._write(rows)
            steps = np.diff(stamps, prepend=self._previous_ns if self._stored else stamps[0])
            self._is_in_order &= bool(steps.min() >= 0 and steps.max() < disorder.FAR_NS)
            self._index(stamps, self._stored, len(rows))
            self._stored, self._previous_ns = self._stored + len(rows), int(stamps[-1])

    def _write(self, rows: Array) -> None:
        try:
            self._file.seek(0, 2)
            self._file.write(rows.tobytes())
            self._file.flush()
        except OSError as error:
            raise LogError(
                f"cannot keep the log's samples in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with room"
            ) from None

    def _index(self, keys: Array, first: int, count: int) -> None:
        if len(keys):
            earliest, latest = int(keys.min()), int(keys.max())
            self._blocks.append((earliest, latest, first, count))
            self.first_ns, self.last_ns = min(self.first_ns, earliest), max(self.last_ns, latest)

    def _read(self, first: int, count: int) -> tuple[Array, Array]:
        """Rows as they were recorded, and their numbers."""
        self._file.seek(first * self._row.itemsize)
        rows = np.frombuffer(self._file.read(count * self._row.itemsize), self._row)
        numbers = first + np.arange(len(rows))
        kept = ~np.isin(numbers, self._dropped) if len(self._dropped) else slice(None)
        return rows[kept], numbers[kept]

    def _windows(self) -> Iterator[tuple[Array, Array, Array]]:
        """Overlapping blocks: the rows, their numbers, and a mask that leaves out the overlap."""
        for first in range(0, self._stored, _BLOCK_ROWS):
            start = max(first - _BLOCK_ROWS // 2, 0)
            rows, numbers = self._read(start, first - start + 3 * _BLOCK_ROWS // 2)
            yield rows, numbers, (numbers >= first) & (numbers < first + _BLOCK_ROWS)

    def check_stamps(self, allowed_pause_ns: int = 0) -> list[Finding]:
        """After the last row: drop single wrong stamps, and refuse a clock that starts again.

        The first and the last sample may be `allowed_pause_ns` away from the others.
        """
        findings = [] if self._is_in_order else self._drop_outliers(allowed_pause_ns)
        if max(self.last_ns, -self.first_ns) >= LATEST_NS:
            raise LogError(
                f"{self._where} {self._place_of_latest()}: the time is more than 146 years from "
                "zero; correct or remove it, or give the right unit with --unit t=UNIT"
            )
        if not self._is_in_order:
            self._check_clock_steps()
        return findings

    def _place_of_latest(self) -> int:
        places = (rows["place"][abs(rows["stamp"]) >= LATEST_NS] for rows, _, _ in self._windows())
        return next(int(found[0]) for found in places if len(found))

    def _drop_outliers(self, allowed_pause_ns: int) -> list[Finding]:
        width = 2 * disorder.NEIGHBOURS + 1
        if self._stored < width:
            return []
        start, end = (self._read(row, width)[0]["stamp"] for row in (0, self._stored - width))
        span_ns = disorder.median_stamp(end) - disorder.median_stamp(start)
        most = min(_MOST_OUTLIERS, disorder.NEIGHBOURS + _OUTLIER_SHARE * self._stored)
        found: list[int] = []
        for rows, numbers, own in self._windows():
            found += numbers[
                own & disorder.outliers(rows["stamp"], span_ns, allowed_pause_ns)
            ].tolist()
            if len(found) > most:
                return []
        if not found:
            return []
        (row,), _ = self._read(found[0], 1)
        self._dropped = np.array(found)
        blocks, self._blocks, (self.first_ns, self.last_ns) = self._blocks, [], ALL_TIME[::-1]
        for _, _, first, count in blocks:
            self._index(self._read(first, count)[0]["stamp"], first, count)
        time = f", {Decimal(int(row['stamp'])).scaleb(-9).normalize():f} s," * bool(
            abs(row["stamp"]) < LATEST_NS
        )
        others = f", as are {len(found) - 1} more such samples" * (len(found) > 1)
        message = f"the time{time} is far from those around it, so the sample is left out{others}"
        return [Finding(Level.WARN, "stamp_outlier", f"{self._where} {row['place']}: {message}")]

    def _check_clock_steps(self) -> None:
        """Note small steps back, and refuse a restart: sorting would mix the two runs together."""
        newest_ns, opening_ns = ALL_TIME[0], None
        revisits = steps_back = first_place = 0
        for rows, numbers, own in self._windows():
            stamps = rows["stamp"]
            for first, last in disorder.repeated_spans(stamps):
                if own[first]:
                    self._repeated_spans.append(
                        (numbers[first], numbers[last], int(stamps[first - 1]))
                    )
            steps_back += int((np.diff(stamps, prepend=stamps[:1])[own] < 0).sum())
            if not len(stamps := stamps[own]):
                continue
            opening_ns = stamps[0] if opening_ns is None else opening_ns
            newest = np.maximum(np.maximum.accumulate(stamps), newest_ns)
            again = rows["place"][own][(stamps < newest - disorder.FAR_NS) & (stamps >= opening_ns)]
            first_place = first_place or int(again[:1].sum())
            revisits, newest_ns = revisits + len(again), int(newest[-1])
        if revisits >= _RESET_ROWS * max(steps_back, 1):
            raise LogError(
                f"{self._where} {first_place}: the time steps back and runs over the same span "
                "again; split the recording there"
            )

    def between(self, start_ns: int, end_ns: int, as_recorded: bool = False) -> Series:
        """From `start_ns` up to, but not including, `end_ns`.

        With `as_recorded`, the rows after a small step back of the clock stay after the step.
        """
        repeated_spans = self._repeated_spans if as_recorded else []
        reach_ns = disorder.FAR_NS if repeated_spans else 0
        parts, keys = [np.empty(0, self._row)], [np.empty(0, np.int64)]
        for earliest, latest, first, count in self._blocks:
            if latest + reach_ns >= start_ns and earliest < end_ns:
                rows, numbers = self._read(first, count)
                key = rows["stamp"].copy()
                for begin, end, stamp_ns in repeated_spans:
                    if end >= first and begin < first + count:
                        key[(numbers >= begin) & (numbers <= end)] = stamp_ns
                wanted = (key >= start_ns) & (key < end_ns)
                parts.append(rows[wanted])
                keys.append(key[wanted])
        rows, order = np.concatenate(parts), np.argsort(np.concatenate(keys), kind="stable")
        return Series(rows["stamp"][order], rows["values"][order])

    def load(self) -> Series:
        return self.between(*ALL_TIME)

    def close(self) -> None:
        self._file.close()


def spans(streams: Sequence[Stream]) -> Iterator[tuple[int, int]]:
    """Split the time of these streams into spans that hold a few thousand rows of each."""
    ends = sorted({latest + 1 for stream in streams for _, latest, _, _ in stream._blocks})
    ends = ends[:: -len(streams) or -1][::-1]  # every nth end, so that no span is very short
    return zip([ALL_TIME[0], *ends], ends, strict=False)


def merge_columns(parts: Sequence[Series]) -> Series:
    """Merge sorted series that each fill some of the columns. Rows of one stamp become one."""
    keys = [  # the stamp, and how often it has come before
        np.column_stack([s, np.arange(len(s)) - np.searchsorted(s, s)])
        for s in (part.stamps_ns for part in parts)
    ]
    if all(np.array_equal(key, keys[0]) for key in keys):
        return Series(parts[0].stamps_ns, np.fmax.reduce([part.values for part in parts]))
    distinct, rows = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    values = np.full((len(distinct), parts[0].values.shape[1]), np.nan)
    ends = np.cumsum([len(part) for part in parts])
    for part, own in zip(parts, np.split(rows.ravel(), ends), strict=False):
        values[own] = np.fmax(values[own], part.values)
    return Series(distinct[:, 0], values)
