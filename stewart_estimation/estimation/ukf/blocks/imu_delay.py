"""The IMU's six delays, beyond those in the config. See fuser.track_delay.

A channel that is read δ too early is off by -δ times its slope. That holds for small δ only, so the
buffer reads each channel at the delay found so far, and the filter is linear about that.
"""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.numerics.arrays import Array

_PRIOR = 0.02  # s
_WALK = 3e-4  # s/√s; follows a clock that is some hundred ppm off
_RANGE = (-0.1, 0.2)  # s; that of imu.delay
_DIAGONAL = np.diag_indices(6)


class ImuDelay(Block):
    varies = True

    def __init__(self, buffer: ImuBuffer) -> None:
        super().__init__(np.full(6, _PRIOR), walk=_WALK**2)
        self._buffer, self._stated = buffer, buffer.delays

    def refresh(self, belief: Belief, motion: Motion) -> None:
        self.model.on_imu[_DIAGONAL] = -motion.mean_slope

    def feed_back(self, mean: Array) -> None:
        self._buffer.set_delays(np.minimum(np.maximum(self._stated + mean, _RANGE[0]), _RANGE[1]))
        self.model.origin[:] = self._buffer.delays - self._stated
