"""A recording from tables: a text file, a workbook, a MATLAB file or a folder of them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from stewart_estimation.logs.options import ANGLES, ReadOptions
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.logs.tables import stamping
from stewart_estimation.logs.tables.choice import Choice
from stewart_estimation.logs.tables.files import contents_of
from stewart_estimation.logs.tables.heading import Ticks, key_of, split_unit
from stewart_estimation.logs.tables.table import Block, Table
from stewart_estimation.logs.tables.time_columns import STILL, Part
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_STREAMS, STREAM_COLUMNS, Series, checked_poses
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array


def read(path: Path, options: ReadOptions, recording: Recording, on_progress: OnProgress) -> None:
    with ExitStack() as stack:
        contents = contents_of(path, options, stack)
        tables = contents.tables
        recording.holdings = _holdings(path, tables)
        try:
            choice = Choice(tables, options, recording.holdings)
        except LogError as error:  # a file that was left out may be the cause
            raise LogError("; ".join([str(error), *contents.left_out[:5]])) from None
        ticks = stamping.ticks_of(choice.parts, options, recording.findings)
        left_out = [(reason, False) for reason in contents.left_out]
        readers = [_PartReader(part, ticks[part], options, recording) for part in choice.parts]
        used = list(dict.fromkeys(part.table for part in choice.parts))
        for done, table in enumerate(used):
            own = [reader for reader in readers if reader.part.table is table]
            times = [column for reader in own for column in reader.part.time]
            values = [column for reader in own for column in reader.part.columns.values()]
            for block in table.blocks(times, values):
                for reader in own:
                    reader.read(block, len(own) > 1 or table.heading.rewrite is not None)
                on_progress((done + table.share_read) / len(used))
            for reader in own:
                reader.refuse_one_stamp()
            recording.findings += [*table.findings, *_notes(table, choice, ticks, options)]
        for table in (table for table in tables if table not in used):
            reason, matters = choice.why_left_out(table)
            left_out.append((f"{table.name}: {reason}", matters))
        for reason, matters in left_out:
            level = Level.WARN if matters else Level.OK
            recording.findings.append(Finding(level, "unused_table", f"left out: {reason}"))
        if len(tables) != 1 or contents.left_out or choice.unclaimed_poses(tables[0]):
            recording.holdings += "".join(f"; {reason}" for reason, _ in left_out[:5])
        recording.timed = all(part.time != (STILL,) for part in choice.parts)


def _holdings(path: Path, tables: Sequence[Table]) -> str:
    if path.is_dir():
        names = sorted(entry.name for entry in path.iterdir())
        return f"the folder holds {', '.join(names[:20]) or 'nothing'}"
    if len(tables) == 1:
        return tables[0].holdings
    return f"its tables are {', '.join(table.origin.name for table in tables) or 'none'}"


def _notes(
    table: Table, choice: Choice, ticks: dict[Part, Ticks | None], options: ReadOptions
) -> Iterator[Finding]:
    """Notes on which columns were read as which stream, unless all have the standard names."""
    parts, heading = [part for part in choice.parts if part.table is table], table.heading
    if any(not offer.topic for offer in choice.unclaimed_poses(table)):
        message = (
            "the pose columns are left out, as nothing says what they are; name them command_x, "
            "pose_x or truth_x and so on, or use --column command=x,y,z,qx,qy,qz,qw"
        )
        yield Finding(Level.OK, "unused_pose", f"{table.name}: {message}")
    if offer := choice.incomplete_base_imu(table):
        message = f"left out: the base's IMU in {table.name}, which has no {offer.missing[0]}"
        yield Finding(Level.OK, "unused_table", message)
    if parts[0].time == (STILL,):
        message = f"{table.name}: there is no time column, so each row is taken for a still pose"
        yield Finding(Level.OK, "still_poses", message)
    elif heading.program or not all(_is_plain(part, options) for part in parts):
        taken = []
        for stream in dict.fromkeys(part.stream for part in parts):
            own = [part for part in parts if part.stream == stream]
            columns = [column for part in own for column in part.columns.values()]
            stated = ", ".join(dict.fromkeys(column.unit for column in columns if column.unit))
            titles = ", ".join(split_unit(column.title)[0][:60] for column in columns)
            time = " and ".join(split_unit(column.title)[0] for column in own[0].time)
            taken.append(
                f"{stream} from {titles}{f' (in {stated})' if stated else ''}, timed by {time} "
                f"({stamping.describe(ticks[own[0]])})"
            )
        layout = f"{heading.program} layout; " if heading.program else ""
        message = "; ".join(filter(None, [*taken, heading.remark]))
        yield Finding(Level.OK, "layout", f"{table.name}: {layout}{message}")


def _is_plain(part: Part, options: ReadOptions) -> bool:
    """Whether it is a text file with the names that this package would have given it."""
    origin = part.table.origin
    if part.table.name != str(origin.path) or not (
        origin.is_whole_log or origin.stream == part.stream
    ):
        return False
    legs = dict(zip(STREAM_COLUMNS["legs"], options.leg_names, strict=True))
    return all(
        key_of(split_unit(column.title)[0]) in (key_of(name), key_of(part.stream + name))
        or column.title == legs.get(name)
        for name, column in {"t": part.time[0], **part.columns}.items()
    )


class _PartReader:
    def __init__(
        self, part: Part, ticks: Ticks | None, options: ReadOptions, recording: Recording
    ) -> None:
        self.part, self._options = part, options
        self.stream = recording.new_part(part.stream, part.table.where)
        self._stamper = stamping.Stamper(part.time, ticks)
        self._scales = {
            name: options.scale((part.stream, name), column.unit) or 1.0
            for name, column in part.columns.items()
        }

    def read(self, block: Block, is_shared: bool) -> None:
        """With `is_shared`, the rows hold other streams too, so rows that are empty are skipped."""
        stream = self.part.stream
        columns = {n: block.numbers(c) * self._scales[n] for n, c in self.part.columns.items()}
        empty: Array = np.logical_and.reduce(np.isnan(list(columns.values())))
        rows = np.flatnonzero(~empty) if empty.any() and (is_shared or stream != "legs") else None
        if "roll" in columns:
            quaternions = self._quaternions(block, np.column_stack([columns[a] for a in ANGLES]))
            columns.update(zip(("qx", "qy", "qz", "qw"), quaternions.T, strict=True))
        absent = np.full(len(empty), np.nan)
        values = np.column_stack([columns.get(name, absent) for name in STREAM_COLUMNS[stream]])
        if stream in POSE_STREAMS:
            values = checked_poses(values, block.place)
        stamps = self._stamper.stamps(block, rows) + self._options.shifts_ns.get(stream, 0)
        which = slice(None) if rows is None else rows
        self.stream.append(Series(stamps, values[which]), block.lines[which])

    def refuse_one_stamp(self) -> None:
        time, stream = self.part.time[0], self.stream
        if "header" in time.key and len(stream) > 1 and stream.first_ns == stream.last_ns:
            raise LogError(
                f"{self.part.table.name}: every {time.title!r} is the same; stamp the messages at "
                "the source, or use any times of arrival, which are less exact, with --bag-time"
            )

    def _quaternions(self, block: Block, angles: Array) -> Array:
        stream = self.part.stream
        stated = self.part.columns["roll"].unit or self._options.has_unit((stream, "roll"))
        if not stated and (wide := np.abs(angles[:, 1]) > np.pi / 2 + 1e-6).any():
            raise LogError(
                f"{block.place(int(wide.argmax()))}: the pitch is too large for radians; give the "
                f"angles' unit in the header, as pitch [deg], or with --unit {stream}=deg"
            )
        return self.part.table.heading.attitude(angles)
