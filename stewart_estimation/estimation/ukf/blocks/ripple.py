"""Errors of the legs that no other block has a signature for, such as a screw's periodic error.

They are too quick for an error of the IMU, which is integrated twice, and too slow for noise. So
this Gauss-Markov error is short-lived, and sized by the innovations' power in that band alone.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.blocks.leg_model_error import LegModelError
from stewart_estimation.numerics.arrays import Array

_CORRELATION_TIME = 0.05  # s
_BAND = (0.01, 0.04)  # s; time constants of two low-passes, whose difference passes 4 to 16 Hz
_SPEED = 4.0  # of the variance's logarithm, each s
_LEAST, _MOST = -5.0, 12.0  # that logarithm, over the legs' noise
_LARGEST_STATISTIC = 5.0


class Ripple(LegModelError):
    def __init__(self, noise: Array) -> None:
        super().__init__(np.sqrt(noise * math.exp(_LEAST)), _CORRELATION_TIME)
        self._noise, self.level, self._means = float(np.median(noise)), _LEAST, np.zeros((2, 6))

    def follow(self, interval: float, normalised: Array) -> None:
        """With the innovations over their deviations."""
        fast, slow = (-math.expm1(-interval / time) for time in _BAND)
        if not 0 < slow < 0.9:
            return
        self._means += np.array([[fast], [slow]]) * (normalised - self._means)
        band = self._means[0] - self._means[1]
        if_white = (
            fast / (2 - fast) + slow / (2 - slow) - 2 * fast * slow / (fast + slow - fast * slow)
        )
        statistic = min(band.dot(band) / (6 * if_white), _LARGEST_STATISTIC)
        self.level = min(max(self.level + _SPEED * interval * (statistic - 1), _LEAST), _MOST)
        self.resize(self._noise * math.exp(self.level))
