"""The accelerometer's and the gyroscope's biases (Miletović, equation 14). The first block."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block

BIASES = slice(9, 15)  # of the error
_PRIOR = np.repeat([1.0, 0.1], 3)  # m/s² and rad/s; equation 20


class ImuBias(Block):
    def __init__(self) -> None:
        super().__init__(_PRIOR, on_imu=np.eye(6))
