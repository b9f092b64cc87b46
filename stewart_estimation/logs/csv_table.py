"""One CSV file: where its header is, how it writes numbers, and its rows as streams."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from stewart_estimation.logs import cells, units
from stewart_estimation.logs.csv_columns import Column, Header, Layout
from stewart_estimation.logs.csv_text import DELIMITERS, HEAD_LINES, Grid, Rows, TextFile
from stewart_estimation.logs.options import POSE_STREAMS, ReadOptions
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]$|N/A$|NV$)")  # not a spreadsheet's error value
_LONGEST_FOOTER = 10  # lines of text after the last sample


def _is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if not cells.is_missing(cell)]
    return len(row) > 2 and 2 * sum(map(cells.starts_as_number, filled)) > len(filled) > 1


class Block:
    """Rows of samples as columns of text."""

    def __init__(self, path: Path, rows: Rows, kept: Sequence[int], mark: str) -> None:
        self._path, self._rows, self._kept, self.mark = path, rows, kept, mark

    def place(self, row: int) -> str:
        return f"{self._path}, line {self._rows.line_of(self._kept[row])}"

    def text(self, column: Column) -> Sequence[str]:
        table = self._rows.cells
        if isinstance(table, Grid) and len(self._kept) == len(table):
            return table.column(column.index)
        return [table[row][column.index] for row in self._kept]

    def read(
        self, column: Column, convert: Callable[[Sequence[str]], Array], rows: Array | None = None
    ) -> Array:
        text = self.text(column)
        try:
            return convert(text if rows is None else [text[row] for row in rows.tolist()])
        except cells.CellError as error:
            row = error.row if rows is None else rows[error.row]
            raise LogError(f"{self.place(row)}, column {column.title!r}: {error}") from None

    def numbers(self, column: Column) -> Array:
        return self.read(column, lambda text: cells.numbers(text, self.mark))


class Table:
    """With `stream`, the file holds that stream; without, any of them."""

    def __init__(self, path: Path, options: ReadOptions, stream: str | None) -> None:
        self.path, self.file, self.findings = path, TextFile(path), list[Finding]()
        self._options = options
        self._streams = [stream] if stream else list(filter(options.wants, STREAM_COLUMNS))
        self._delimiter, self._start, self._titles, self._sample = self._find_header()
        header_line, unit_row = self._start, list[str]()
        if self._sample and sum(units.is_unit(c.strip(" []()")) for c in self._sample[0][1]) > 1:
            self._start, unit_row = self._sample.pop(0)
        self.header = Header(self._titles, options, unit_row)
        try:
            layouts = {name: self.header.layout(name, bool(stream)) for name in self._streams}
        except LogError as error:
            raise LogError(f"{path}, line {max(header_line, 1)}: {error}") from None
        self.layouts: dict[str, Layout] = {n: lay for n, lay in layouts.items() if lay}
        used = [c for lay in self.layouts.values() for c in (*lay.time, *lay.columns.values())]
        self._used = sorted({column.index for column in used})
        self._times = sorted(
            {(lay.time or list(lay.columns.values()))[0].index for lay in self.layouts.values()}
        )
        self.mark = self._decimal_mark()
        if not set(POSE_STREAMS) & set(self.layouts) and self.header.has_unnamed_pose():
            self._remark(
                Level.OK,
                "unused_pose",
                "the pose columns are left out, as nothing says what they are; name them "
                "command_x, pose_x or truth_x and so on, or use --column command=x,y,z,qx,qy,qz,qw",
            )

    def _remark(self, level: Level, code: str, message: str) -> None:
        self.findings.append(Finding(level, code, f"{self.path}: {message}"))

    def _find_header(self) -> tuple[str, int, list[str], list[tuple[int, list[str]]]]:
        """The delimiter, the last line before the data, the titles, and the rows that follow."""
        heads = {delimiter: self.file.head_rows(delimiter) for delimiter in DELIMITERS}
        best, found = 1, None
        for delimiter, rows in heads.items() if self._options.header else ():
            for index, (line, row) in enumerate(rows):
                if len(row) > 6 and _is_data(row):
                    if found and found[0] == delimiter and best > 6:
                        break
                    continue  # numbers in the title, such as six offsets
                score = Header(row, self._options).score(self._streams) if len(row) > 2 else 0
                # Of two equal rows the later is the header, and the earlier a title.
                if score > best or (score == best and found and found[0] == delimiter):
                    best, found = score, (delimiter, line, row, rows[index + 1 :])
        if found:
            return found
        for delimiter, rows in heads.items():
            data = [i for i, (_, row) in enumerate(rows) if len(row) > 6 and _is_data(row)]
            if data:
                line, row = rows[data[0]]
                if self._options.header and data[0] and len(rows[data[0] - 1][1]) >= len(row) - 1:
                    return delimiter, *rows[data[0] - 1], rows[data[0] :]
                return delimiter, line - 1, self._default_titles(line, row), rows[data[0] :]
        cause = "is empty" if not heads[","] else f"has no table in its first {HEAD_LINES} lines"
        raise LogError(
            f"{self.path} {cause}; a log has a header such as t,leg_1,...,leg_6 or "
            "t,ax,ay,az,gx,gy,gz, and then a row of numbers for each sample"
        )

    def _default_titles(self, line: int, row: list[str]) -> list[str]:
        if self._options.header and not self._options.columns:
            raise LogError(
                f"{self.path}, line {line}: the numbers start with no header above them; add one, "
                "or give --no-header (for the standard order) or --column NAME=NUMBER"
            )
        streams = [
            name for name in self._streams if len(self._streams) == 1 or name in ("legs", "imu")
        ]
        titles = ["t", *(column for name in streams for column in STREAM_COLUMNS[name])]
        if set(self._options.columns) - {"t"} and (self._options.header or len(streams) > 1):
            titles = ["t"]
        return (titles + [f"column {n + 1}" for n in range(len(titles), len(row))])[: len(row)]

    def _decimal_mark(self) -> str:
        sample = [
            row[i] for _, row in self._sample if _is_data(row) for i in self._used if i < len(row)
        ]
        mark = cells.decimal_mark(sample)
        if mark is None and self._delimiter != ";":
            example = next(cell for cell in sample if "," in cell)
            line = next(line for line, row in self._sample if example in row)
            raise LogError(
                f"{self.path}, line {line}: the comma in {example!r} could mark decimals or "
                "thousands; save the file with decimal points, or with semicolons between the cells"
            )
        return mark or ","

    def first_times(self, layout: Layout) -> list[str]:
        """The time cells of the stream's first rows."""
        time, first = layout.time[0].index, next(iter(layout.columns.values())).index
        rows = [row for _, row in self._sample if len(row) > max(time, first)]
        rows = [row for row in rows if cells.starts_as_number(row[time])]
        return [row[time] for row in [r for r in rows if r[first].strip()] or rows]

    def blocks(self) -> Iterator[Block]:
        if not self.layouts:
            return
        width, previous, footer = len(self._titles), list[list[str]](), list[str]()
        for rows in self.file.rows(self._delimiter, self._start, width):
            if rows.unterminated and self._is_cut(rows.cells[0], previous):
                self._skip_last(rows.first_line)
                break
            kept: Sequence[int] = range(len(rows.cells))
            if footer or not self._is_regular(rows):
                kept = [row for row in kept if self._is_sample(rows, row, footer)]
            if kept:
                previous = (previous + [rows.cells[row] for row in kept[-200:]])[-200:]
                yield Block(self.path, rows, kept, self.mark)
        if footer:
            self.findings.append(Finding(Level.OK, "last_lines", f"{footer[0]}; it ends the table"))

    def _skip_last(self, line: int) -> None:
        self._remark(Level.OK, "last_lines", f"line {line}, the last, is cut short and left out")

    def _is_regular(self, rows: Rows) -> bool:
        """Whether every row is plainly a sample, so that none needs a closer look."""
        if not isinstance(rows.cells, Grid):
            return False
        starts = {cell[:1] for cell in rows.cells.column(self._times[0])}
        return starts <= set("0123456789-") and "#" not in "".join(rows.cells.column(0))

    def _is_sample(self, rows: Rows, index: int, footer: list[str]) -> bool:
        """A row that is no sample is an error, unless no sample follows it."""
        row, width = rows.cells[index], len(self._titles)
        if not "".join(row).strip() or _COMMENT.match(row[0]):
            return False
        if [cell.lstrip("\ufeff ") for cell in row] == self._titles:  # two files joined
            return False
        cause = None
        if len(row) <= self._used[-1] or "".join(row[width:]).strip():
            cause = f"{len(row)} cells under a header of {width}"
            if len(row) > width and self._delimiter == ",":
                cause += " (decimal commas need semicolons between the cells)"
        elif not any(cells.starts_as_number(row[time]) for time in self._times):
            if all(cells.is_missing(row[column]) for column in self._used):
                return False
            cause = f"{row[self._times[0]]!r:.40} is not a time"
        if cause:
            footer.append(f"{self.path}, line {rows.line_of(index)}: {cause}")
        if footer and (
            not cause or len(footer) > _LONGEST_FOOTER or (len(row) > width and _is_data(row))
        ):
            raise LogError(f"{footer[0]}; correct or remove that line")
        return not cause

    def _is_cut(self, row: list[str], previous: list[list[str]]) -> bool:
        """With no line end, only the rows above can tell whether the last number is whole."""
        last = self._used[-1]
        if len(row) != last + 1 or not previous:
            return len(row) <= last
        above = [cell for cell in (r[last] for r in previous) if cell]
        if not row[last] or len(above) < 2:
            return not row[last] and len(above) == len(previous)
        try:
            values = cells.numbers([*above, row[last]], self.mark)
        except cells.CellError:
            return not cells.is_clock(row[last]) or len(row[last]) < min(map(len, above))
        known = values[:-1][np.isfinite(values[:-1])]
        if len(known) < 2 or np.isnan(values[-1]):
            return False
        widths = {len(cell.lstrip("-")) for cell in above}  # several, if final zeros are dropped
        short = len(row[last].lstrip("-")) < min(widths) - (len(widths) > 1)
        lost_exponent = abs(values[-1]) > 10 * np.abs(known).max() > 0
        return short or bool(lost_exponent)
