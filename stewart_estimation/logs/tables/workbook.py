"""The sheets of an Excel workbook, a few rows at a time."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.logs.tables.rows import HEAD_LINES, Head, Rows
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.system.extras import require

SUFFIXES = (".xlsx", ".xlsm")
# Bytes once unpacked. Sheets are streamed, but texts and styles are held in memory.
LARGEST_SHEETS, LARGEST_REST = 2 << 30, 64 << 20
_MOST_ROWS = 1 << 20  # Excel's own limit
_WIDEST = 1024  # columns that are looked at
_BLOCK_ROWS = 1024


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():  # about styles and extensions, which do not matter here
            warnings.simplefilter("ignore")
            yield
    except (StewartError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser and more
        raise LogError(
            f"cannot read {name} as a workbook ({error!s:.100}); save it again as .xlsx with no "
            "password, or as CSV"
        ) from error


def sheets_of(path: Path, stack: ExitStack) -> list["Sheet"]:
    openpyxl = require("openpyxl", "excel", "Reading an Excel file")
    file = stack.enter_context(path.open("rb"))
    with _reading(str(path)):
        parts = zipfile.ZipFile(file).infolist()
        sheets = sum(p.file_size for p in parts if p.filename.startswith("xl/worksheets/"))
        rest = sum(p.file_size for p in parts if "/media/" not in p.filename) - sheets
        if sheets > LARGEST_SHEETS or rest > LARGEST_REST:
            raise LogError(
                f"{path} unpacks to more than {LARGEST_SHEETS >> 30} GiB of sheets or "
                f"{LARGEST_REST >> 20} MiB of texts and styles; save its sheets as CSV"
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return [Sheet(path, sheet) for sheet in book.worksheets]


class Sheet:
    line_word = "row"

    def __init__(self, path: Path, sheet: Any) -> None:
        self.title, self.name = str(sheet.title), f"{path}, sheet {sheet.title}"
        self._sheet, self._stated_rows, self.share_read = sheet, sheet.max_row or _MOST_ROWS, 0.0
        sheet.reset_dimensions()  # some writers state too few
        self._width = 0

    def _texts(self, first: int) -> Iterator[list[str]]:
        for values in islice(self._sheet.iter_rows(min_row=first, values_only=True), _MOST_ROWS):
            row = [_text(value) for value in values[:_WIDEST]]
            yield row + [""] * (self._width - len(row))  # empty cells at the end are not stored

    def heads(self) -> dict[str, Head]:
        with _reading(self.name):
            rows = list(islice(self._texts(1), HEAD_LINES))
        self._width = max((n + 1 for row in rows for n, cell in enumerate(row) if cell), default=0)
        rows = [(row + [""] * self._width)[: self._width] for row in rows]
        return {"": [(n, row) for n, row in enumerate(rows, 1) if "".join(row).strip()]}

    def rows(self, delimiter: str, after_line: int) -> Iterator[Rows]:
        texts, line = self._texts(after_line + 1), after_line + 1
        while True:
            with _reading(self.name):
                block = [row[: self._width] for row in islice(texts, _BLOCK_ROWS)]
            if not block:
                return
            self.share_read = min((line + len(block)) / self._stated_rows, 1.0)
            yield Rows(block, line + np.arange(len(block)))
            line += len(block)


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
