"""Recovers the messages of an MCAP file whose recorder was stopped before it had finished.

The file is a magic number, records, a footer and the magic number again. A record is a one-byte
opcode, an eight-byte length and a body. A chunk is a record that holds others, often compressed.
"""

import importlib
import io
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

_MAGIC = b"\x89MCAP0\r\n"
_PREFIX = struct.Struct("<BQ")
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 1, 2, 3, 4, 5, 6, 15
_COMPRESSION_AT = 28  # bytes into a chunk's body, after two times, a size and a checksum


def zstd() -> Any:
    """The zstd module. Before Python 3.14 it is installed with rosbags."""
    is_built_in = sys.version_info >= (3, 14)
    return importlib.import_module("compression.zstd" if is_built_in else "backports.zstd")


def is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            return False
        file.seek(-len(_MAGIC), io.SEEK_END)
        return file.read() != _MAGIC


def write_recovered(path: Path, copy: Path) -> None:
    """Write a complete file, with no index, that holds every whole message of `path`."""
    with path.open("rb") as source, copy.open("wb") as target:
        target.write(source.read(len(_MAGIC)))
        for opcode, body in _whole_records(source, path.stat().st_size):
            target.write(_PREFIX.pack(opcode, len(body)) + body)
        target.write(_PREFIX.pack(_FOOTER, 20) + bytes(20) + _MAGIC)


def _whole_records(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    while len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
        opcode, length = _PREFIX.unpack(prefix)
        if opcode in (0, _DATA_END):  # a power cut can leave zeros at the end of a file
            return
        body = file.read(min(length, size - file.tell()))
        if len(body) < length:
            if opcode == _CHUNK:
                records = _start_of_chunk(body)
                yield from _whole_records(io.BytesIO(records), len(records))
            return
        if opcode in (_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK):
            yield opcode, body


def _start_of_chunk(body: bytes) -> bytes:
    """As much of the records in a cut chunk as can be decompressed."""
    name_at = _COMPRESSION_AT + 4
    name_end = name_at + int.from_bytes(body[_COMPRESSION_AT:name_at], "little")
    compression, data = body[name_at:name_end], body[name_end + 8 :]
    if compression == b"zstd":
        return bytes(zstd().ZstdDecompressor().decompress(data))
    if compression == b"lz4":
        return bytes(importlib.import_module("lz4.frame").LZ4FrameDecompressor().decompress(data))
    return data
