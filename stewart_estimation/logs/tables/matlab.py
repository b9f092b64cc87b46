"""The arrays of a MATLAB file, as a table for each length that they have."""

import re
import struct
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.logs.options import ANGLES, ReadOptions
from stewart_estimation.logs.tables import vocabulary
from stewart_estimation.logs.tables.heading import Column, Heading, key_of, split_unit
from stewart_estimation.logs.tables.rows import HEAD_LINES
from stewart_estimation.logs.tables.table import Block, Origin, Table
from stewart_estimation.logs.topics import pose_stream_of_file, says
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.model.log import POSE_COLUMNS, STREAM_COLUMNS
from stewart_estimation.numerics.arrays import Array

LARGEST = 512 << 20  # bytes once unpacked; all of them are held in memory
_HEADER_BYTES, _COMPRESSED = 128, 15  # of the MAT-file format, level 5
_DEEPEST = 4  # structures in structures
_WIDEST = 64  # columns; a wider matrix is more likely an image or a spectrum
_BLOCK_ROWS = 8192
_CONTAINER = re.compile(r"(\.(signals|values?|data))+$", re.IGNORECASE)  # as Simulink logs them


def tables_of(origin: Origin, options: ReadOptions) -> tuple[list["ArrayTable"], list[str]]:
    """The file's tables, and a remark on each variable that cannot be read."""
    by_length: dict[int, dict[str, Array]] = defaultdict(dict)
    path, remarks = origin.path, []
    for name, value in _flattened(_variables(path), "", 0):
        if type(value).__name__ == "MatlabOpaque":
            remarks.append(
                f"{path} holds a table, a timeseries or another object, which only MATLAB can "
                "read; save its columns as arrays, or write it with writetable"
            )
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2):
            array = value.reshape(len(value), -1) if value.size else np.empty((0, 0))
            array = array.T if array.shape[1] > max(len(array), len(POSE_COLUMNS) + 1) else array
            if array.shape[1] > _WIDEST:
                remarks.append(
                    f"{name} in {path} has {array.shape[1]} columns, and the limit is {_WIDEST}; "
                    f"save only the columns that you need, as in legs = {name}(:, 2:7)"
                )
            elif len(array) > 1:
                by_length[len(array)][name] = array
    tables = []
    for arrays in by_length.values():
        first = next(iter(arrays)).partition(".")[0]
        if len(by_length) > 1:
            tables.append(
                ArrayTable(Origin(path, first, first), f"{path}, {first}", arrays, options)
            )
        else:
            tables.append(ArrayTable(origin, str(path), arrays, options))
    return tables, list(dict.fromkeys(remarks))


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        _refuse_unreadable(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = loadmat(str(path), squeeze_me=True, struct_as_record=False)
    except (StewartError, PermissionError):
        raise
    except Exception as error:  # a damaged file fails in many ways, and may claim any size
        raise LogError(
            f"cannot read {path} as a MATLAB file ({error!s:.100}); save it again with "
            "save(NAME, '-v7')"
        ) from error
    return {name: value for name, value in loaded.items() if not name.startswith("__")}


def _refuse_unreadable(path: Path) -> None:
    """Refuse an HDF5 file, and a file that is too large, before unpacking it."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            raise LogError(f"{path} is in MATLAB's HDF5 format; save it with save(NAME, '-v7')")
        order, size = {b"IM": "<II", b"MI": ">II"}.get(header[-2:]), 0
        while order and len(tag := file.read(8)) == 8:
            (kind, length), start = struct.unpack(order, tag), file.tell()
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            size += struct.unpack(order, tag)[1]
            file.seek(start + length)
    if max(size, path.stat().st_size) > LARGEST:
        raise LogError(
            f"{path} unpacks to more than {LARGEST >> 20} MiB; save only the log's variables, or "
            "write them as CSV with writetable"
        )


def _flattened(fields: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if hasattr(value, "_fieldnames") and depth < _DEEPEST:
            inner = {field: getattr(value, field) for field in value._fieldnames}
            yield from _flattened(inner, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, value


def _column_names(name: str, width: int) -> list[str]:
    """A matrix's columns are in the order of the stream that it is named after."""
    if width == 1:
        return [name]
    last = name.rpartition(".")[2]
    parts: Sequence[str] = {3: "xyz"}.get(width, [str(n + 1) for n in range(width)])
    if key_of(last) in ("imu", "baseimu") and width in (6, 7):
        parts = ("t", *STREAM_COLUMNS["imu"])[-width:]
    elif says(last, vocabulary.LEG_WORDS) and width == 7:
        parts = "t123456"
    elif (stream := pose_stream_of_file(last)) and width in (6, 7, 8):
        name, parts = stream, (*"xyz", *ANGLES) if width == 6 else ("t", *POSE_COLUMNS)[-width:]
    return [f"{name} {part}" for part in parts]


class ArrayTable(Table):
    def __init__(
        self, origin: Origin, name: str, arrays: dict[str, Array], options: ReadOptions
    ) -> None:
        super().__init__(origin, name, "row")
        self._values = [column for array in arrays.values() for column in array.T]
        columns: list[Column] = []
        for variable, array in arrays.items():
            stem, unit = _CONTAINER.sub("", variable), ""
            if stem not in options.leg_names:
                stem, unit = split_unit(stem)
            for n, part in enumerate(_column_names(stem, array.shape[1])):
                title = f"{variable}({n + 1})" if array.shape[1] > 1 else variable
                is_time = part == f"{stem} t"  # the matrix's unit does not apply to it
                columns.append(Column(len(columns), title, part, "" if is_time else unit))
        heading = vocabulary.with_standard_names(Heading(0, columns), origin.label, options)
        self.heading = replace(heading, program="MATLAB")
        first = zip(*(values[:HEAD_LINES].tolist() for values in self._values), strict=True)
        self.sample = [(n, list(map(repr, row))) for n, row in enumerate(first, 1)]

    def refusal(self, cause: str) -> LogError:
        return LogError(f"{self.name}: {cause}")

    def blocks(self, times: Sequence[Column], values: Sequence[Column]) -> Iterator[Block]:
        count = len(self._values[0])
        for start in range(0, count, _BLOCK_ROWS):
            parts = [column[start : start + _BLOCK_ROWS] for column in self._values]
            parsed = {column.index: parts[column.index].astype(float) for column in values}
            for numbers in parsed.values():
                numbers[np.isinf(numbers)] = np.nan

            def text(index: int, parts: list[Array] = parts) -> list[str]:
                return list(map(repr, parts[index].tolist()))

            self.share_read = (start + len(parts[0])) / count
            yield Block(self.where, start + 1 + np.arange(len(parts[0])), text, parsed=parsed)
