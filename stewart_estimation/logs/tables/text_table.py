"""A table whose cells are text: where its header is, and how it writes numbers."""

from collections.abc import Iterator, Sequence

from stewart_estimation.logs import units
from stewart_estimation.logs.options import TIME_FLAGS, ReadOptions
from stewart_estimation.logs.tables import cells, vocabulary
from stewart_estimation.logs.tables.heading import ROW, Column, Heading, columns_of
from stewart_estimation.logs.tables.programs import PROGRAMS
from stewart_estimation.logs.tables.row_filter import RowFilter
from stewart_estimation.logs.tables.rows import HEAD_LINES, Head, Rows, RowSource
from stewart_estimation.logs.tables.table import Block, Origin, Table
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level


class TextTable(Table):
    def __init__(self, source: RowSource, origin: Origin, options: ReadOptions) -> None:
        super().__init__(origin, source.name, source.line_word)
        self._source, self._options, heads = source, options, source.heads()
        self._delimiter, heading = self._of_program(heads) or self._of_header(heads)
        self.heading = vocabulary.with_standard_names(heading, origin.label, options)
        below = [(line, row) for line, row in heads[self._delimiter] if line > heading.line]
        self.sample = [(line, self._rewritten(row, line, False)) for line, row in below]

    def _rewritten(self, row: list[str], line: int, is_strict: bool) -> list[str]:
        try:
            return self.heading.rewrite(row) if self.heading.rewrite else row
        except LogError as error:
            if is_strict:
                raise LogError(f"{self.where} {line}: {error}; correct or remove it") from None
            return row[:1]

    def _of_program(self, heads: dict[str, Head]) -> tuple[str, Heading] | None:
        for delimiter, head in heads.items() if self._options.header else ():
            head = [(line, [cell.strip() for cell in row]) for line, row in head]
            for program in PROGRAMS if head else ():
                try:
                    if heading := program(head, self._options.leg_names):
                        return delimiter, heading
                except LogError as error:
                    raise LogError(f"{self.name}: {error}") from None
        return None

    def _of_header(self, heads: dict[str, Head]) -> tuple[str, Heading]:
        legs = self._options.leg_names
        if found := self._known_header(heads) if self._options.header else None:
            return found[0], _headed(heads[found[0]], found[1], legs)
        for narrowest in (7, 2):  # a title may hold a few numbers
            for delimiter, head in heads.items():
                data = (
                    i for i, (_, r) in enumerate(head) if len(r) >= narrowest and cells.is_data(r)
                )
                if (first := next(data, None)) is None:
                    continue
                line, row = head[first]
                above = first - 1 - (first > 1 and _is_unit_row(head[first - 1][1]))
                if self._options.header and first and len(head[above][1]) >= max(len(row) - 1, 2):
                    return delimiter, _headed(head, above, legs)
                return delimiter, Heading(line - 1, columns_of(self._default_titles(line, row)))
        cause = (
            f"has no table in its first {HEAD_LINES} lines" if any(heads.values()) else "is empty"
        )
        raise LogError(
            f"{self.name} {cause}; a log has a header such as t,leg_1,...,leg_6 or "
            "t,ax,ay,az,gx,gy,gz, and then a row of numbers for each sample"
        )

    def _known_header(self, heads: dict[str, Head]) -> tuple[str, int] | None:
        """The delimiter and the header row that give the most known names."""
        best, found = 1, None
        for delimiter, head in heads.items():
            for index, (_, row) in enumerate(head):
                if len(row) < 2 or cells.is_data(row):
                    if found and found[0] == delimiter and best > 6 and len(row) > 6:
                        break
                    continue  # numbers in the title, such as six offsets
                columns = columns_of(row, (), self._options.leg_names)
                score = vocabulary.score(columns, self._options)
                # Of two equal rows the later is the header and the earlier a title, unless it is
                # the header again.
                is_later = found and found[0] == delimiter and row != head[found[1]][1]
                if score > best or (score == best and is_later):
                    best, found = score, (delimiter, index)
        return found

    def _default_titles(self, line: int, row: list[str]) -> list[str]:
        options, stream = self._options, self.origin.stream
        if options.header and not options.columns:
            raise LogError(
                f"{self.where} {line}: the numbers start with no header above them; add one, "
                "or give --no-header (for the standard order) or --column NAME=NUMBER"
            )
        asked = [s for s in STREAM_COLUMNS if options.topics.get(s) == self.origin.name]
        streams = [stream] if stream else asked or list(filter(options.wants, ("legs", "imu")))
        titles = ["t", *(column for name in streams for column in STREAM_COLUMNS[name])]
        if set(options.columns) - set(TIME_FLAGS) and (options.header or len(streams) > 1):
            titles = ["t"]
        return (titles + [f"column {n + 1}" for n in range(len(titles), len(row))])[: len(row)]

    def decimal_mark(self, columns: Sequence[Column]) -> str:
        if not any("," in "".join(row) for _, row in self.sample):
            return "."
        rows = [row for _, row in self.sample if cells.is_data(row)]
        sample = [row[c.index] for row in rows for c in columns if 0 <= c.index < len(row)]
        mark = cells.decimal_mark(sample)
        if mark is None and self._delimiter != ";":
            example = next(cell for cell in sample if "," in cell)
            line = next(line for line, row in self.sample if example in row)
            raise LogError(
                f"{self.where} {line}: the comma in {example!r} could mark decimals or "
                "thousands; save the file with decimal points, or with semicolons between the cells"
            )
        return mark or ","

    def blocks(self, times: Sequence[Column], values: Sequence[Column]) -> Iterator[Block]:
        mark = self.decimal_mark([*times, *values])
        row_filter = RowFilter(self.heading, self.where, times, values, mark, self._delimiter)
        numeric = [
            *values,
            *(c for c in times if not any(map(cells.is_clock, self.first_cells(c, c)[:1]))),
        ]
        indices = sorted({column.index for column in numeric} - {ROW})
        for rows in self._source.rows(self._delimiter, self.heading.line):
            if self.heading.rewrite:
                placed = zip(rows.cells, rows.lines.tolist(), strict=True)
                text = [self._rewritten(row, line, not rows.unterminated) for row, line in placed]
                rows = Rows(text, rows.lines, rows.unterminated)
            self.share_read = self._source.share_read
            parsed = rows.plain_numbers(indices, mark)
            if len(kept := row_filter.samples(rows, parsed)):
                yield Block(
                    self.where, kept.lines, kept.column, mark, parsed if kept is rows else {}
                )
            if row_filter.ended:
                break
        self.findings += [
            Finding(Level.OK, "last_lines", remark) for remark in row_filter.remarks()
        ]


def _is_unit_row(row: Sequence[str]) -> bool:
    return sum(units.is_unit(cell.strip(" []()")) for cell in row) > 1


def _headed(head: Head, at: int, legs: Sequence[str]) -> Heading:
    """The heading whose titles are in row `at`, with the row of units below it, if any."""
    has_units = at + 1 < len(head) and _is_unit_row(head[at + 1][1])
    line, below = head[at + has_units]
    return Heading(line, columns_of(head[at][1], below if has_units else (), legs))
