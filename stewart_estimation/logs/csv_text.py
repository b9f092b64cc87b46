"""The lines and rows of a delimited text file, however it was saved."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from stewart_estimation.model.errors import LogError
from stewart_estimation.system.encoding import WINDOWS_FALLBACK, encoding_of

LONGEST_LINE = 1 << 20  # characters
HEAD_LINES = 400  # among which the header must be
DELIMITERS = (";", "\t", ",", "|", " ")
_CHUNK = 1 << 18
_BLOCK_CELLS = 30_000
_FOREIGN = {
    b"PK\x03\x04": "a spreadsheet or a zip file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed; unpack it, or give the bag's folder",
    b"\x89MCAP": "a bag; end its name in .mcap",
    b"SQLite format": "a database; if it is a bag, end its name in .db3",
    b"#ROSBAG": "a bag; end its name in .bag",
}


class Grid:
    """Rows of one length, kept in one list: a list for each row would double the reading time."""

    def __init__(self, cells: list[str], width: int) -> None:
        self._cells, self._width = cells, width

    def __len__(self) -> int:
        return len(self._cells) // self._width

    def __getitem__(self, row: int) -> list[str]:
        return self._cells[row * self._width : (row + 1) * self._width]

    def column(self, index: int) -> list[str]:
        return self._cells[index :: self._width]


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of cells. The first starts on line `first_line`, counted from 1."""

    cells: list[list[str]] | Grid
    first_line: int
    unterminated: bool = False  # the file ends in this one row, with no line end

    def line_of(self, row: int) -> int:
        inner_breaks = sum(cell.count("\n") for n in range(row) for cell in self.cells[n])
        return self.first_line + row + inner_breaks


class TextFile:
    def __init__(self, path: Path) -> None:
        self.path, self.bytes_read = path, 0
        self._tail = ""
        with path.open("rb") as file:
            start = file.read(512)
        for magic, kind in _FOREIGN.items():
            if start.startswith(magic):
                raise LogError(f"{path} is {kind}")
        self._encoding = encoding_of(start)
        self.head: list[str] = []
        size = 0
        for line in islice(self._lines(), HEAD_LINES):
            self.head.append(line)
            if (size := size + len(line)) > 4 * LONGEST_LINE:
                break
        if self._tail and len(self.head) < 3:
            self.head.append(self._tail)

    def _lines(self) -> Iterator[str]:
        return chain.from_iterable(self._chunks())

    def _chunks(self) -> Iterator[list[str]]:
        """Whole lines only. What follows the last line end is left in `_tail`."""
        pending, count = "", 0
        with self.path.open("rb") as raw:
            file = io.TextIOWrapper(raw, self._encoding, WINDOWS_FALLBACK)
            while chunk := file.read(_CHUNK):
                # A logger that lost power leaves zeros; DOS ended a file with Ctrl-Z.
                text = pending + chunk.replace("\0", "").replace("\x1a", "")
                lines = io.StringIO(text).readlines()
                if lines and len(lines[0]) > LONGEST_LINE:
                    raise LogError(
                        f"{self.path}, line {count + 1}: longer than {LONGEST_LINE} characters; "
                        "a log has one sample a line"
                    )
                pending = lines.pop() if lines and not text.endswith("\n") else ""
                count, self.bytes_read = count + len(lines), raw.tell()
                yield lines
        self._tail = pending

    def head_rows(self, delimiter: str) -> list[tuple[int, list[str]]]:
        """The first rows that are not blank, each with the line on which it ends."""
        lines, rows = list(_spaced(self.head, delimiter)), list[tuple[int, list[str]]]()
        while (start := rows[-1][0] if rows else 0) < len(lines):
            reader = csv.reader(lines[start:], strict=True, **_dialect(delimiter))
            try:
                rows.extend((start + reader.line_num, row) for row in reader)
            except csv.Error:
                # A stray quotation mark in a title must not swallow the lines below it. Among the
                # samples, `rows` will report it.
                bad = rows[-1][0] if rows else 0
                rows.append((bad + 1, _alone(lines[bad], delimiter)))
        return [(line, row) for line, row in rows if "".join(row).strip()]

    def rows(self, delimiter: str, after_line: int, width: int) -> Iterator[Rows]:
        chunks, line = self._chunks(), 1
        for lines in chunks:
            skipped = min(max(after_line + 1 - line, 0), len(lines))
            lines, line = lines[skipped:], line + skipped
            if lines and ('"' in (text := "".join(lines)) or delimiter == " "):
                rest = _spaced(chain(lines, chain.from_iterable(chunks)), delimiter)
                line = yield from self._quoted_rows(rest, delimiter, line, width)
                break
            if {row.count(delimiter) for row in lines} == {width - 1}:
                yield Rows(Grid(text[:-1].replace("\n", delimiter).split(delimiter), width), line)
            elif lines:
                yield Rows([row[:-1].split(delimiter) for row in lines], line)
            line += len(lines)
        if self._tail.strip() and line > after_line:
            (tail,) = _spaced([self._tail], delimiter)
            yield Rows([_alone(tail, delimiter)], line, True)

    def _quoted_rows(
        self, lines: Iterable[str], delimiter: str, first_line: int, width: int
    ) -> Generator[Rows, None, int]:
        """Returns the number of the line that follows them."""
        reader = csv.reader(lines, strict=True, **_dialect(delimiter))
        while True:
            cells: list[list[str]] = []
            block = Rows(cells, first_line + reader.line_num)
            try:
                cells.extend(islice(reader, max(_BLOCK_CELLS // width, 1)))
            except csv.Error as error:
                raise LogError(
                    f"{self.path}, line {block.line_of(len(cells))}: a quotation mark is "
                    f"unmatched or a cell is too long ({error}); correct that line"
                ) from None
            if not cells:
                return block.first_line
            yield block


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _alone(line: str, delimiter: str) -> list[str]:
    """The cells of one line, whatever its quotation marks."""
    return next(csv.reader([line[: csv.field_size_limit()]], **_dialect(delimiter)))


def _spaced(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """Where blanks part the cells, a unit in brackets stays with the name before it."""
    if delimiter != " ":
        return lines
    return (re.sub(r" (?=[\[(])", "", " ".join(line.lstrip("#% ").split())) for line in lines)
