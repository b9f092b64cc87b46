"""Sorts the rows below a heading into samples, rows to skip, and errors."""

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stewart_estimation.logs.tables import cells
from stewart_estimation.logs.tables.heading import ROW, Column, Heading
from stewart_estimation.logs.tables.rows import Rows
from stewart_estimation.model.errors import LogError
from stewart_estimation.numerics.arrays import Array

_COMMENT = re.compile(r"\s*(//|#(?![A-Z/0]+[!?]$|N/A$|NV$))")  # not a spreadsheet's error value
_LONGEST_FOOTER = 10  # lines of text after the last sample
_COMPARED_ROWS = 200  # earlier rows that show how many digits the last number should have


class RowFilter:
    def __init__(
        self,
        heading: Heading,
        where: str,
        times: Sequence[Column],
        values: Sequence[Column],
        mark: str,
        delimiter: str,
    ) -> None:
        self._titles, self._ends = [column.title for column in heading.columns], heading.ends
        self._where, self._mark, self._delimiter = where, mark, delimiter
        self._used = sorted({column.index for column in (*times, *values)} - {ROW})
        # A sample has a number in one of these.
        self._keys = sorted({column.index for column in times} - {ROW}) or self._used
        self._footer: list[str] = []
        self._recent: deque[Rows] = deque()
        self._cut_line = 0
        self.ended = False

    def samples(self, rows: Rows, parsed: Mapping[int, Array]) -> Rows:
        """The rows that are samples; `rows` itself if all are. `parsed` has columns of numbers."""
        if rows.unterminated and rows.cells[0] and self._is_cut(rows.cells[0]):
            self._cut_line = int(rows.lines[0])
            return Rows([], rows.lines[:0])
        if self._footer or not self._is_regular(rows, parsed):
            lines = rows.lines.tolist()
            kept = [n for n, row in enumerate(rows.cells) if self._is_sample(row, lines[n])]
            rows = Rows([rows.cells[n] for n in kept], rows.lines[kept])
        if len(rows):
            self._recent.append(rows)
            while sum(map(len, self._recent)) - len(self._recent[0]) >= _COMPARED_ROWS:
                self._recent.popleft()
        return rows

    def remarks(self) -> Iterator[str]:
        if self._cut_line:
            yield f"{self._where} {self._cut_line}, the last, is cut short and left out"
        if self._footer:
            yield f"{self._footer[0]}; it ends the table"

    def _is_regular(self, rows: Rows, parsed: Mapping[int, Array]) -> bool:
        """Whether every row is plainly a sample, so that none needs a closer look."""
        if len(rows.widths) != 1 or not max(self._used[-1], 1) < max(rows.widths) <= len(
            self._titles
        ):
            return False
        if {0, self._keys[0]} <= set(parsed) and np.isfinite(parsed[self._keys[0]]).all():
            return True
        first = "".join(rows.column(0))
        starts = {cell[:1] for cell in rows.column(self._keys[0])}
        return starts <= set("0123456789-") and "#" not in first and "//" not in first

    def _is_sample(self, row: list[str], line: int) -> bool:
        """Raises for a bad row, unless it is part of a short footer after the last sample."""
        width, footer = len(self._titles), self._footer
        if self.ended or not "".join(row).strip() or _COMMENT.match(row[0]):
            return False
        if row[0] in self._ends:
            self.ended = True
            return False
        if [cell.strip("\ufeff ") for cell in row] == self._titles:  # two files joined
            return False
        cause = None
        if len(row) <= self._used[-1] or "".join(row[width:]).strip():
            cause = f"{len(row)} cells under a header of {width}"
            if len(row) > width and self._delimiter == ",":
                cause += " (decimal commas need semicolons between the cells)"
        elif not any(cells.starts_as_number(row[key]) for key in self._keys):
            if all(cells.is_missing(row[column]) for column in self._used):
                return False
            wanted = "number" if self._keys is self._used else "time"
            cause = f"{row[self._keys[0]]!r:.40} is not a {wanted}"
        if cause:
            footer.append(f"{self._where} {line}: {cause}")
        if footer and (
            not cause or len(footer) > _LONGEST_FOOTER or (len(row) > width and cells.is_data(row))
        ):
            raise LogError(f"{footer[0]}; correct or remove that line")
        return not cause

    def _is_cut(self, row: list[str]) -> bool:
        """Whether a last row with no line end is cut short, judged by the rows above it."""
        last = self._used[-1]
        if len(row) != last + 1 or not self._recent:
            return len(row) <= last
        previous = [cell for rows in self._recent for cell in rows.column(last)][-_COMPARED_ROWS:]
        above = [cell for cell in previous if cell]
        if not row[last] or len(above) < 2:
            return not row[last] and len(above) == len(previous)
        try:
            values = cells.numbers([*above, row[last]], self._mark)
        except cells.CellError:
            return not cells.is_clock(row[last]) or len(row[last]) < min(map(len, above))
        known = values[:-1][np.isfinite(values[:-1])]
        if len(known) < 2 or np.isnan(values[-1]):
            return False
        widths = {len(cell.lstrip("-")) for cell in above}  # several, if final zeros are dropped
        short = len(row[last].lstrip("-")) < min(widths) - (len(widths) > 1)
        lost_exponent = abs(values[-1]) > 10 * np.abs(known).max() > 0
        return short or bool(lost_exponent)
