"""A table of samples, whatever kind of file it is in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stewart_estimation.logs.tables import cells
from stewart_estimation.logs.tables.heading import ROW, Column, Heading
from stewart_estimation.logs.tables.rows import Head
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True)
class Block:
    """Rows that are all samples."""

    where: str  # what comes before a line's number in a message
    lines: Array
    text: Callable[[int], Sequence[str]]  # of the column with this index
    mark: str = "."
    parsed: dict[int, Array] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.where} {self.lines[row]}"

    def read(
        self, column: Column, convert: Callable[[Sequence[str]], Array], rows: Array | None = None
    ) -> Array:
        text = self.text(column.index)
        try:
            return convert(text if rows is None else [text[row] for row in rows.tolist()])
        except cells.CellError as error:
            row = error.row if rows is None else rows[error.row]
            raise LogError(f"{self.place(row)}, column {column.title!r}: {error}") from None

    def numbers(self, column: Column) -> Array:
        if column.index in self.parsed:
            return self.parsed[column.index]
        return self.read(column, lambda text: cells.numbers(text, self.mark))


@dataclass(frozen=True)
class Origin:
    """Where a table comes from: a file, a sheet or a MATLAB variable."""

    path: Path
    label: str  # the file's name without its ending, or the sheet's
    name: str  # what --topic takes
    stream: str | None = None  # the stream that it is named after, if the log has several tables
    is_whole_log: bool = False

    def answers_to(self, asked: str | None) -> bool:
        return asked in (self.name, self.label)


class Table(ABC):
    heading: Heading
    sample: Head  # the first rows below the heading

    def __init__(self, origin: Origin, name: str, line_word: str) -> None:
        self.origin, self.name, self.where = origin, name, f"{name}, {line_word}"
        self.findings: list[Finding] = []
        self.share_read = 0.0

    @property
    def columns(self) -> Sequence[Column]:
        return self.heading.columns

    @property
    def holdings(self) -> str:
        """The columns' titles, for a message."""
        shown = [repr(column.title[:60]) for column in self.columns[:40] if column.title]
        return f"its columns are {', '.join(shown)}{', ...' if len(self.columns) > 40 else ''}"

    def refusal(self, cause: str) -> LogError:
        """An error about the heading, with its place."""
        return LogError(f"{self.where} {max(self.heading.line, 1)}: {cause}")

    def first_cells(self, column: Column, beside: Column) -> list[str]:
        """The first cells of `column`, from rows in which the column `beside` has a value."""
        if column.index == ROW:
            return []
        rows = [row for _, row in self.sample if len(row) > max(column.index, beside.index)]
        rows = [row for row in rows if cells.starts_as_number(row[column.index])]
        return [row[column.index] for row in [r for r in rows if r[beside.index].strip()] or rows]

    def decimal_mark(self, columns: Sequence[Column]) -> str:
        return "."

    @abstractmethod
    def blocks(self, times: Sequence[Column], values: Sequence[Column]) -> Iterator[Block]: ...
