"""What a moving base adds to the platform IMU's readings, from a second IMU on the base."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.calibration.fit.recording import Recording
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.estimation.comparison.motion import PlatformMotion
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class BaseMotion:
    """Arrays have a row for each time of the grid."""

    recording: Recording
    imu: ImuModel  # its position and rpy are in base_link
    # What looks like a bias, but is motion: the mean force along z less gravity, as when the base
    # rolls, and the mean rate, as in a long turn. The fit's `tilt` is the force along x and y.
    mean: Array

    @cached_property
    def _times(self) -> Array:
        return self.recording.times + self.imu.group_delay[:, None]

    @cached_property
    def valid(self) -> Array:
        pairs = zip(self.recording.base_imu, self._times, strict=True)
        return signals.eroded(np.all([c.covers(t) for c, t in pairs], axis=0), signals.REACH)

    @cached_property
    def measured(self) -> Array:
        pairs = zip(self.recording.base_imu, self._times, strict=True)
        return np.column_stack([channel.at(times) for channel, times in pairs])

    @cached_property
    def felt(self) -> Array:
        """At the base's IMU, along the axes of base_link.

        The readings lose their mean, and with it their biases. The mean specific force is that of
        `gravity`, which the platform's motion has already.
        """
        means = [channel.values.mean() for channel in self.recording.base_imu]
        to_base = np.kron(np.eye(2), self.imu.pose_in_platform.matrix) @ self.imu.correction
        return (self.measured - means) @ to_base.T + np.append(np.zeros(2), self.mean)

    def added_at(self, motion: PlatformMotion, position: Array) -> Array:
        """(n, 6): the specific force and rate that this adds at a point of platform."""
        return motion.added_by_base(self.felt, self.imu.position, position)
