"""A recording from a bag, read without ROS."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.estimation.inputs.imu_message import check_imu_message
from stewart_estimation.logs.bags.files import Bag
from stewart_estimation.logs.options import IMU_HALVES, ReadOptions
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.logs.topics import choose_topic, fitting_topics, flags_naming, imu_stream_of
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import (
    IMU_STREAMS,
    POSE_STREAMS,
    STREAM_COLUMNS,
    Series,
    checked_poses,
)
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S

_POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped", "Odometry")
_PACKAGES = ("sensor_msgs", "geometry_msgs", "nav_msgs")
_BLOCK_ROWS = 4096
_SAMPLED_MESSAGES = 100  # read first, to see which joints or sensors a topic has
_ABSENT = [np.nan] * 3


def read(path: Path, options: ReadOptions, recording: Recording, on_progress: OnProgress) -> None:
    if options.columns or not options.header:
        raise LogError(f"{path} is a bag, which has no columns; choose its topics with --topic")
    with ExitStack() as stack:
        bag = Bag(path, stack)
        if bag.cut_files and not bag.types:
            raise LogError(
                f"cannot read the bag {path}: it is cut short before its first whole message; "
                "copy it again, or record again"
            )
        chosen = _choose(bag, options, recording)
        readers = [_TopicReader(path, *choice, options, recording) for choice in chosen.items()]
        counts, total = Counter[str](), sum(bag.counts[topic] for topic in set(chosen.values()))
        for done, (topic, arrival_ns, message) in enumerate(bag.messages(set(chosen.values()))):
            stamp = message.header.stamp
            stamp_ns = arrival_ns if options.bag_time else stamp.sec * NS_PER_S + stamp.nanosec
            counts[topic] += 1
            for reader in readers:
                if reader.topic == topic:
                    reader.add(stamp_ns, counts[topic], message)
            if not done % _BLOCK_ROWS:
                on_progress(done / total)
    for reader in readers:
        reader.store()
        recording.findings += reader.check_last_message()
        if len(reader.part) > 1 and reader.part.first_ns == reader.part.last_ns:
            raise LogError(
                f"{path}: every message of {reader.topic} has the same header stamp; stamp them "
                "at the source, or use the less exact times of arrival with --bag-time"
            )
    for file in bag.cut_files:
        message = (
            f"{file} is cut short, as when the recorder is killed or a copy is incomplete; it was "
            "read up to the cut, and any later messages are missing"
        )
        recording.findings.append(Finding(Level.WARN, "bag_cut", message))
    for topic, stated in bag.stated_counts.items():
        if (topic in counts or topic not in bag.types) and counts[topic] < stated:
            message = (
                f"{path}: {counts[topic]} messages of {topic} could be read, but the bag lists "
                f"{stated}; check that it was copied whole, and that the topic has one type"
            )
            recording.findings.append(Finding(Level.WARN, "bag_count", message))
    if "accel" in chosen:
        message = f"{path}: the accelerometer is {chosen['accel']}, the gyroscope {chosen['gyro']}"
        recording.findings.append(Finding(Level.OK, "layout", message))


def _topics_of(bag: Bag, *names: str) -> list[str]:
    types = {f"{package}/msg/{name}" for package in _PACKAGES for name in names}
    return [topic for topic, kind in bag.types.items() if kind in types]


def _first_messages(bag: Bag, topic: str) -> Iterator[Any]:
    return (message for _, _, message in islice(bag.messages({topic}), _SAMPLED_MESSAGES))


def _choose(bag: Bag, options: ReadOptions, recording: Recording) -> dict[str, str]:
    """The topic of each stream, or of each half of the IMU."""
    joints = {
        topic: list(
            dict.fromkeys(n for message in _first_messages(bag, topic) for n in message.name)
        )
        for topic in _topics_of(bag, "JointState")
    }
    entries = []
    for topic, kind in sorted(bag.types.items()):
        named = f": {', '.join(joints[topic][:12]) or 'no names'}" if topic in joints else ""
        entries.append(f"{topic} ({bag.counts[topic]} {kind.rpartition('/')[2]}{named})")
    recording.holdings = f"the bag holds {', '.join(entries) or 'no messages'}"
    candidates = dict.fromkeys(POSE_STREAMS, _topics_of(bag, *_POSE_TYPES))
    candidates["legs"] = [
        topic
        for topic, names in joints.items()
        if "legs" in options.topics or set(names) & set(options.leg_names)
    ]
    imus = {t: imu_stream_of([t], flags_naming(t, options)) for t in _topics_of(bag, "Imu")}
    candidates["base_imu"] = [topic for topic, stream in imus.items() if stream == "base_imu"]
    candidates = {s: topics for s, topics in candidates.items() if options.wants(s)}
    if options.wants("imu"):
        candidates |= _imu_candidates(bag, [t for t in imus if imus[t] == "imu"], options)
    chosen = {n: choose_topic(n, c, options, recording.holdings) for n, c in candidates.items()}
    if absent := [half for half in IMU_HALVES if half in chosen and not chosen[half]]:
        raise LogError(
            f"choose the IMU's other half with --topic {absent[0]}=NAME; {recording.holdings}"
        )
    return {name: topic for name, topic in chosen.items() if topic}


def _imu_candidates(bag: Bag, topics: list[str], options: ReadOptions) -> dict[str, list[str]]:
    """A depth camera sends each sensor in an Imu message of its own, with zeros for the other."""
    asked = set(IMU_HALVES) & set(options.topics)
    if not asked and (len(topics) < 2 or "imu" in options.topics):
        return {"imu": topics}
    live = {}
    for topic in topics:
        rows = np.nan_to_num([_imu_row(message) for message in _first_messages(bag, topic)])
        live[topic] = {h for h, v in zip(IMU_HALVES, np.hsplit(rows, 2), strict=True) if v.any()}
    halves = {half: [topic for topic in topics if live[topic] == {half}] for half in IMU_HALVES}
    if asked:
        anything = topics + _topics_of(bag, "Vector3Stamped")
        return {half: anything if half in asked else halves[half] or topics for half in halves}
    if not all(halves.values()):
        return {"imu": topics}
    whole = [topic for topic in topics if len(live[topic]) == 2]
    # imu/data has both sensors, but it is the fuser's output.
    sensors = [t for t in fitting_topics("imu", whole, options) if not t.endswith("imu/data")]
    return {"imu": sensors} if sensors else halves


def _imu_row(message: Any) -> list[float]:
    """REP 145 marks a sensor that is absent with a covariance of -1."""
    a, w = message.linear_acceleration, message.angular_velocity
    force = _ABSENT if message.linear_acceleration_covariance[0] == -1 else [a.x, a.y, a.z]
    return force + (_ABSENT if message.angular_velocity_covariance[0] == -1 else [w.x, w.y, w.z])


class _TopicReader:
    """Collects one topic's rows. `name` is a stream, or "accel" or "gyro"."""

    def __init__(
        self, path: Path, name: str, topic: str, options: ReadOptions, recording: Recording
    ) -> None:
        self._name, self.topic, self._options = name, topic, options
        self._stream, self._where = (
            "imu" if name in IMU_HALVES else name,
            f"{path}, {topic}, message",
        )
        self.part = recording.new_part(self._stream, self._where)
        self._rows: list[tuple[int, int, list[float]]] = []
        self._last_message: Any = None
        self._names_a_leg = False

    def check_last_message(self) -> list[Finding]:
        """What the topic says about its driver. The first messages may still be zeros."""
        if self._names_a_leg and not len(self.part):
            raise LogError(
                f"{self.topic} names the legs, but its messages hold no positions, only velocities "
                "or efforts; a pose needs positions, so have the driver publish the position state "
                "interface"
            )
        if self._name != "imu" or (last := self._last_message) is None:
            return []
        a, w = last.linear_acceleration, last.angular_velocity
        marks = last.linear_acceleration_covariance[0], last.angular_velocity_covariance[0]
        finding = check_imu_message([a.x, a.y, a.z, w.x, w.y, w.z], marks)
        return [finding] if finding else []

    def add(self, stamp_ns: int, number: int, message: Any) -> None:
        self._last_message = message
        if row := self._row(message):
            self._rows.append((stamp_ns, number, row))
            if len(self._rows) == _BLOCK_ROWS:
                self.store()

    def _row(self, message: Any) -> list[float] | None:
        if self._name == "legs":
            positions = dict(zip(message.name, message.position.tolist(), strict=False))
            if positions.keys().isdisjoint(self._options.leg_names):
                self._names_a_leg |= not set(message.name).isdisjoint(self._options.leg_names)
                return None
            return [positions.get(name, np.nan) for name in self._options.leg_names]
        if self._name in IMU_STREAMS:
            return _imu_row(message)
        if self._name in IMU_HALVES:
            v = getattr(message, "vector", None)
            row = _imu_row(message) if v is None else [v.x, v.y, v.z] * 2
            return row[:3] + _ABSENT if self._name == "accel" else _ABSENT + row[3:]
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
        row = [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
        if self._name == "truth":
            v = message.twist.twist.linear if hasattr(message, "twist") else None
            row += _ABSENT if v is None else [v.x, v.y, v.z]
        return row

    def store(self) -> None:
        if not self._rows:
            return
        (stamps, numbers, rows), self._rows = zip(*self._rows, strict=True), []
        stream, options = self._stream, self._options
        values = np.array(rows) * [options.scale((stream, name)) for name in STREAM_COLUMNS[stream]]
        values[~np.isfinite(values)] = np.nan
        if stream in POSE_STREAMS:
            values = checked_poses(values, lambda row: f"{self._where} {numbers[row]}")
        if stream == "truth":  # Odometry's twist is in platform
            values[:, 7:] = rotation.rotate(values[:, 3:7], values[:, 7:])
        shifted = np.array(stamps, np.int64) + options.shifts_ns.get(stream, 0)
        self.part.append(Series(shifted, values), np.array(numbers))
