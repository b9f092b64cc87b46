"""What the leg model leaves unexplained: a Gauss-Markov error of each leg. See legs.model_error."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.numerics.arrays import Array


class LegModelError(Block):
    def __init__(self, stddev: Array, correlation_time: float) -> None:
        super().__init__(stddev, on_legs=np.eye(6), decay_rate=1 / correlation_time)
        self.resize(stddev**2)

    def resize(self, variances: Array | float) -> None:
        self.model.walk[:] = 2 * self.model.decay_rate * variances
