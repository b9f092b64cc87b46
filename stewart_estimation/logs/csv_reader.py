"""A recording from one CSV file with all the columns, or from a folder with a file a stream."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stewart_estimation.logs import cells
from stewart_estimation.logs.csv_columns import Layout
from stewart_estimation.logs.csv_table import Block, Table
from stewart_estimation.logs.options import POSE_STREAMS, ReadOptions
from stewart_estimation.logs.poses import checked_poses
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_TIME_UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
_CALENDAR = (9e8, 4.2e9)  # s since 1970: the years 1998 to 2103
_SLOWEST_IMU = 0.2  # s between samples
_HOUR_NS = 3600 * NS_PER_S
_DAY_NS = 24 * _HOUR_NS


def files_of(folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for suffix in (".txt", ".tsv", ".csv"):  # the last has precedence
        for file in sorted(folder.iterdir()):
            if file.suffix.lower() == suffix and file.is_file():
                files[file.stem.lower()] = file
    return {name: files[name] for name in STREAM_COLUMNS if name in files}


def read(path: Path, options: ReadOptions, recording: Recording, on_progress: OnProgress) -> None:
    if path.is_dir():
        files = files_of(path)
        tables = [Table(file, options, name) for name, file in files.items() if options.wants(name)]
        names = sorted(entry.name for entry in path.iterdir())
        recording.holdings = f"the folder holds {', '.join(names[:20]) or 'nothing'}"
        if not files:
            raise LogError(
                f"{path} is not a log; give a folder with legs.csv and imu.csv, one CSV file or a "
                f"bag; {recording.holdings}"
            )
    else:
        tables = [Table(path, options, None)]
        recording.holdings = tables[0].header.holdings
    time_units = _time_units(tables, options, recording.findings)
    if any(not layout.time for table in tables for layout in table.layouts.values()):
        recording.timed = False
        message = f"{path}: there is no time column, so each row is taken for one still pose"
        recording.findings.append(Finding(Level.OK, "still_poses", message))
    total, done = sum(table.path.stat().st_size for table in tables), 0
    for table in tables:
        readers = [
            _StreamReader(name, layout, time_units[name], options, len(table.layouts) > 1)
            for name, layout in table.layouts.items()
        ]
        for block in table.blocks():
            for reader in readers:
                reader.read(block, recording)
            on_progress((done + table.file.bytes_read) / total)
        done += table.file.bytes_read
        recording.findings += table.findings


def _time_units(
    tables: Sequence[Table], options: ReadOptions, findings: list[Finding]
) -> dict[str, float | None]:
    """Each stream's unit in seconds; None for dates. Streams in doubt follow the others."""
    found: dict[str, float | None] = {}
    doubtful: dict[str, tuple[Table, float]] = {}
    for table in tables:
        for name, layout in table.layouts.items():
            if not layout.time:
                found[name] = None
                continue
            column, times = layout.time[0], table.first_times(layout)
            if times and cells.is_clock(times[0]):
                found[name] = None
            elif column.unit or options.has_unit(("", "t")) or len(layout.time) > 1:
                found[name] = options.scale(("", "t"), column.unit)
                if found[name] is None:
                    raise LogError(
                        f"{table.path}: the unit of {column.title!r} is not known; "
                        "give it with --unit t=s, ms, us or ns"
                    )
            else:
                size, step = _size_and_step(times, table.mark)
                if (unit := _evident_unit(size, step, name == "imu")) is None:
                    doubtful[name] = table, step
                else:
                    found[name] = unit
                    note = _unit_note(table, unit)
                    if unit != 1 and note not in findings:
                        findings.append(note)
    hint = next((found[name] for name in ("imu", *found) if found.get(name)), None)
    surveyed = "pose" in doubtful  # poses that a tracker took one by one
    for name, (table, step) in doubtful.items():
        if hint is None and not (1e-5 < step <= 1 or (surveyed and step > 1)):
            raise LogError(
                f"{table.path}: the times step by {step:g}, in a unit that is not stated; "
                "give it in the header, as t [ms], or with --unit t=s, ms, us or ns"
            )
        found[name] = hint or 1.0
        if hint is None and step == 1 and not surveyed:
            findings.append(_unit_note(table, 1.0))
    return found


def _unit_note(table: Table, unit: float) -> Finding:
    message = f"{table.path}: the times are read as {_TIME_UNITS[unit]}; if not, use --unit t=UNIT"
    return Finding(Level.OK, "time_unit", message)


def _size_and_step(times: list[str], mark: str) -> tuple[float, float]:
    try:
        values = cells.numbers(times, mark)
    except cells.CellError as error:  # reading the rows will report it, with its line
        values = cells.numbers(times[: error.row], mark)
    values = np.unique(values[np.isfinite(values)])
    step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
    return float(np.abs(values).max(initial=0.0)), step


def _evident_unit(size: float, step: float, is_imu: bool) -> float | None:
    for unit in _TIME_UNITS:
        if _CALENDAR[0] < size * unit < _CALENDAR[1] and step * unit < 100:
            return unit
    if step == 0 or 1e-5 < step <= _SLOWEST_IMU:
        return 1.0
    if step > _SLOWEST_IMU and (is_imu or step > 1e6 * _SLOWEST_IMU):
        return next((unit for unit in _TIME_UNITS if step * unit <= _SLOWEST_IMU), 1e-9)
    return None


class _StreamReader:
    def __init__(
        self, name: str, layout: Layout, unit: float | None, options: ReadOptions, shared: bool
    ) -> None:
        self._name, self._layout, self._unit, self._options = name, layout, unit, options
        self._shared = shared  # with other streams, so that an empty row is not this one's
        self._last_ns: int | None = None
        self._rows = 0

    def read(self, block: Block, recording: Recording) -> None:
        name, options = self._name, self._options
        columns = {
            part: block.numbers(column) * (options.scale((name, part), column.unit) or 1.0)
            for part, column in self._layout.columns.items()
        }
        empty: Array = np.logical_and.reduce(np.isnan(list(columns.values())))
        rows = np.flatnonzero(~empty) if empty.any() and (self._shared or name != "legs") else None
        if "roll" in columns:
            columns.update(
                zip(("qx", "qy", "qz", "qw"), self._quaternions(block, columns), strict=True)
            )
        absent = np.full(len(empty), np.nan)
        values = np.column_stack([columns.get(part, absent) for part in STREAM_COLUMNS[name]])
        if name in POSE_STREAMS:
            values = checked_poses(values, block.place)
        stamps = self._stamps(block, rows) + options.shifts_ns.get(name, 0)
        series = Series(stamps, values if rows is None else values[rows])
        recording.add(name, series, lambda row: block.place(row if rows is None else rows[row]))

    def _quaternions(self, block: Block, columns: dict[str, Array]) -> Array:
        angles = np.column_stack([columns[part] for part in ("roll", "pitch", "yaw")])
        stated = self._layout.columns["roll"].unit or self._options.has_unit((self._name, "roll"))
        if not stated and (wide := np.abs(angles[:, 1]) > np.pi / 2 + 1e-6).any():
            raise LogError(
                f"{block.place(int(wide.argmax()))}: the pitch is too large for radians; give the "
                f"angles' unit in the header, as pitch [deg], or with --unit {self._name}=deg"
            )
        return rotation.from_rpy(angles).T

    def _stamps(self, block: Block, rows: Array | None) -> Array:
        if not self._layout.time:
            count = len(block.text(next(iter(self._layout.columns.values()))))
            self._rows += count
            return (
                np.arange(self._rows - count, self._rows)[slice(None) if rows is None else rows]
                * NS_PER_S
            )
        time, *nanoseconds = self._layout.time
        if (unit := self._unit) is not None:
            stamps = block.read(time, lambda text: cells.stamps(text, block.mark, unit), rows)
            for column in nanoseconds:
                stamps += block.read(column, lambda t: cells.stamps(t, block.mark, 1e-9), rows)
            return stamps
        stamps = block.read(time, cells.clock_stamps, rows)
        if len(stamps) and stamps.max() < _DAY_NS:  # times of day run on through midnight
            # A spreadsheet saves times with decimals as 59:59.9, without the hour.
            has_hours = any(cell.count(":") > 1 for cell in block.text(time))
            period = _DAY_NS if has_hours else _HOUR_NS
            steps = np.diff(stamps, prepend=stamps[0] if self._last_ns is None else self._last_ns)
            stamps -= np.cumsum(np.round(steps / period).astype(np.int64)) * period
            self._last_ns = int(stamps[-1])
        return stamps
