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
_LEAST = -5.0  # that logarithm, over the legs' noise
_LARGEST = 1e-4  # m; no screw is worse
_LARGEST_STATISTIC = 5.0
# The innovations' variance over the legs' own, beyond which the IMU is too poor to be their judge.
_POOR_JUDGE = 12.0


class Ripple(LegModelError):
    def __init__(self, noise: Array, metres_per_unit: Array) -> None:
        super().__init__(np.sqrt(noise * math.exp(_LEAST)), _CORRELATION_TIME)
        self._noise, self._level, self._means = float(np.median(noise)), _LEAST, np.zeros((2, 6))
        self._most = math.log((_LARGEST / float(metres_per_unit.mean())) ** 2 / self._noise)

    def follow(self, interval: float, innovation: Array, variances: Array, noise: Array) -> None:
        """With the innovations, their variances, and the legs' white noise."""
        fast, slow = (-math.expm1(-interval / time) for time in _BAND)
        if not 0 < slow < 0.9:
            return
        self._means += np.array([[fast], [slow]]) * (innovation / np.sqrt(variances) - self._means)
        band, size = self._means[0] - self._means[1], self._noise * math.exp(self._level)
        both = fast * slow / (fast + slow - fast * slow)
        if_white = fast / (2 - fast) + slow / (2 - slow) - 2 * both
        statistic = min(float(band.dot(band)) / (6 * if_white), _LARGEST_STATISTIC)
        if np.min(variances / (noise + size)) > _POOR_JUDGE:
            statistic = 0.0
        self._level = max(
            min(self._level + _SPEED * interval * (statistic - 1), self._most), _LEAST
        )
        self.resize(size)
