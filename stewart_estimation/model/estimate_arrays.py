"""The estimates of a whole log, as arrays with one row for each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stewart_estimation.model.arguments import as_array
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import BASE_COLUMNS, BIAS_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, ArrayLike


class PointMotion(NamedTuple):
    """The motion of a point in base_link: in m, m/s and m/s² without gravity, each (N, 3)."""

    position: Array
    velocity: Array
    acceleration: Array


@dataclass(frozen=True, eq=False, repr=False)
class EstimateArrays:
    """N estimates, as `estimate` and `read_estimate` give them.

    stamps_ns: (N,), the exact times in ns. `t` has them in s.
    columns: every column of the estimate's CSV file but `t`, by its name; each is (N,).
    covariance: (N, 12, 12) or (N, 18, 18). Its order is position, attitude about the fixed axes,
        velocity, angular velocity, and the IMU's biases if the method has them.
    findings: the notes and warnings about the log and the estimate.
    """

    stamps_ns: Array
    columns: Mapping[str, Array]
    covariance: Array
    findings: Sequence[Finding] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def __repr__(self) -> str:
        return f"EstimateArrays({len(self)} estimates, {len(self.findings)} findings)"

    @property
    def t(self) -> Array:
        """In s, on the log's clock; (N,)."""
        whole, rest = np.divmod(self.stamps_ns, NS_PER_S)
        return whole + rest / NS_PER_S

    @property
    def position(self) -> Array:
        """Of the platform's origin in base_link, in m; (N, 3)."""
        return self._stack("x", "y", "z")

    @property
    def orientation(self) -> Array:
        """Quaternions x, y, z, w; (N, 4)."""
        return self._stack("qx", "qy", "qz", "qw")

    @property
    def rpy(self) -> Array:
        """Roll, pitch and yaw, in rad; (N, 3)."""
        return rotation.to_rpy(self.orientation)

    @property
    def pose(self) -> Pose:
        """All N poses."""
        return Pose(self.position, self.orientation)

    @property
    def velocity(self) -> Array:
        """Of the platform's origin in base_link, in m/s; (N, 3)."""
        return self._stack("vx", "vy", "vz")

    @property
    def angular_velocity(self) -> Array:
        """About the platform's own axes, in rad/s; (N, 3)."""
        return self._stack("wx", "wy", "wz")

    @property
    def acceleration(self) -> Array:
        """Of the platform's origin in base_link, without gravity, in m/s²; (N, 3)."""
        return self._stack("ax", "ay", "az")

    @property
    def angular_acceleration(self) -> Array:
        """About the platform's own axes, in rad/s²; (N, 3)."""
        return self._stack("alpha_x", "alpha_y", "alpha_z")

    @property
    def imu_bias(self) -> Array | None:
        """For ax, ay, az, gx, gy, gz in imu_link; (N, 6). None if the method has no IMU."""
        return self._stack(*BIAS_COLUMNS) if BIAS_COLUMNS[0] in self.columns else None

    @property
    def base_orientation(self) -> Array | None:
        """A moving base's quaternions in the frame `level`; (N, 4). None on a fixed base.

        The heading is relative. A row is NaN while the base's IMU is silent.
        """
        return self._stack(*BASE_COLUMNS[:4]) if BASE_COLUMNS[0] in self.columns else None

    @property
    def base_rpy(self) -> Array | None:
        """The same as roll, pitch and yaw, in rad; (N, 3)."""
        orientation = self.base_orientation
        return None if orientation is None else rotation.to_rpy(orientation)

    @property
    def base_z(self) -> Array | None:
        """A moving base's heave, in m; (N,). None on a fixed base."""
        return self.columns.get("base_z")

    @property
    def stddev(self) -> Array:
        """The standard deviations, in the order of `covariance`; (N, 12) or (N, 18)."""
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    def at_point(self, point: ArrayLike) -> PointMotion:
        """The motion of a point that is fixed to the platform, such as the pilot's head.

        `point` is its x, y, z in the platform's frame, in m.
        """
        arm = as_array("point", point)
        if arm.shape != (3,):
            raise StewartError(f"point must be x, y, z; got the shape {arm.shape}")
        attitude, rate = self.orientation, self.angular_velocity
        velocity = np.cross(rate, arm)
        acceleration = np.cross(self.angular_acceleration, arm) + np.cross(rate, velocity)
        return PointMotion(
            self.position + rotation.rotate(attitude, arm),
            self.velocity + rotation.rotate(attitude, velocity),
            self.acceleration + rotation.rotate(attitude, acceleration),
        )

    def _stack(self, *names: str) -> Array:
        return np.column_stack([self.columns[name] for name in names])
