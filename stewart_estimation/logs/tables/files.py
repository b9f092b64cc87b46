"""The tables of a file or a folder."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.tables import matlab, workbook
from stewart_estimation.logs.tables.delimited import TextFile
from stewart_estimation.logs.tables.table import Origin, Table
from stewart_estimation.logs.tables.text_table import TextTable
from stewart_estimation.logs.tables.time_columns import is_untimed
from stewart_estimation.logs.tables.vocabulary import holds, is_estimate
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.model.log import STREAM_COLUMNS

# Of two files that are named after one stream, the earlier ending has precedence.
SUFFIXES = (".csv", ".tsv", ".txt", ".lvm", ".tum", ".dat", *workbook.SUFFIXES, ".mat")
NO_DATA = (".yaml", ".yml", ".html", ".md")  # configs and reports are kept beside a log
_MOST_FILES = 100  # no more files of a folder are opened


@dataclass
class Contents:
    tables: list[Table] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # a message for each file that is not read


def files_of(folder: Path) -> list[Path]:
    """The folder's files that may hold a table, and each subfolder's data.csv, as in EuRoC."""
    entries = [e / "data.csv" if e.is_dir() else e for e in _visible(folder)]
    files = [e for e in entries if e.suffix.lower() in SUFFIXES and e.is_file()]
    return sorted(files, key=lambda f: (not named_stream(f), SUFFIXES.index(f.suffix.lower())))


def _visible(folder: Path) -> list[Path]:
    return [entry for entry in sorted(folder.iterdir()) if not re.match(r"\.|~\$", entry.name)]


def named_stream(file: Path) -> str | None:
    """The stream that a file of this name holds, unless its columns say otherwise."""
    stem = file.stem.lower()
    return stem if stem in STREAM_COLUMNS and file.suffix.lower() in SUFFIXES else None


def is_input(file: Path) -> bool:
    """Whether a file in a log's folder is data, and not an earlier estimate or response."""
    if named_stream(file):
        return True
    try:
        table = TextTable(TextFile(file), Origin(file, file.stem, file.name), ReadOptions())
    except (LogError, OSError):
        return True
    is_response = is_untimed(table, ReadOptions()) and not holds(
        table.columns, "legs", STREAM_COLUMNS["legs"]
    )
    return not (is_response or is_estimate(table.columns))


def contents_of(path: Path, options: ReadOptions, stack: ExitStack) -> Contents:
    contents = Contents()
    if not path.is_dir():
        _add(Origin(path, path.stem, path.name, is_whole_log=True), options, stack, contents)
        return contents
    files, taken = files_of(path)[:_MOST_FILES], set[str | None]()
    for file in files:
        stream = named_stream(file) if named_stream(file) not in taken else None
        taken.add(stream)
        if stream and not options.wants(stream):
            continue
        label, name = (file.stem, file.name) if file.parent == path else (file.parent.name,) * 2
        try:
            _add(Origin(file, label, name, stream), options, stack, contents)
        except (StewartError, OSError) as error:
            if stream or {label, name} & set(options.topics.values()):
                raise
            contents.left_out.append(str(error))
    opened = {*files, *(file.parent for file in files)}
    others = [e.name for e in _visible(path) if e not in opened and e.suffix not in NO_DATA]
    if others:
        names = ", ".join(others[:10]) + (", ..." if len(others) > 10 else "")
        limit = f", and {_MOST_FILES} of them at most" * (len(files) == _MOST_FILES)
        endings = ", ".join(SUFFIXES)
        contents.left_out.append(f"{names} in {path}: only {endings} files are read{limit}")
    return contents


def _add(origin: Origin, options: ReadOptions, stack: ExitStack, contents: Contents) -> None:
    path = origin.path
    if path.suffix.lower() == ".mat":
        tables, remarks = matlab.tables_of(origin, options)
        if not tables:
            raise LogError(remarks[0] if remarks else f"{path} holds no array of numbers")
        contents.tables += tables
        contents.left_out += remarks
    elif path.suffix.lower() not in workbook.SUFFIXES:
        contents.tables.append(TextTable(TextFile(path), origin, options))
    elif len(sheets := workbook.sheets_of(path, stack)) == 1 and not _stream(sheets[0].title):
        contents.tables.append(TextTable(sheets[0], origin, options))
    else:
        for sheet in sheets:
            stream = _stream(sheet.title)
            try:
                own = Origin(path, sheet.title, sheet.title, stream)
                contents.tables.append(TextTable(sheet, own, options))
            except LogError as error:
                if (stream and options.wants(stream)) or sheet.title in options.topics.values():
                    raise
                contents.left_out.append(str(error))


def _stream(title: str) -> str | None:
    return name if (name := title.strip().lower()) in STREAM_COLUMNS else None
