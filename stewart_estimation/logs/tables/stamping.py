"""From a table's times, in whatever unit, to stamps in nanoseconds."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from stewart_estimation.logs import units
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.tables import cells
from stewart_estimation.logs.tables.heading import ROW, UNKNOWN_TICK, Column, Ticks
from stewart_estimation.logs.tables.table import Block
from stewart_estimation.logs.tables.time_columns import Part
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import IMU_STREAMS
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_TIME_UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
_CALENDAR = (9e8, 4.2e9)  # s since 1970: the years 1998 to 2103
_SLOWEST_IMU = 0.2  # s between samples
_HOUR_NS = 3600 * NS_PER_S
_DAY_NS = 24 * _HOUR_NS


def _ticks(seconds: float) -> Ticks:
    return Ticks(Fraction(seconds).limit_denominator(10**13) or Fraction(seconds))


def ticks_of(
    parts: Sequence[Part], options: ReadOptions, findings: list[Finding]
) -> dict[Part, Ticks | None]:
    """The unit of each part's time, or None for dates.

    If a part's unit is not stated, and its values do not show it, it takes that of another part.
    """
    found: dict[Part, Ticks | None] = {}
    undecided_steps: dict[Part, float] = {}
    for part in parts:
        column, first = part.time[0], next(iter(part.columns.values()))
        times = part.table.first_cells(column, first)
        given = options.time_unit(part.channel, column.unit)
        if times and cells.is_clock(times[0]):
            found[part] = None
        elif column.ticks:
            found[part] = _counter_ticks(part, column.ticks, given, options)
        elif given or column.unit or len(part.time) > 1:
            if not (stated := given or units.factor(column.unit or "s", "time")):
                raise LogError(
                    f"{part.table.name}: the unit of {column.title!r} is not known; give it with "
                    f"--unit {part.stream}.t=s, ms, us, ns or a number of seconds"
                )
            found[part] = _ticks(stated)
        else:
            values = np.unique(cells.first_numbers(times, part.table.decimal_mark([column, first])))
            step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
            size = float(np.median(np.abs(values))) if len(values) else 0.0
            if (unit := _evident_unit(size, step, part.stream in IMU_STREAMS)) is None:
                undecided_steps[part] = step
                continue
            found[part] = _ticks(unit)
            if unit != 1 and _unit_note(part, unit) not in findings:
                findings.append(_unit_note(part, unit))
    # The tick of one program's counter says nothing about another file's unit.
    plain = sorted((p for p in found if not p.time[0].ticks), key=lambda p: p.stream != "imu")
    hint = next(filter(None, (found[part] for part in plain)), None)
    surveyed = any(part.stream == "pose" for part in undecided_steps)  # poses may be far apart
    for part, step in undecided_steps.items():
        if hint is None and not (1e-5 < step <= 1 or (surveyed and step > 1)):
            raise LogError(
                f"{part.table.name}: the times step by {step:g}, in a unit that is not stated; "
                "give it in the header, as t [ms], or with --unit t=s, ms, us or ns "
                f"(for this stream alone, --unit {part.stream}.t=UNIT)"
            )
        found[part] = hint or _ticks(1.0)
        if hint is None and step == 1 and not surveyed:
            findings.append(_unit_note(part, 1.0))
    return found


def _counter_ticks(part: Part, ticks: Ticks, given: float | None, options: ReadOptions) -> Ticks:
    if ticks.seconds == UNKNOWN_TICK:
        if not given:
            raise LogError(
                f"{part.table.name}: {part.time[0].title} counts the samples, but the file does "
                f"not state their rate; give it as --unit {part.stream}.t=1/RATE, such as "
                f"--unit {part.stream}.t=1/100 for 100 Hz"
            )
        if options.time_column(part.channel):  # a column that the user names is taken as it is
            ticks = replace(ticks, zero=Fraction(0))
    return replace(ticks, seconds=_ticks(given).seconds) if given else ticks


def _unit_note(part: Part, unit: float) -> Finding:
    flag = f"{part.stream}.t" if part.table.origin.stream else "t"
    message = f"the times are read as {_TIME_UNITS[unit]}; if not, use --unit {flag}=UNIT"
    return Finding(Level.OK, "time_unit", f"{part.table.name}: {message}")


def _evident_unit(size: float, step: float, is_imu: bool) -> float | None:
    """The unit in s that the times' typical size and step show, if they show one."""
    for unit in _TIME_UNITS:
        if _CALENDAR[0] < size * unit < _CALENDAR[1] and step * unit < 100:
            return unit
    if step == 0 or 1e-5 < step <= _SLOWEST_IMU:
        return 1.0
    if step > _SLOWEST_IMU and (is_imu or step > 1e6 * _SLOWEST_IMU):
        return next((unit for unit in _TIME_UNITS if step * unit <= _SLOWEST_IMU), 1e-9)
    return None


def describe(ticks: Ticks | None) -> str:
    if ticks is None:
        return "UTC unless it has a zone"
    seconds = float(ticks.seconds)
    return f"in {_TIME_UNITS.get(seconds) or f'steps of {seconds:.6g} s'}"


class Stamper:
    """Converts a time column to stamps, block after block. A second column adds nanoseconds."""

    def __init__(self, time: Sequence[Column], ticks: Ticks | None) -> None:
        self._time, self._ticks = time, ticks
        self._rows, self._wrapped_ns = 0, 0
        self._last_ns: int | None = None

    def stamps(self, block: Block, rows: Array | None) -> Array:
        (time, *nanoseconds), ticks = self._time, self._ticks
        if ticks is None:
            stamps = block.read(time, cells.clock_stamps, rows)
            if not len(stamps) or stamps.max() >= _DAY_NS:
                return stamps
            # A spreadsheet saves times with decimals as 59:59.9, without the hour.
            has_hours = any(cell.count(":") > 1 for cell in block.text(time.index))
            return self._unwrapped(stamps, [_DAY_NS if has_hours else _HOUR_NS])
        tick_ns, which = ticks.seconds * NS_PER_S, slice(None) if rows is None else rows
        if time.index == ROW:
            counts = self._rows + np.arange(len(block.lines))[which] - float(ticks.zero)
            self._rows += len(block.lines)
            return np.round(counts * float(tick_ns)).astype(np.int64)
        rough = block.parsed[time.index][which] if time.index in block.parsed else None
        small = None if rough is None else cells.small_stamps(rough, tick_ns, ticks.zero)
        exact = partial(
            cells.stamps, mark=block.mark, tick_ns=tick_ns, zero=ticks.zero, rough=rough
        )
        stamps = block.read(time, exact, rows) if small is None else small
        for column in nanoseconds:
            stamps += block.read(column, lambda t: cells.stamps(t, block.mark, Fraction(1)), rows)
        periods_ns = [round(count * tick_ns) for count in ticks.wraps]
        return self._unwrapped(stamps, [p for p in periods_ns if p < cells.LATEST_NS])

    def _unwrapped(self, stamps: Array, periods_ns: Sequence[int]) -> Array:
        """Make a clock that wraps after one of these periods continuous."""
        if not periods_ns or not len(stamps):
            return stamps
        steps = np.diff(stamps, prepend=stamps[0] if self._last_ns is None else self._last_ns)
        turns = np.array([0, *periods_ns, *(-period for period in periods_ns)])
        added = self._wrapped_ns + np.cumsum(turns[np.abs(steps[:, None] + turns).argmin(axis=1)])
        self._last_ns, self._wrapped_ns = int(stamps[-1]), int(added[-1])
        return stamps + added
