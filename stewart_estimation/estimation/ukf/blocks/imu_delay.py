"""The IMU's six delays, beyond those in the config. See fuser.track_delay.

A channel that is read δ too early is off by -δ times its slope. That holds for small δ only, so
each channel is read at the delay found so far, and the filter is linear about that.
"""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.numerics.arrays import Array

_PRIOR = 0.02  # s
_WALK = 3e-4  # s/√s; follows a clock that is some hundred ppm off
_RANGE = (-0.1, 0.2)  # s; that of imu.delay
_DIAGONAL = np.diag_indices(6)


class ImuDelay(Block):
    varies = True

    def __init__(self, delays: Array) -> None:
        """`delays` are those at which the samples are read. It changes them in place."""
        super().__init__(np.full(6, _PRIOR), walk=_WALK**2)
        self._delays, self._stated = delays, delays.copy()

    def refresh(self, belief: Belief, motion: Motion) -> None:
        self.model.on_imu[_DIAGONAL] = -motion.mean_slope

    def feed_back(self, mean: Array) -> None:
        self._delays[:] = np.minimum(np.maximum(self._stated + mean, _RANGE[0]), _RANGE[1])
        self.model.origin[:] = self._delays - self._stated
