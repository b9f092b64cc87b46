"""A recording in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np

from stewart_estimation.model.arguments import as_array
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import NS_PER_S, Array

POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")
IMU_COLUMNS = ("ax", "ay", "az", "gx", "gy", "gz")
# To add a stream, give it a row here and a field in `Log`.
STREAM_COLUMNS = {
    "legs": ("leg_1", "leg_2", "leg_3", "leg_4", "leg_5", "leg_6"),
    "imu": IMU_COLUMNS,
    "command": POSE_COLUMNS,
    "pose": POSE_COLUMNS,
    "truth": (*POSE_COLUMNS, "vx", "vy", "vz"),
    "base_imu": IMU_COLUMNS,
}
IMU_STREAMS = ("imu", "base_imu")
POSE_STREAMS = ("command", "pose", "truth")
LATEST_NS = 2**62 - 1  # so that the difference of two stamps still fits in 64 bits

# Stamp in ns, stream name, and one row of that stream's columns.
Sample = tuple[int, str, Array]


@dataclass(frozen=True, eq=False)
class Series:
    """One stream: a row of `values` for each stamp. NaN marks a missing value."""

    stamps_ns: Array
    values: Array

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def seconds(self, since_ns: int = 0) -> Array:
        return (self.stamps_ns - since_ns) / NS_PER_S

    def select(self, rows: Any) -> "Series":
        return Series(self.stamps_ns[rows], self.values[rows])

    def poses(self) -> Pose:
        """For a stream whose columns start with a pose."""
        return Pose(self.values[:, :3], self.values[:, 3:7])

    @staticmethod
    def join(parts: Sequence["Series"]) -> "Series":
        return Series(
            np.concatenate([part.stamps_ns for part in parts]),
            np.concatenate([part.values for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Log:
    """The streams of a recording, with the columns of `STREAM_COLUMNS`; None where absent.

    `sensors` has the readings of the user's own sensors, by the name of each `Sensor`.
    """

    legs: Series | None = None
    imu: Series | None = None
    command: Series | None = None
    pose: Series | None = None
    truth: Series | None = None
    base_imu: Series | None = None
    sensors: Mapping[str, Series] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, series in self.streams().items():
            if not isinstance(series, Series):
                raise LogError(f"for arrays, use Log.from_arrays({name}=(t, values)), not Log(...)")

    @classmethod
    def of(cls, named: Mapping[str, Series]) -> "Log":
        """From series by name. A name that is not a stream's is that of a user's sensor."""
        streams = {name: series for name, series in named.items() if name in STREAM_COLUMNS}
        return cls(**streams, sensors={n: s for n, s in named.items() if n not in streams})

    @classmethod
    def from_arrays(
        cls,
        *,
        sensors: Mapping[str, tuple[Any, Any] | Series] | None = None,
        **streams: tuple[Any, Any] | Series | None,
    ) -> "Log":
        """A log from a pair `(t, values)` for each stream. Each stream may have its own times.

        `t` is in s, of shape (N,). NaN marks a missing value. A stream of another log, such as
        `log.legs`, may stand in place of a pair. The values are:

        legs: (N, 6), each leg's coordinate minus `geometry.leg_offset`, in m or rad.
        imu: (N, 6), ax, ay, az in m/s² and gx, gy, gz in rad/s, in imu_link.
        command, pose: a `Pose` of N poses, or (N, 7) with x, y, z in m and qx, qy, qz, qw.
        truth: the same, or (N, 10) with vx, vy, vz in m/s as well.
        base_imu: as `imu`, for the second IMU on a moving base.
        sensors: a pair for each of your own `Sensor`s, by its name; the values are (N,) or (N, M).
        """
        if unknown := sorted(streams.keys() - STREAM_COLUMNS.keys()):
            raise LogError(
                f"{unknown[0]} is not a stream; use {', '.join(STREAM_COLUMNS)}, or for a sensor "
                f"of your own, sensors={{{unknown[0]!r}: (t, values)}}"
            )
        sensors = {} if sensors is None else sensors
        if not isinstance(sensors, Mapping) or sensors.keys() & STREAM_COLUMNS.keys():
            raise LogError(
                "sensors must be a dictionary such as {'laser': (t, values)}, with names other "
                f"than {', '.join(STREAM_COLUMNS)}"
            )
        named = {n: _stream_of(n, pair) for n, pair in streams.items() if pair is not None}
        return cls.of(named | {name: _series_of(name, pair) for name, pair in sensors.items()})

    def streams(self) -> dict[str, Series]:
        """The streams that are present, without the user's sensors."""
        present = {name: getattr(self, name) for name in STREAM_COLUMNS}
        return {name: series for name, series in present.items() if series is not None}

    def with_streams(self, changes: Mapping[str, Series]) -> "Log":
        return Log.of({**self.streams(), **self.sensors, **changes})

    def samples(self) -> Iterator[Sample]:
        """All samples but those of the truth, in the order of their stamps."""
        inputs = {name: series for name, series in self.streams().items() if name != "truth"}
        inputs |= self.sensors
        if not inputs:
            return iter(())
        rows = [zip(s.stamps_ns.tolist(), repeat(name), s.values) for name, s in inputs.items()]
        # Sort by the latest stamp so far, so that a stream keeps its order if its clock steps back.
        keys = [np.maximum.accumulate(series.stamps_ns) for series in inputs.values()]
        owners = np.repeat(range(len(keys)), list(map(len, keys)))
        turns = owners[np.argsort(np.concatenate(keys), kind="stable")]
        return map(next, map(rows.__getitem__, turns.tolist()))


def checked_poses(values: Array, place: Callable[[int], str]) -> Array:
    """Rows of poses with unit quaternions. `place` names a row for an error message.

    A tracker that has lost its target writes a zero quaternion; such a row becomes NaN.
    """
    norms = np.linalg.norm(values[:, 3:7], axis=1)
    if (wrong := (np.abs(norms - 1) > 0.05) & (norms > 0)).any():
        row = int(wrong.argmax())
        raise LogError(
            f"{place(row)}: qx, qy, qz, qw have the length {norms[row]:.3g}, so they are not a "
            "unit quaternion; for angles, name the columns roll, pitch and yaw"
        )
    rounded = (np.abs(norms - 1) > 1e-12) & (norms > 0)
    values[rounded, 3:7] /= norms[rounded, None]
    values[norms == 0] = np.nan
    return values


def _series_of(name: str, pair: Any) -> Series:
    """From a user's `(t, values)`. `name` is the argument's, for errors."""
    if isinstance(pair, Series):  # a stream of another log
        return Series(pair.stamps_ns, pair.values.copy())
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise LogError(f"{name} must be a pair (t, values); got {type(pair).__name__}")
    t, values = pair
    if getattr(getattr(t, "dtype", None), "kind", "") in ("m", "M"):
        raise LogError(f"the times of {name} must be numbers in s; divide by timedelta64(1, 's')")
    if isinstance(values, Pose):
        x, q = np.atleast_2d(values.position), np.atleast_2d(values.orientation)
        values = np.hstack([np.broadcast_to(a, (max(len(x), len(q)), a.shape[1])) for a in (x, q)])
    t, values = as_array(f"the times of {name}", t), as_array(f"the values of {name}", values)
    values = values[:, None] if values.ndim == 1 else values
    if t.ndim != 1 or values.ndim != 2 or len(t) != len(values):
        raise LogError(
            f"{name} needs N times and N rows of values; got the shapes {t.shape} and "
            f"{values.shape}"
        )
    if not (np.abs(t) < LATEST_NS / NS_PER_S).all():
        raise LogError(f"the times of {name} must be finite, and in s; got {np.abs(t).max():g}")
    values[np.isinf(values)] = np.nan
    # Convert the whole seconds separately, or a calendar time would be rounded a second time.
    whole = np.floor(t)
    stamps_ns = whole.astype(np.int64) * NS_PER_S + np.rint((t - whole) * NS_PER_S).astype(np.int64)
    return Series(stamps_ns, values)


def _stream_of(name: str, pair: Any) -> Series:
    series, columns = _series_of(name, pair), STREAM_COLUMNS[name]
    values, is_pose = series.values, name in POSE_STREAMS
    if is_pose and values.shape[1] == len(POSE_COLUMNS):  # the truth's velocity is optional
        values = np.pad(values, ((0, 0), (0, len(columns) - 7)), constant_values=np.nan)
    if values.shape[1] != len(columns):
        raise LogError(
            f"{name} needs the {len(columns)} columns {', '.join(columns)}; got {values.shape[1]}"
        )
    if is_pose:
        values = checked_poses(values, lambda row: f"{name}[{row}]")
    return Series(series.stamps_ns, values)
