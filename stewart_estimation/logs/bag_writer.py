"""Writes logs and estimates as one MCAP file, with the topics and types of the nodes."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model import odometry
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.system.extras import require
from stewart_estimation.system.files import staged

_POSE_TOPICS = {"command": "/pose/command", "pose": "/vision/pose", "truth": "/sim/pose"}
_IMU_FRAMES = {"imu": "imu_link", "base_imu": "base_imu_link"}
_FORMAT_VERSION: Literal[8] = 8  # the oldest that rosbags writes
_NONE = np.zeros(0)


def is_mcap(path: str | Path) -> bool:
    """Whether an output's name asks for a bag. Raises if it asks for one that cannot be written."""
    suffix = Path(path).suffix
    if suffix.lower() in (".bag", ".db3", ".mcap") and suffix != ".mcap":
        raise LogError(f"cannot write {path}: bags are written as MCAP; end the name in .mcap")
    return suffix == ".mcap"


class _Bag:
    def __init__(self, writer: Any, config: Config) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._writer, self._prefix = writer, config.frame_prefix
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._types = {name.rpartition("/")[2]: kind for name, kind in self._store.types.items()}
        self._types["Time"] = self._store.types["builtin_interfaces/msg/Time"]
        self._connections: dict[str, Any] = {}

    def _write(self, topic: str, kind: str, stamp_ns: int, frame: str, *fields: Any) -> None:
        if not 0 <= stamp_ns < 2**31 * NS_PER_S:
            raise LogError(
                f"a bag cannot hold the time {stamp_ns / NS_PER_S:g} s; write CSV, or use --shift"
            )
        stamp = self._types["Time"](*divmod(stamp_ns, NS_PER_S))
        header = self._types["Header"](stamp, frame and self._prefix + frame)
        message = self._types[kind](header, *fields)
        name = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, name, typestore=self._store
            )
        self._writer.write(
            self._connections[topic], stamp_ns, self._store.serialize_cdr(message, name)
        )

    def _vectors(self, *vectors: Array) -> list[Any]:
        return [self._types["Vector3"](*vector.tolist()) for vector in vectors]

    def _pose(self, row: Array) -> Any:
        make, values = self._types, row.tolist()
        return make["Pose"](make["Point"](*values[:3]), make["Quaternion"](*values[3:7]))

    def legs(self, stamp_ns: int, names: Sequence[str], row: Array) -> None:
        self._write(
            "/legs/state", "JointState", stamp_ns, "", list(names), row.copy(), _NONE, _NONE
        )

    def imu(self, stream: str, stamp_ns: int, row: Array) -> None:
        force, rate = self._vectors(row[:3], row[3:])
        level, unknown = self._types["Quaternion"](0.0, 0.0, 0.0, 1.0), np.zeros(9)
        absent = -np.eye(1, 9)[0]  # REP 145: no orientation
        fields = level, absent, rate, unknown, force, unknown
        self._write(f"/{stream}/data_raw", "Imu", stamp_ns, _IMU_FRAMES[stream], *fields)

    def pose(self, topic: str, stamp_ns: int, row: Array) -> None:
        self._write(topic, "PoseStamped", stamp_ns, "base_link", self._pose(row))

    def odometry(
        self,
        topic: str,
        stamp_ns: int,
        numbers: Array,
        frame: str = "base_link",
        child: str = "platform",
    ) -> None:
        make = self._types
        pose = make["PoseWithCovariance"](self._pose(numbers), numbers[odometry.POSE_COVARIANCE])
        twist = make["Twist"](*self._vectors(*numbers[odometry.TWIST].reshape(2, 3)))
        motion = make["TwistWithCovariance"](twist, numbers[odometry.TWIST_COVARIANCE])
        fields = self._prefix + child, pose, motion
        self._write(topic, "Odometry", stamp_ns, frame, *fields)

    def estimate(self, estimate: Estimate) -> None:
        stamp_ns, numbers = estimate.stamp_ns, odometry.numbers_of(estimate)
        self.pose("/pose", stamp_ns, numbers[odometry.POSE])
        self.odometry("/odom", stamp_ns, numbers)
        linear = estimate.acceleration @ rotation.to_matrix(estimate.orientation)
        acceleration = self._types["Accel"](*self._vectors(linear, estimate.angular_acceleration))
        self._write("/accel", "AccelStamped", stamp_ns, "platform", acceleration)
        if base := estimate.base:
            self.odometry("/base/odom", stamp_ns, odometry.numbers_of(base), "level", "base_link")


@contextmanager
def _new_bag(path: Path, config: Config) -> Iterator[_Bag]:
    """`path` is in a scratch folder: rosbags writes a folder, of which only the file is kept."""
    require("rosbags.rosbag2.storage_mcap", "bags", "Writing a bag")
    from rosbags.rosbag2 import StoragePlugin, Writer

    folder = path.parent / "bag" / path.stem
    with Writer(folder, version=_FORMAT_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
        yield _Bag(writer, config)
    (folder / f"{folder.name}.mcap").rename(path)


@contextmanager
def estimate_bag_writer(
    path: Path, config: Config
) -> Iterator[Callable[[Sequence[Estimate]], None]]:
    """Gives a function that appends estimates to a new file in a scratch folder."""
    with _new_bag(path, config) as bag:

        def write(estimates: Sequence[Estimate]) -> None:
            for estimate in estimates:
                bag.estimate(estimate)

        yield write


def write_bag(path: str | Path, log: Log, config: Config) -> None:
    """Write a log as an MCAP file, whole or not at all."""
    streams = [
        zip(series.stamps_ns.tolist(), repeat(name), series.values)
        for name, series in log.streams().items()
    ]
    with staged(path) as scratch, _new_bag(scratch, config) as bag:
        for stamp_ns, stream, row in heapq.merge(*streams, key=lambda sample: sample[0]):
            if stream == "legs":
                bag.legs(stamp_ns, config.geometry.leg_names, row)
            elif stream in _IMU_FRAMES:
                bag.imu(stream, stamp_ns, row)
            elif np.isfinite(row[:7]).all():
                bag.pose(_POSE_TOPICS[stream], stamp_ns, row)
            if stream == "truth" and np.isfinite(row).all():
                velocity = rotation.rotate(rotation.inverse(row[3:7]), row[7:])
                twist = np.append(velocity, np.full(3, np.nan))  # a log's truth has no rate
                numbers = np.concatenate([row[:7], np.zeros(36), twist, np.zeros(36)])
                bag.odometry("/sim/odom", stamp_ns, numbers)
