"""The messages in a bag's files: rosbag2's SQLite and MCAP, and ROS 1's.

Topics and types are read from the files themselves. A metadata.yaml can be absent or out of date,
so it is used only to check that no file and no message is missing.
"""

import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from stewart_estimation.logs.bags import mcap_recovery
from stewart_estimation.logs.bags.mcap_recovery import zstd
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.system.extras import require
from stewart_estimation.system.files import exiting_on_signals

_METADATA = "metadata.yaml"
_REPAIRS = {
    ".mcap": "repair it with mcap recover",
    ".db3": "copy it again, or repair it with SQLite's .recover",
    ".bag": "repair it with rosbag reindex",
}
_ZSTD = b"\x28\xb5\x2f\xfd"  # CDR starts with a zero, so no plain message starts like this


@dataclass(frozen=True)
class _File:
    topics: dict[int, tuple[str, str, int]]  # by their ids: the name, the type and the count
    # For some ids: each message's id, time of arrival and bytes, as they were recorded.
    messages: Callable[[Collection[int]], Iterator[tuple[int, int, bytes]]]


def _storage_suffix(file: Path) -> str:
    return Path(file.name.removesuffix(".zstd")).suffix


def files_of(folder: Path) -> list[Path]:
    """A bag folder's files, split ones in the order of their numbers."""
    files = [f for f in folder.iterdir() if f.name == _METADATA or _storage_suffix(f) in _REPAIRS]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(files_of(path))
    return path.name == _METADATA or _storage_suffix(path) in _REPAIRS


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (StewartError, MemoryError, PermissionError):
        raise
    except Exception as error:  # a damaged file fails in SQLite, zstd, struct and elsewhere
        cause = " ".join(str(error).split()).rstrip(".")
        unpack = "unpack what there is with zstd -d and " * (file.suffix == ".zstd")
        raise LogError(
            f"cannot read the bag {file}: {cause}; if the recorder was cut off, "
            f"{unpack}{_REPAIRS[_storage_suffix(file)]}"
        ) from error


@contextmanager
def _working_copy(path: Path, name: str, stack: ExitStack) -> Iterator[Path]:
    """A path to write a copy of a bag's file to. It is deleted when `stack` closes."""
    stack.enter_context(exiting_on_signals())
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), name)
    try:
        yield copy
    except OSError as error:
        raise LogError(
            f"cannot make a working copy of {path} in {copy.parents[1]}: {error.strerror}; set "
            "TMPDIR to a folder with room"
        ) from None


def _sqlite(path: Path, stack: ExitStack) -> _File:
    path = path.resolve()
    uri = f"{path.as_uri()}?immutable=1"
    # A recorder that was killed leaves its last messages in a journal. SQLite changes the files
    # when it reads one, so it gets copies.
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    if journals := [file for file in journals if file.is_file() and file.stat().st_size]:
        with _working_copy(path, path.name, stack) as copy:
            for file in (path, *journals):
                shutil.copyfile(file, copy.with_name(file.name))
        uri = copy.as_uri()
    base = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
    counts = dict(base.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
    topics = base.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")

    def messages(ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        query = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({}) ORDER BY id"
        return base.execute(query.format(",".join("?" * len(ids))), list(ids))

    return _File({key: (name, kind, counts.get(key, 0)) for key, name, kind in topics}, messages)


class _WithoutDefinitions(dict[int, Any]):
    """Drops message definitions: rosbags fails on an unknown encoding, and none is needed here."""

    def __setitem__(self, key: int, schema: Any) -> None:
        super().__setitem__(key, schema._replace(encoding=""))


def _mcap(path: Path, stack: ExitStack) -> _File:
    from rosbags.rosbag2.storage_mcap import McapReader

    reader = McapReader(path)
    reader.schemas = _WithoutDefinitions()
    reader.open()
    stack.callback(reader.close)
    in_cdr = [c for c in reader.connections if getattr(c.ext, "serialization_format", "") == "cdr"]
    return _of_connections(in_cdr, reader.messages_scan)


def _ros1(path: Path, stack: ExitStack) -> _File:
    from rosbags.rosbag1 import Reader

    reader = stack.enter_context(Reader(path))
    return _of_connections(reader.connections, reader.messages)


def _of_connections(connections: list[Any], read: Callable[[list[Any]], Any]) -> _File:
    def messages(ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        for connection, arrival_ns, data in read([c for c in connections if c.id in ids]):
            yield connection.id, arrival_ns, data

    return _File({c.id: (c.topic, c.msgtype, c.msgcount) for c in connections}, messages)


def _metadata(folder: Path) -> tuple[list[Path], dict[str, int]]:
    """The listed files, and each topic's count. Both are empty if the metadata cannot be read."""
    try:
        facts = yaml.safe_load((folder / _METADATA).read_bytes())["rosbag2_bagfile_information"]
        counts = Counter[str]()
        for topic in facts["topics_with_message_count"]:
            counts[topic["topic_metadata"]["name"]] += int(topic["message_count"])
        return [folder / Path(name).name for name in facts["relative_file_paths"]], counts
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return [], {}


def listed_files(path: Path) -> list[Path]:
    """The files that a metadata.yaml beside `path` lists."""
    return _metadata(path.parent)[0]


def _parts(folder: Path, listed: list[Path]) -> list[Path]:
    present: dict[str, Path] = {}
    for file in files_of(folder):  # prefer a plain file: its compressed copy may be unfinished
        if file.name != _METADATA:
            present.setdefault(file.name.removesuffix(".zstd"), file)
    names = [file.name.removesuffix(".zstd") for file in listed] or list(present)
    if lost := [name for name in names if name not in present] or [""] * (not names):
        raise LogError(
            f"cannot read the bag {folder}: its file {lost[0] or 'of messages'} is missing; copy "
            f"it too, or remove {_METADATA} to read the rest"
        )
    if not listed and len({re.sub(r"_\d+(?=\.\w+$)", "", name) for name in names}) > 1:
        raise LogError(f"{folder} holds several bags ({', '.join(names)}); give one of them")
    return [present[name] for name in names]


class Bag:
    """An open bag. Only standard types are decoded, so a custom type cannot stop the reading."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        require("rosbags", "bags", "Reading a bag")
        from rosbags.serde import SerdeError
        from rosbags.typesys import Stores, get_typestore

        path = path.parent if path.name == _METADATA else path
        listed, stated = _metadata(path) if path.is_dir() else ([], {})
        paths = _parts(path, listed) if path.is_dir() else [path]
        self.cut_files: list[Path] = []
        self._files = {part: self._open(part, stack) for part in paths}
        is_ros1 = _storage_suffix(paths[0]) == ".bag"
        store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        self._decode: Callable[[Any, str], Any] = (
            store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        )
        self._is_cdr, self._decode_error = not is_ros1, SerdeError
        self.types: dict[str, str] = {}
        self.counts = Counter[str]()
        for topic, kind, count in (t for f in self._files.values() for t in f.topics.values()):
            if count:
                self.types[topic] = kind
                self.counts[topic] += count
        self.stated_counts = {**self.counts, **stated}

    def _open(self, path: Path, stack: ExitStack) -> _File:
        suffix, readable = _storage_suffix(path), path
        with _reading(path):
            if path.suffix == ".zstd":
                with (
                    _working_copy(path, path.stem, stack) as readable,
                    zstd().open(path) as source,
                    readable.open("wb") as target,
                ):
                    shutil.copyfileobj(source, target)
            if suffix == ".mcap" and mcap_recovery.is_cut_short(readable):
                with _working_copy(path, readable.name, stack) as recovered:
                    mcap_recovery.write_recovered(readable, recovered)
                self.cut_files.append(path)
                readable = recovered
            return {".db3": _sqlite, ".mcap": _mcap, ".bag": _ros1}[suffix](readable, stack)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Topic, time of arrival and message."""
        for path, file in self._files.items():
            ids = {
                key
                for key, (topic, kind, count) in file.topics.items()
                if topic in topics and count and kind == self.types[topic]
            }
            with _reading(path):
                for key, arrival_ns, data in file.messages(ids) if ids else ():
                    topic, kind, _ = file.topics[key]
                    yield topic, arrival_ns, self._decoded(data, kind)

    def _decoded(self, data: bytes, kind: str) -> Any:
        if not self._is_cdr:
            return self._decode(data, kind)
        if data[:4] == _ZSTD:
            data = zstd().decompress(data)
        # rclpy's serialize_message can pad each empty array by 4 bytes, which rosbags refuses.
        for padding in (0, 4, 8):
            with suppress(self._decode_error):
                return self._decode(data[: len(data) - padding], kind)
        return self._decode(data[:-12], kind)
