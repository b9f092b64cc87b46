"""How an IMU's six channels differ from the motion along the axes of imu_link.

    reading = low-pass(sensitivity · motion) + bias, late by `delay`

The low-pass is of the first order, so its input is y + τ y' for a reading y.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, frozen

_OFF_DIAGONAL = ~np.eye(3, dtype=bool)


@dataclass(frozen=True, eq=False, kw_only=True)
class ImuModel:
    """The IMU's mounting and errors. The config's `imu` section documents each field."""

    position: Array
    rpy: Array
    delay: Array
    scale: Array
    accelerometer_misalignment: Array
    gyroscope_misalignment: Array
    time_constant: Array

    @cached_property
    def pose_in_platform(self) -> Pose:
        return Pose.from_xyz_rpy(np.concatenate([self.position, self.rpy]))

    @cached_property
    def sensitivity(self) -> Array:
        """6 × 6: from specific force and angular rate in imu_link to the six channels."""
        axes = np.eye(6)
        axes[:3, :3][_OFF_DIAGONAL] = self.accelerometer_misalignment
        axes[3:, 3:][_OFF_DIAGONAL] = self.gyroscope_misalignment
        return frozen(self.scale[:, None] * axes)

    @cached_property
    def correction(self) -> Array:
        """The inverse of `sensitivity`. Apply it after the delays and the low-pass are undone."""
        return frozen(np.linalg.inv(self.sensitivity))

    @property
    def group_delay(self) -> Array:
        """Each channel's total delay for a slow motion, in s."""
        return self.delay + self.time_constant

    @property
    def has_errors(self) -> bool:
        """Whether the readings need a correction other than for their delays."""
        return bool(self.time_constant.any() or (self.sensitivity != np.eye(6)).any())
