"""Lowers the pose loop's gain when its correction oscillates."""

import math

import numpy as np

from stewart_estimation.numerics.arrays import Array

_SWING = 0.05  # of the correction's limit; less is noise, or the lag of a slow motion
_WINDOW = 6.0  # s; two reversals further apart are not one oscillation
_LOWEST_SHARE = 1 / 16
_RECOVERY = 120.0  # s in which the gain grows back by a factor of e


class HuntingGuard:
    """Finds the `share` of the gain that is stable with slow actuators."""

    def __init__(self) -> None:
        self.share = 1.0
        self._start = self._farthest = np.zeros(6)
        self._since_reversal = math.inf

    def watch(self, correction: Array, elapsed: float) -> None:
        """Take the correction, in units of its limit, `elapsed` seconds after the last one."""
        self.share = min(1.0, self.share * math.exp(elapsed / _RECOVERY))
        self._since_reversal += elapsed
        if math.dist(correction, self._start) >= math.dist(self._farthest, self._start):
            self._farthest = correction
        elif math.dist(correction, self._farthest) > _SWING:
            if self._since_reversal < _WINDOW:
                self.share = max(_LOWEST_SHARE, self.share / 2)
            self._start, self._farthest, self._since_reversal = self._farthest, correction, 0.0
