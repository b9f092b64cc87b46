"""An error c of imu.position, with which the accelerometer also feels α × c + ω × (ω × c)."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.state import FORCE, RATE, Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.numerics.rotation import skew_of

_PRIOR = 0.015  # m: a tape measure, and where the chip sits in its case


class ImuPlace(Block):
    varies = True

    def __init__(self) -> None:
        super().__init__(np.full(3, _PRIOR))

    def refresh(self, belief: Belief, motion: Motion) -> None:
        spin = skew_of(motion.mean_reading[RATE].tolist())
        self.model.on_imu[FORCE] = skew_of(motion.mean_slope[RATE].tolist()) + spin.dot(spin)
