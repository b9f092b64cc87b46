"""What an estimator gives for one instant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stewart_estimation.model.log import POSE_COLUMNS, Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

MOTION_COLUMNS = (
    *POSE_COLUMNS,
    *("vx", "vy", "vz", "wx", "wy", "wz"),
    *("ax", "ay", "az", "alpha_x", "alpha_y", "alpha_z"),
)
BIAS_COLUMNS = ("bias_ax", "bias_ay", "bias_az", "bias_gx", "bias_gy", "bias_gz")
BASE_COLUMNS = ("base_qx", "base_qy", "base_qz", "base_qw", "base_z")
COVARIANCE_COLUMNS = ("x", "y", "z", "rx", "ry", "rz", "vx", "vy", "vz", "wx", "wy", "wz")


class Estimate:
    """The platform's state at `stamp_ns`.

    `covariance` is ordered: position, attitude about the fixed axes, velocity, angular velocity,
    and then the six IMU biases if the estimator has them.

    On a moving base, `base` is the same kind of estimate for base_link in the frame `level`. It is
    None on a fixed base, and while the base's IMU is silent.
    """

    __slots__ = ("_has_moving_base", "_innovation", "_values", "base", "covariance", "stamp_ns")

    def __init__(
        self,
        stamp_ns: int,
        values: Array,
        covariance: Array,
        innovation: Array | tuple[Array, Array] | None = None,
    ) -> None:
        self.stamp_ns = stamp_ns
        self.covariance = covariance
        self._values = values  # MOTION_COLUMNS, then BIAS_COLUMNS if there are any
        self._innovation = innovation  # first rows: the innovations and their variances
        self.base: Estimate | None = None
        self._has_moving_base = False

    @property
    def pose(self) -> Pose:
        return Pose(self.position, self.orientation)

    @property
    def position(self) -> Array:
        return self._values[0:3]

    @property
    def orientation(self) -> Array:
        return self._values[3:7]

    @property
    def velocity(self) -> Array:
        """Of the platform's origin, in base_link."""
        return self._values[7:10]

    @property
    def angular_velocity(self) -> Array:
        """In platform."""
        return self._values[10:13]

    @property
    def acceleration(self) -> Array:
        """Of the platform's origin, in base_link, without gravity."""
        return self._values[13:16]

    @property
    def angular_acceleration(self) -> Array:
        """In platform."""
        return self._values[16:19]

    @property
    def imu_bias(self) -> Array | None:
        """For ax, ay, az, gx, gy, gz, in imu_link."""
        return self._values[19:25] if len(self._values) > 19 else None

    @property
    def innovation(self) -> Array | None:
        """Each leg's reading minus its prediction, NaN if missing; None with no leg sample."""
        return None if self._innovation is None else self._innovation[0]

    @property
    def innovation_stddev(self) -> Array | None:
        return None if self._innovation is None else np.sqrt(self._innovation[1])

    def __repr__(self) -> str:
        return f"Estimate(stamp_ns={self.stamp_ns}, position={self.position.tolist()}, ...)"


def estimate_columns(width: int) -> tuple[str, ...]:
    """The names for a table of estimates that is `width` columns wide."""
    biases = BIAS_COLUMNS if width > len(MOTION_COLUMNS) + len(COVARIANCE_COLUMNS) else ()
    names = (*MOTION_COLUMNS, *biases, *(f"{name}_sd" for name in COVARIANCE_COLUMNS + biases))
    return names + BASE_COLUMNS if width > len(names) else names


def tabulate(estimates: Iterable[Estimate]) -> Series:
    """Values and standard deviations, one estimate a row, as `estimate_columns` names them."""
    rows = [
        (e.stamp_ns, e._values, e.covariance.diagonal(), e._has_moving_base and _base_row(e.base))
        for e in estimates
    ]
    if not rows:
        return Series(np.empty(0, np.int64), np.empty((0, len(estimate_columns(0)))))
    stamps, values, variances, bases = zip(*rows, strict=True)
    columns: list[Any] = [values, np.sqrt(variances), *([bases] if bases[0] else [])]
    return Series(np.array(stamps, np.int64), np.hstack(columns))


def _base_row(base: Estimate | None) -> list[float]:
    return [*base.orientation, base.position[2]] if base else [np.nan] * len(BASE_COLUMNS)
