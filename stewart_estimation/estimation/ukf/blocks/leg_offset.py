"""Errors of the six leg offsets. Legs and IMU hardly see them; measured poses do."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.numerics.arrays import Array


class LegOffset(Block):
    def __init__(self, stddev: Array, walk: Array) -> None:
        super().__init__(stddev, on_legs=np.eye(6), walk=walk**2)
