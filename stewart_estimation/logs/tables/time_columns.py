"""Which of a table's columns is the time of each channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from stewart_estimation.logs import topics, units
from stewart_estimation.logs.options import Channel, ReadOptions, owners_of
from stewart_estimation.logs.tables import cells, vocabulary
from stewart_estimation.logs.tables.heading import ROW, WORD, Column, Ticks, key_of
from stewart_estimation.logs.tables.table import Table
from stewart_estimation.model.log import POSE_STREAMS

STILL = Column(ROW, "", "t", ticks=Ticks(Fraction(1)))  # still poses are put a second apart
_TIME_WORDS = ("t", "time", "timestamp", "stamp")
_STREAM_WORDS = {"leg": "legs", "cmd": "command", "base imu": "base_imu"}
_SAME_CLOCK = 10.0  # s; two times that start further apart are on different clocks


@dataclass(frozen=True, eq=False)
class Part:
    """Columns of a stream that share a time, which may have a second column for nanoseconds."""

    stream: str
    table: Table
    time: tuple[Column, ...]
    columns: dict[str, Column]

    @property
    def channel(self) -> Channel:
        return self.stream, next(iter(self.columns))


def is_untimed(table: Table, options: ReadOptions) -> bool:
    """Whether the table has no time: no flag names one, and no column is named like one."""
    flagged = any(options.time_column((stream, "")) for stream in ("legs", "pose"))
    names = ("t", "date", *vocabulary.TIME_NAMES)
    return not flagged and not any(
        column.key in names or column.key.endswith("headerstamp") or _owner(column)
        for column in table.columns
    )


def parts_by_time(
    stream: str, table: Table, columns: dict[str, Column], options: ReadOptions
) -> list[Part]:
    shares: dict[tuple[Column, ...], dict[str, Column]] = {}
    for name, column in columns.items():
        time = _given_time(table, (stream, name), options) or _named_time(
            table, (stream, name), column, options
        )
        if time[0] in columns.values():
            raise table.refusal(
                f"{time[0].title!r} cannot be the time and a part of the {stream}; give one "
                "stream a time of its own with --column STREAM.t=NAME, such as imu.t"
            )
        shares.setdefault(time, {})[name] = column
    if stream in POSE_STREAMS and len(shares) > 1:  # a pose cannot be taken a part at a time
        first, *others = (table.first_cells(time[0], time[0]) for time in shares)
        if any(other != first for other in others):
            raise table.refusal(
                f"the parts of the {stream} have different times; record them at one rate"
            )
        shares = {next(iter(shares)): columns}
    return [Part(stream, table, time, share) for time, share in shares.items()]


def _given_time(table: Table, channel: Channel, options: ReadOptions) -> tuple[Column, ...]:
    if not (flagged := options.time_column(channel)):
        return ()
    flag, given = flagged
    names = [given] if vocabulary.named(table.columns, given) else given.split(",", 1)
    found = [vocabulary.named(table.columns, name) for name in names]
    if all(len(matches) == 1 for matches in found):
        return _with_nanoseconds(table, [matches[0] for matches in found])
    cause = "several columns" if all(found) else "no column"
    remedy = f"; for one file alone, give --column STREAM.t={given}" * (flag == "t")
    raise table.refusal(f"--column names {given!r}, which is {cause}{remedy}; {table.holdings}")


def _with_nanoseconds(table: Table, found: Sequence[Column]) -> tuple[Column, ...]:
    first = found[0]
    if first.key in ("sec", "secs"):
        rest = [c for c in table.columns if c.key in ("nanosec", "nsec", "nsecs")]
    else:
        is_seconds = first.unit.casefold().rstrip("s") == "sec"
        rest = [c for c in table.columns if is_seconds and c.name == first.name and _is_ns(c)]
    return (*found, *rest)[:2]


def _is_ns(column: Column) -> bool:
    return column.unit.casefold().rstrip("s") in ("nanosec", "nsec")


def _owner(column: Column) -> str:
    """The sensor that a time column belongs to: `imu` for imu_time, and `legs` for t_legs."""
    words = WORD.findall(column.name.casefold())
    if len(words) > 1 and words[-1] in _TIME_WORDS:
        return " ".join(words[:-1])
    is_first = len(words) > 1 and words[0] in _TIME_WORDS and words[1] not in ("x", "y", "z")
    return " ".join(words[1:]) if is_first else ""


def _named_time(
    table: Table, channel: Channel, column: Column, options: ReadOptions
) -> tuple[Column, ...]:
    """A column's time: its header stamp, or else its sensor's own time, or else the table's."""
    ranks = (("t",), vocabulary.TIME_NAMES, ("date",))
    common = next(filter(None, ([c for c in table.columns if c.key in r] for r in ranks)), [])
    own = _own_times(table, channel, column)
    if own and common and not _start_together(table, own[0], common[0], column):
        own = []
    stamps = [] if options.bag_time and common else _header_stamps(table, column)
    found = stamps or own or common
    if not found:
        return _no_time(table, options)
    found = [c for c in found if not _is_ns(c)] or found
    if len(found) > 1 and len({c.title for c in found}) == 1:  # one before each channel or group
        found = [c for c in found if c.index < column.index][-1:] or found
    if len(found) > 1:
        raise table.refusal(
            f"{found[0].title!r} and {found[1].title!r} could each be the time; choose with "
            f"--column t=NAME, or for this stream alone with --column {channel[0]}.t=NAME"
        )
    return _with_nanoseconds(table, found)


def _header_stamps(table: Table, column: Column) -> list[Column]:
    """The header stamp of the column's message: the one with the longest matching prefix."""
    by_prefix: dict[str, list[Column]] = {}
    for other in table.columns:
        match = re.fullmatch(r"(.*?)header[\W_]*stamp", other.name, re.IGNORECASE)
        if match and column.name.startswith(match[1]):
            by_prefix.setdefault(match[1], []).append(other)
    return by_prefix[max(by_prefix, key=len)] if by_prefix else []


def _own_times(table: Table, channel: Channel, column: Column) -> list[Column]:
    words = " ".join(WORD.findall(column.name.casefold())) + " "
    closeness = {}
    for other in table.columns:
        if owner := _owner(other):
            owners = owners_of(channel)
            named = topics.half_of(owner) or _STREAM_WORDS.get(owner, owner)
            if words.startswith(f"{owner} ") or key_of(owner) == column.key:
                closeness[other] = len(owners) + len(owner)
            elif named in owners:
                closeness[other] = len(owners) - owners.index(named)
    return [other for other, near in closeness.items() if near == max(closeness.values())]


def _start_together(table: Table, own: Column, common: Column, beside: Column) -> bool:
    """Whether a sensor's own time is on the table's clock, and not its time since power-on."""
    starts: list[float] = []
    for time in (own, common):
        first = [cell.replace(",", ".") for cell in table.first_cells(time, beside)[:1]]
        starts += list(cells.first_numbers(first, ".") * (units.factor(time.unit, "time") or 1.0))
    return len(starts) == 2 and abs(starts[0] - starts[1]) < _SAME_CLOCK


def _no_time(table: Table, options: ReadOptions) -> tuple[Column, ...]:
    is_survey = all(
        stream in options.columns or vocabulary.holds(table.columns, stream, options.leg_names)
        for stream in ("legs", "pose")
    )
    if not (is_survey and is_untimed(table, options)):
        raise table.refusal(
            f"there is no time column; name it with --column t=NAME; {table.holdings}"
        )
    if not options.still_poses:
        raise table.refusal(
            "there is no time column, so these are still poses, which only calibrate geometry "
            f"and check take; if one is the time, give --column t=NAME; {table.holdings}"
        )
    return (STILL,)
