"""A block is a group of parameters θ that the sensors show linearly:

    IMU reading = true motion + A (θ - origin)        leg reading = true coordinate + B θ

Each parameter is a Gauss-Markov process, θ' = -λ θ + w, which with λ = 0 is a random walk. To add
a block, subclass `Block`, and `include` it in `horizon.py`. An absent block costs nothing.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.numerics.arrays import Array, ArrayLike

if TYPE_CHECKING:
    from stewart_estimation.estimation.ukf.step_motion import Motion


# What a block adds to the legs' readings beyond B θ, and to the variances of their noise.
LegTerms = tuple[Array | float, Array | float]


class ParameterModel(NamedTuple):
    """For the m parameters of one block, or of all."""

    on_imu: Array  # A, (6, m)
    on_legs: Array  # B, (6, m)
    origin: Array  # the part of θ that is already taken off the IMU's readings
    decay_rate: Array  # λ, in 1/s
    walk: Array  # the squared density of w


class Block:
    varies = False  # whether `refresh` is to be called

    def __init__(self, stddev: ArrayLike, **model: ArrayLike) -> None:
        """`stddev` is the prior, about `start`. Fields of the model that are not given are zero."""
        self.stddev = np.array(stddev, dtype=float)
        size = len(self.stddev)
        self.start = np.zeros(size)
        self.model = ParameterModel(*np.zeros((2, 6, size)), *np.zeros((3, size)))
        for name, value in model.items():
            getattr(self.model, name)[:] = value
        self.entries = slice(0, 0)  # of the parameters; `Blocks` sets it

    def refresh(self, belief: Belief, motion: "Motion") -> LegTerms | None:
        """Before a step, write into `self.model`."""
        return None

    def mean(self, belief: Belief) -> Array:
        return belief.state.parameters[self.entries]

    def covariance(self, belief: Belief) -> Array:
        return belief.covariance[9:, 9:][self.entries, self.entries]

    @property
    def errors(self) -> slice:
        """Its entries of the error."""
        return slice(9 + self.entries.start, 9 + self.entries.stop)
