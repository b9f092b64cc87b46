"""A recording of any length, parsed once and then read by time in constant memory."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from types import TracebackType

import numpy as np

from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_BLOCK_ROWS = 4096
_IN_MEMORY = 1 << 20  # bytes of a stream; the rest goes to a temporary file
_ALL_TIME = (-(2**63), 2**63 - 1)
_RESET_NS = NS_PER_S  # a stamp this far behind the newest is not just a late sample
_RESET_ROWS = 20

# Takes the share of the input that has been read.
OnProgress = Callable[[float], None]


class Stream:
    """Rows go in in any order, and come out in the order of their stamps."""

    def __init__(self, width: int) -> None:
        self._row = np.dtype([("stamp", np.int64), ("values", float, (width,))])
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._blocks: list[tuple[int, int, int, int]] = []  # earliest, latest, first row, rows
        self._count = self._revisits = self._steps_back = 0
        self.first_ns, self.last_ns = _ALL_TIME[::-1]
        self._previous_ns = self._opening_ns = 0
        self._reset: str | None = None

    def __len__(self) -> int:
        return self._count

    @property
    def duration(self) -> float:
        return (self.last_ns - self.first_ns) / NS_PER_S

    @property
    def rate(self) -> float:
        return (self._count - 1) / self.duration if self.duration else 0.0

    def append(self, series: Series, place: Callable[[int], str] = str) -> None:
        """`place` says where a row of `series` stood in the input."""
        if not len(series):
            return
        self._watch_clock(series.stamps_ns, place)
        self._file.seek(0, 2)
        for start in range(0, len(series), _BLOCK_ROWS):
            part = series.select(slice(start, start + _BLOCK_ROWS))
            rows = np.empty(len(part), self._row)
            rows["stamp"], rows["values"] = part.stamps_ns, part.values
            self._file.write(rows.tobytes())
            earliest, latest = int(part.stamps_ns.min()), int(part.stamps_ns.max())
            self._blocks.append((earliest, latest, self._count, len(part)))
            self.first_ns, self.last_ns = min(self.first_ns, earliest), max(self.last_ns, latest)
            self._count += len(part)

    def _watch_clock(self, stamps: Array, place: Callable[[int], str]) -> None:
        if not self._count:
            self._previous_ns = self._opening_ns = int(stamps[0])
        newest = np.maximum(np.maximum.accumulate(stamps), self.last_ns)
        revisits = (stamps < newest - _RESET_NS) & (stamps >= self._opening_ns)
        back = np.diff(stamps, prepend=self._previous_ns) < 0
        if self._reset is None and revisits.any():
            self._reset = place(int(revisits.argmax()))
        self._revisits += int(revisits.sum())
        self._steps_back += int(back.sum())
        self._previous_ns = int(stamps[-1])

    def refuse_clock_reset(self) -> None:
        """Sorting would shuffle two runs into one."""
        if self._revisits >= _RESET_ROWS * max(self._steps_back, 1):
            raise LogError(
                f"{self._reset}: the time steps back and runs over the same span again; "
                "split the recording there"
            )

    def between(self, start_ns: int, end_ns: int) -> Series:
        """From `start_ns` up to, but not including, `end_ns`."""
        parts = [np.empty(0, self._row)]
        for earliest, latest, first, count in self._blocks:
            if latest >= start_ns and earliest < end_ns:
                self._file.seek(first * self._row.itemsize)
                rows = np.frombuffer(self._file.read(count * self._row.itemsize), self._row)
                parts.append(rows[(rows["stamp"] >= start_ns) & (rows["stamp"] < end_ns)])
        rows = np.concatenate(parts)
        order = np.argsort(rows["stamp"], kind="stable")
        return Series(rows["stamp"][order], rows["values"][order])

    def load(self) -> Series:
        return self.between(*_ALL_TIME)

    def block_ends(self) -> list[int]:
        return [latest + 1 for _, latest, _, _ in self._blocks]

    def close(self) -> None:
        self._file.close()


class Recording:
    """The streams of one recording, and what its reader had to remark."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.streams: dict[str, Stream] = {}
        self.findings: list[Finding] = []
        self.holdings = ""  # what the input holds, for the message about a missing stream
        self.timed = True  # False for still poses, whose stamps only count the rows

    @classmethod
    def of(cls, log: Log, name: str = "the log") -> "Recording":
        recording = cls(name)
        for stream, series in log.streams().items():
            recording.add(stream, series)
        return recording

    def add(self, stream: str, series: Series, place: Callable[[int], str] = str) -> None:
        if len(series):
            if stream not in self.streams:
                self.streams[stream] = Stream(len(STREAM_COLUMNS[stream]))
            self.streams[stream].append(series, place)

    def between(self, start_ns: int, end_ns: int) -> Log:
        return Log(**{name: s.between(start_ns, end_ns) for name, s in self.streams.items()})

    def load(self) -> Log:
        return self.between(*_ALL_TIME)

    def pieces(self, names: Collection[str]) -> Iterator[Log]:
        """These streams from start to end, a few thousand rows at a time."""
        streams = {name: stream for name, stream in self.streams.items() if name in names}
        ends = sorted({end for stream in streams.values() for end in stream.block_ends()})
        start_ns = _ALL_TIME[0]
        for end_ns in ends:
            yield Log(
                **{name: stream.between(start_ns, end_ns) for name, stream in streams.items()}
            )
            start_ns = end_ns

    def __enter__(self) -> "Recording":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        for stream in self.streams.values():
            stream.close()
