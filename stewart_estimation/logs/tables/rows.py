"""Cells of text, as a file or a sheet gives them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import Protocol

import numpy as np

from stewart_estimation.numerics.arrays import Array

HEAD_LINES = 400  # the header must be among these first lines
_HAS_QUICK_PARSER = np.lib.NumpyVersion(np.__version__) >= "1.23.0"

# The first rows that are not blank, each with the line on which it ends.
Head = list[tuple[int, list[str]]]


class Rows:
    """Consecutive rows, and the line of each, counted from 1."""

    def __init__(self, cells: list[list[str]], lines: Array, unterminated: bool = False) -> None:
        self._cells, self.lines = cells, lines
        self.unterminated = unterminated  # the file ends in this one row, with no line end

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def cells(self) -> list[list[str]]:
        return self._cells

    @cached_property
    def widths(self) -> set[int]:
        return set(map(len, self.cells))

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.cells]

    def plain_numbers(self, columns: Sequence[int], mark: str) -> dict[int, Array]:
        """These columns as floats, if NumPy's fast parser can read them; otherwise nothing."""
        return {}


class UnsplitRows(Rows):
    """Lines with no quotation mark. Splitting them in Python would treble the reading time."""

    def __init__(self, text: list[str], first_line: int, delimiter: str) -> None:
        super().__init__([], first_line + np.arange(len(text)))
        self._text, self._delimiter = text, delimiter

    @property
    def cells(self) -> list[list[str]]:
        self._cells = self._cells or [line.split(self._delimiter) for line in self._text]
        return self._cells

    @cached_property
    def widths(self) -> set[int]:
        return {count + 1 for count in set(map(str.count, self._text, repeat(self._delimiter)))}

    @cached_property
    def _first(self) -> list[str]:
        return [line.partition(self._delimiter)[0] for line in self._text]

    @cached_property
    def _flat(self) -> list[str]:
        return self._delimiter.join(self._text).split(self._delimiter)

    def column(self, index: int) -> list[str]:
        """Only valid if all rows have the same width."""
        return self._flat[index :: min(self.widths)] if index else self._first

    def plain_numbers(self, columns: Sequence[int], mark: str) -> dict[int, Array]:
        text = self._text
        if not _HAS_QUICK_PARSER or len(self.widths) > 1 or max(self.widths) < 2:
            return {}
        if mark == ",":  # a point would separate thousands; leave that to the slow parser
            text = "\n".join(text).replace(".", "?").replace(",", ".").split("\n")
        try:
            values = np.loadtxt(
                text, delimiter=self._delimiter, comments=None, usecols=columns, ndmin=2
            )
        except ValueError:
            return {}
        values[np.isinf(values)] = np.nan
        return dict(zip(columns, values.T, strict=True))


class RowSource(Protocol):
    """A text file or a sheet."""

    name: str  # for messages
    line_word: str  # "line" or "row", for messages
    share_read: float

    def heads(self) -> dict[str, Head]:
        """The first rows, split by each delimiter that the file might use."""

    def rows(self, delimiter: str, after_line: int) -> Iterator[Rows]: ...
