"""The messages in a bag's files: rosbag2's SQLite and MCAP, and ROS 1's.

The files themselves say what they hold. A metadata.yaml can be absent, or differ from them, so it
serves only to tell whether all is there.
"""

import importlib
import re
import shutil
import sqlite3
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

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


def _zstd() -> Any:
    """The second comes with rosbags."""
    is_built_in = sys.version_info >= (3, 14)
    return importlib.import_module("compression.zstd" if is_built_in else "backports.zstd")


def _sqlite(path: Path, stack: ExitStack) -> _File:
    uri = f"{path.resolve().as_uri()}?immutable=1"
    base = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
    counts = dict(base.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
    topics = base.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")

    def messages(ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        query = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({}) ORDER BY id"
        return base.execute(query.format(",".join("?" * len(ids))), list(ids))

    return _File({key: (name, kind, counts.get(key, 0)) for key, name, kind in topics}, messages)


class _WithoutDefinitions(dict[int, Any]):
    """rosbags stops at a definition in an encoding that it does not know, and none is needed."""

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
    """The files and each topic's count; none if a recorder that was killed left none to read."""
    try:
        facts = yaml.safe_load((folder / _METADATA).read_bytes())["rosbag2_bagfile_information"]
        counts = Counter[str]()
        for topic in facts["topics_with_message_count"]:
            counts[topic["topic_metadata"]["name"]] += int(topic["message_count"])
        return [folder / Path(name).name for name in facts["relative_file_paths"]], counts
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return [], {}


def _parts(folder: Path, listed: list[Path]) -> list[Path]:
    present: dict[str, Path] = {}
    for file in files_of(folder):  # a plain file outranks its copy, whose packing may be unfinished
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
    """Only the standard types are decoded, so no custom message can keep a bag from loading."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        require("rosbags", "bags", "Reading a bag")
        from rosbags.typesys import Stores, get_typestore

        path = path.parent if path.name == _METADATA else path
        listed, stated = _metadata(path) if path.is_dir() else ([], {})
        paths = _parts(path, listed) if path.is_dir() else [path]
        self._files = {part: self._open(part, stack) for part in paths}
        is_ros1 = _storage_suffix(paths[0]) == ".bag"
        store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        self._decode: Callable[[Any, str], Any] = (
            store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        )
        self._may_be_packed = not is_ros1
        self.types: dict[str, str] = {}
        self.counts = Counter[str]()
        for topic, kind, count in (t for f in self._files.values() for t in f.topics.values()):
            if count:
                self.types[topic] = kind
                self.counts[topic] += count
        self.stated_counts = {**self.counts, **stated}

    @staticmethod
    def _open(path: Path, stack: ExitStack) -> _File:
        opener = {".db3": _sqlite, ".mcap": _mcap, ".bag": _ros1}[_storage_suffix(path)]
        with _reading(path):
            if path.suffix != ".zstd":
                return opener(path, stack)
            stack.enter_context(exiting_on_signals())
            unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.stem)
            try:
                with _zstd().open(path) as source, unpacked.open("wb") as target:
                    shutil.copyfileobj(source, target)
            except OSError as error:
                raise LogError(
                    f"cannot unpack {path} in {unpacked.parents[1]}: {error.strerror}; TMPDIR "
                    "chooses that folder"
                ) from None
            return opener(unpacked, stack)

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
                    if self._may_be_packed and data[:4] == _ZSTD:
                        data = _zstd().decompress(data)
                    topic, kind, _ = file.topics[key]
                    yield topic, arrival_ns, self._decode(data, kind)
