"""Errors of the IMU's scales and axes: each sensor reads (I + E) times the truth."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import CLEAR, Motion
from stewart_estimation.numerics.arrays import Array

_PRIOR = 0.015  # of each entry of E: a consumer IMU, mounted by eye
# Entry (i, j) of a sensor's E acts on its channel i, in proportion to its channel j.
_CELLS = np.arange(6).repeat(3), np.arange(18)
_SOURCES = np.concatenate([np.tile([0, 1, 2], 3), np.tile([3, 4, 5], 3)])


class ImuAxes(Block):
    varies = True

    def __init__(self, at_rest: Array) -> None:
        """E acts on the change from this reading, so that the bias stays the error at rest."""
        super().__init__(np.full(18, _PRIOR))
        self._at_rest, self._reading = at_rest, at_rest

    def refresh(self, belief: Belief, motion: Motion) -> None:
        # With its own noise as a regressor, the filter would learn to scale the noise away.
        has_changed = np.abs(motion.mean_reading - self._reading) > CLEAR * motion.noise
        self._reading = np.where(has_changed, motion.mean_reading, self._reading)
        self.model.on_imu[_CELLS] = (self._reading - self._at_rest).take(_SOURCES)
