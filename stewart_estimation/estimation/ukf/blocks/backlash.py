"""Each leg's backlash. Its signature: the reading leads the leg by half of it, either way."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block, LegTerms
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel

_PRIOR = 5e-5  # m, of half the backlash
_CROSSING_TIME = 0.015  # s around a reversal, in which the side is unknown
CREEP = 5e-4  # m/s, below which it is unknown too
_DIAGONAL = np.diag_indices(6)


@kernel
def side_of(rate: float, acceleration: float, square: float, creep: float) -> tuple[float, float]:
    """On which side of its backlash a leg is, from -1 to 1, and the variance of not knowing.

    `square` is that of half the backlash, and below the rate `creep` the side is unknown.
    """
    # The rate that a leg has when it has surely crossed, whichever way its backlash works.
    crossed = math.sqrt(4 * math.sqrt(square) * abs(acceleration))
    crossed += _CROSSING_TIME * abs(acceleration) + creep
    side = min(max(rate / crossed, -1.0), 1.0)
    return side, 2 * square * (1 - side * side)


class Backlash(Block):
    varies = True

    def __init__(self, metres_per_unit: Array) -> None:
        super().__init__(_PRIOR / metres_per_unit)
        self._creep = CREEP / metres_per_unit

    def refresh(self, belief: Belief, motion: Motion) -> LegTerms:
        square = self.mean(belief) ** 2 + belief.covariance.diagonal()[self.errors]
        legs = motion.leg_rates, motion.leg_accelerations, np.abs(square), self._creep
        sides = map(side_of, *(values.tolist() for values in legs))
        self.model.on_legs[_DIAGONAL], variances = np.transpose(list(sides))
        return 0.0, variances
