"""Stands in for an IMU that has stopped: a constant-acceleration model.

The IMU's last reading is held, and these six parameters are what that gets wrong. They walk fast,
at a pace that the adaptation finds.
"""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.numerics.arrays import Array

# Of the change, in m/s² and rad/s, since a reading that has just been made; and with no reading.
_SINCE_LAST_READING, _UNKNOWN = np.repeat([0.1, 0.02], 3), np.repeat([10.0, 1.0], 3)


class UnmeasuredMotion(Block):
    def __init__(self, held: Array, is_recent: bool) -> None:
        super().__init__(_SINCE_LAST_READING if is_recent else _UNKNOWN, on_imu=np.eye(6))
        self._readings = np.tile(held, (3, 1))

    def span(self, duration: float) -> ImuSpan:
        # The walk enters after the step, so white noise stands for its course within it.
        within = self.model.walk * (duration**2 / 4)
        return ImuSpan(duration, self._readings, within, float(within[0]) / 3)
