"""The lines and rows of a delimited text file, however it was saved."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.logs.tables.rows import HEAD_LINES, Head, Rows, UnsplitRows
from stewart_estimation.model.errors import LogError
from stewart_estimation.system.encoding import WINDOWS_FALLBACK, encoding_of

LONGEST_LINE = 1 << 20  # characters
_DELIMITERS = (";", "\t", ",", "|", " ")
_CHUNK = 1 << 18
_BLOCK_CELLS = 30_000
_FOREIGN = {
    b"PK\x03\x04": "a spreadsheet or a zip file; save it as .xlsx or CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet of the old kind or with a password; save it as .xlsx",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed; unpack it first",
    b"\x89MCAP": "a bag; end its name in .mcap",
    b"SQLite format": "a database; if it is a bag, end its name in .db3",
    b"#ROSBAG": "a bag; end its name in .bag",
    b"MATLAB 5.0 MAT": "a MATLAB file; end its name in .mat",
    b"MATLAB 7.3 MAT": "a MATLAB file; end its name in .mat",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")  # common in binary files, and rare in text


class TextFile:
    line_word = "line"

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.share_read = path, str(path), 0.0
        self._tail, self._blanks_as_tabs = "", False
        with path.open("rb") as file:
            start = file.read(512)
        for magic, kind in _FOREIGN.items():
            if start.startswith(magic):
                raise LogError(f"{path} is {kind}")
        self._encoding = encoding_of(start)
        if len(_CONTROL.findall(start.decode(self._encoding, "ignore"))) > len(start) / 40 + 4:
            raise LogError(f"{path} is not text; export it as CSV")

    def heads(self) -> dict[str, Head]:
        lines, size = list[str](), 0
        for line in islice(chain.from_iterable(self._chunks()), HEAD_LINES):
            lines.append(line)
            if (size := size + len(line)) > 4 * LONGEST_LINE:
                break
        if self._tail and len(lines) < 3:
            lines.append(self._tail)
        if not self._blanks_as_tabs and _has_empty_cells_between_blanks(lines):
            self._blanks_as_tabs = True
            return self.heads()
        text = "".join(lines)
        return {d: _head(lines, d) for d in _DELIMITERS if d in text or d == " "}

    def _chunks(self) -> Iterator[list[str]]:
        """Whole lines, without their ends. What follows the last line end is left in `_tail`."""
        pending, count, size = "", 0, self.path.stat().st_size or 1
        with self.path.open("rb") as raw:
            file = io.TextIOWrapper(raw, self._encoding, WINDOWS_FALLBACK)
            while chunk := file.read(_CHUNK):
                # A logger that lost power leaves zeros; DOS ended a file with Ctrl-Z.
                text = pending + chunk.replace("\0", "").replace("\x1a", "")
                lines = (text.replace(" ", "\t") if self._blanks_as_tabs else text).split("\n")
                if len(lines[0]) > LONGEST_LINE:
                    raise LogError(
                        f"{self.path}, line {count + 1}: longer than {LONGEST_LINE} characters; "
                        "a log has one sample a line"
                    )
                pending = lines.pop()
                count, self.share_read = count + len(lines), raw.tell() / size
                yield lines
        self._tail = pending

    def rows(self, delimiter: str, after_line: int) -> Iterator[Rows]:
        chunks, line = self._chunks(), 1
        for lines in chunks:
            skipped = min(max(after_line + 1 - line, 0), len(lines))
            lines, line = lines[skipped:], line + skipped
            if lines and (delimiter == " " or '"' in "".join(lines)):
                rest = _prepared_lines(chain(lines, chain.from_iterable(chunks)), delimiter)
                line = yield from self._quoted_rows(rest, delimiter, line)
                break
            if lines:
                yield UnsplitRows(lines, line, delimiter)
            line += len(lines)
        if self._tail.strip() and line > after_line:
            (tail,) = _prepared_lines([self._tail], delimiter)
            yield Rows([_cells_of_line(tail, delimiter)], np.array([line]), True)

    def _quoted_rows(
        self, lines: Iterable[str], delimiter: str, first_line: int
    ) -> Generator[Rows, None, int]:
        """Returns the number of the line that follows them."""
        reader, line = csv.reader(lines, strict=True, **_dialect(delimiter)), first_line
        while True:
            cells, starts, size = [], [], 0
            try:
                for row in reader:
                    cells.append(row)
                    starts.append(line)
                    line, size = first_line + reader.line_num, size + len(row) + 1
                    if size > _BLOCK_CELLS:
                        break
            except csv.Error as error:
                raise LogError(
                    f"{self.path}, line {line}: a quotation mark is unmatched or a cell is too "
                    f"long ({error}); correct that line"
                ) from None
            if not cells:
                return line
            yield Rows(cells, np.array(starts))


def _has_empty_cells_between_blanks(lines: list[str]) -> bool:
    """Whether each blank separates two cells, so that a run of blanks stands for empty cells.

    Usually such a run only aligns the columns. It does not if the rows match the header only when
    every blank is counted, as in an export of Xsens MT Manager.
    """
    first = next(
        (n for n, line in enumerate(lines) if line[:1].isdigit() and "  " in line.rstrip()), 0
    )
    header = next((line for line in reversed(lines[:first]) if not line[:1].isdigit()), "")
    width, rows = len(header.split()), lines[first:-1] or lines[first:]
    return (
        first > 0
        and len(header.rstrip().split(" ")) == width > len(lines[first].split())
        and all(
            len(row.rstrip().split(" ")) <= width <= len(row.split(" "))
            for row in rows
            if row[:1].isdigit()
        )
        and not re.search(r"[;\t|]|, ", lines[first])
    )


def _head(text: list[str], delimiter: str) -> Head:
    lines, rows = list(_prepared_lines(text, delimiter)), Head()
    while (start := rows[-1][0] if rows else 0) < len(lines):
        reader = csv.reader(lines[start:], strict=True, **_dialect(delimiter))
        try:
            rows.extend((start + reader.line_num, row) for row in reader)
        except csv.Error:
            # A stray quotation mark in a title must not swallow the lines below it. Among the
            # samples, `rows` will report it.
            bad = rows[-1][0] if rows else 0
            rows.append((bad + 1, _cells_of_line(lines[bad], delimiter)))
    return [(line, row) for line, row in rows if "".join(row).strip()]


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _cells_of_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, whatever its quotation marks."""
    return next(csv.reader([line[: csv.field_size_limit()]], **_dialect(delimiter)))


def _prepared_lines(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """Prepare lines for the csv module. With blanks as the delimiter, `t [s]` stays one cell."""
    if delimiter != " ":
        return (line + "\n" for line in lines)  # a quoted cell may hold one
    return (re.sub(r" (?=[\[(])|(?<=^[#%]) ", "", " ".join(line.split())) for line in lines)
