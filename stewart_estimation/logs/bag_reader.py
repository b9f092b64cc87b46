"""rosbag2 (SQLite and MCAP) and ROS 1 bags, read without ROS."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.poses import checked_poses
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.logs.topics import choose_topic
from stewart_estimation.model.errors import LogError, StewartError
from stewart_estimation.model.log import STREAM_COLUMNS, Series
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.system.extras import require

_SUFFIXES = (".mcap", ".db3", ".bag")
_POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped", "Odometry")
_TYPES = {"legs": ("JointState",), "imu": ("Imu",)}
_PACKAGES = ("sensor_msgs", "geometry_msgs", "nav_msgs")
_BLOCK_ROWS = 4096
_SAMPLED_MESSAGES = 100  # in which a topic must name a leg


def files_of(folder: Path) -> list[Path]:
    """A bag folder's files, split ones in the order of their numbers."""
    files = [
        file
        for file in folder.iterdir()
        if file.name == "metadata.yaml" or file.name.removesuffix(".zstd").endswith(_SUFFIXES)
    ]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(files_of(path))
    return path.name == "metadata.yaml" or path.suffix in _SUFFIXES


class _Bag:
    """Only the standard types are decoded, so no custom message can keep a bag from loading."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        require("rosbags", "bags", "Reading a bag")
        from rosbags import rosbag1, rosbag2
        from rosbags.typesys import Stores, get_typestore

        path = path.parent if path.name == "metadata.yaml" else path
        # A recorder that was killed leaves no metadata.yaml, but its files may be whole.
        parts = (
            files_of(path) if path.is_dir() and not (path / "metadata.yaml").exists() else [path]
        )
        if len({re.sub(r"_\d+$", "", part.stem) + part.suffix for part in parts}) > 1:
            names = ", ".join(part.name for part in parts)
            raise LogError(f"{path} holds several bags ({names}); give one of them")
        is_ros1 = parts[0].suffix == ".bag" and parts[0].is_file()
        reader: Any = rosbag1.Reader if is_ros1 else rosbag2.Reader
        self._readers = [stack.enter_context(reader(part)) for part in parts]
        store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        self._decode: Callable[[Any, str], Any] = (
            store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        )
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        for connection in (c for reader in self._readers for c in reader.connections):
            if connection.msgcount:
                topic = connection.topic
                self.types[topic] = connection.msgtype
                self.counts[topic] = self.counts.get(topic, 0) + connection.msgcount

    def topics_of(self, stream: str) -> list[str]:
        names = _TYPES.get(stream, _POSE_TYPES)
        types = {f"{package}/msg/{name}" for package in _PACKAGES for name in names}
        return [topic for topic, kind in self.types.items() if kind in types]

    def messages(self, topics: set[str]) -> Iterator[tuple[str, int, Any]]:
        """Topic, time of arrival and message."""
        for reader in self._readers:
            wanted = [
                c
                for c in reader.connections
                if c.topic in topics and c.msgtype == self.types[c.topic]
            ]
            for connection, arrival_ns, data in reader.messages(wanted) if wanted else ():
                yield connection.topic, arrival_ns, self._decode(data, connection.msgtype)

    def joint_names(self, topic: str) -> list[str]:
        messages = islice(self.messages({topic}), _SAMPLED_MESSAGES)
        return list(dict.fromkeys(name for _, _, message in messages for name in message.name))


@contextmanager
def _opened(path: Path) -> Iterator[_Bag]:
    try:
        with ExitStack() as stack:
            yield _Bag(path, stack)
    except (StewartError, MemoryError, OSError):
        raise
    except Exception as error:  # a damaged file fails in SQLite, zstd, struct and elsewhere
        raise LogError(
            f"cannot read the bag {path}: {' '.join(str(error).split()).rstrip('.')}; if the "
            "recorder was cut off, repair it with mcap recover, ros2 bag reindex or rosbag reindex"
        ) from error


def read(path: Path, options: ReadOptions, recording: Recording, on_progress: OnProgress) -> None:
    if options.columns or not options.header:
        raise LogError(f"{path} is a bag, which has no columns; choose its topics with --topic")
    with _opened(path) as bag:
        chosen = _choose(bag, options, recording)
        rows: dict[str, list[tuple[int, list[float]]]] = {stream: [] for stream in chosen}
        total = sum(bag.counts[topic] for topic in set(chosen.values()))
        for count, (topic, arrival_ns, message) in enumerate(bag.messages(set(chosen.values()))):
            stamp = message.header.stamp
            stamp_ns = arrival_ns if options.bag_time else stamp.sec * NS_PER_S + stamp.nanosec
            for stream, block in rows.items():
                if chosen[stream] == topic and (row := _row(stream, message, options)):
                    block.append((stamp_ns, row))
                    if len(block) == _BLOCK_ROWS:
                        _store(stream, block, f"{path}, {topic}", options, recording)
                        on_progress(count / total)
        for stream, block in rows.items():
            if block:
                _store(stream, block, f"{path}, {chosen[stream]}", options, recording)
    for stream, stored in recording.streams.items():
        if len(stored) > 1 and stored.first_ns == stored.last_ns:
            raise LogError(
                f"{path}: every message of {chosen[stream]} has the same header stamp; stamp them "
                "at the source, or use the less exact times of arrival with --bag-time"
            )


def _choose(bag: _Bag, options: ReadOptions, recording: Recording) -> dict[str, str]:
    joints = {topic: bag.joint_names(topic) for topic in bag.topics_of("legs")}
    entries = []
    for topic, kind in sorted(bag.types.items()):
        named = f": {', '.join(joints[topic][:12]) or 'no names'}" if topic in joints else ""
        entries.append(f"{topic} ({bag.counts[topic]} {kind.rpartition('/')[2]}{named})")
    recording.holdings = f"the bag holds {', '.join(entries) or 'no messages'}"
    chosen = {}
    for stream in filter(options.wants, STREAM_COLUMNS):
        candidates = bag.topics_of(stream)
        if stream == "legs" and "legs" not in options.topics:
            candidates = [t for t in candidates if set(joints[t]) & set(options.leg_names)]
        if (found := choose_topic(stream, candidates, options, recording.holdings)) is not None:
            chosen[stream] = found
    return chosen


def _row(stream: str, message: Any, options: ReadOptions) -> list[float] | None:
    if stream == "legs":
        positions = dict(zip(message.name, message.position.tolist(), strict=False))
        if positions.keys().isdisjoint(options.leg_names):  # another publisher on /joint_states
            return None
        return [positions.get(name, np.nan) for name in options.leg_names]
    if stream == "imu":
        a, w = message.linear_acceleration, message.angular_velocity
        return [a.x, a.y, a.z, w.x, w.y, w.z]
    pose = getattr(message.pose, "pose", message.pose)
    p, q = pose.position, pose.orientation
    row = [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
    if stream == "truth":
        v = message.twist.twist.linear if hasattr(message, "twist") else None
        row += [np.nan] * 3 if v is None else [v.x, v.y, v.z]
    return row


def _store(
    stream: str,
    block: list[tuple[int, list[float]]],
    source: str,
    options: ReadOptions,
    recording: Recording,
) -> None:
    stamps, rows = zip(*block, strict=True)
    block.clear()
    values = np.array(rows) * [options.scale((stream, name)) for name in STREAM_COLUMNS[stream]]
    values[~np.isfinite(values)] = np.nan
    before = len(recording.streams.get(stream, ()))

    def place(row: int) -> str:
        return f"{source}, message {before + row + 1}"

    if stream not in _TYPES:
        values = checked_poses(values, place)
    if stream == "truth":  # Odometry's twist is in platform
        values[:, 7:] = rotation.rotate(values[:, 3:7], values[:, 7:])
    series = Series(np.array(stamps, np.int64) + options.shifts_ns.get(stream, 0), values)
    recording.add(stream, series, place)
