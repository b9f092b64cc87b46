"""A signal that has to be worked out step by step, made smooth enough for an IMU to feel."""

import math
from collections.abc import Callable

import numpy as np

from stewart_estimation.numerics.arrays import Array

STEP = 0.005  # s
_DEGREE = 5
_HALF_WIDTH = (_DEGREE + 1) // 2  # steps
LOOK_AHEAD = _HALF_WIDTH * STEP


class SteppedSignal:
    """The quintic B-spline of a row of six values for each `STEP`.

    It rounds a kink over about 10 ms with no lag, so the acceleration there is finite and its
    samples add up to the change of velocity. `produce` gets each step's time once, in order.
    """

    def __init__(self, produce: Callable[[Array], Array]) -> None:
        self._produce = produce
        self._first, self._rows = 1 - _HALF_WIDTH, np.empty((0, 6))

    def read(self, times: Array) -> Array:
        """Values, rates and accelerations, shaped (3, times, 6)."""
        from scipy.interpolate import BSpline  # slow to import, and most simulations do without

        times = np.maximum(times, (self._first + _HALF_WIDTH - 1) * STEP)
        low = max(math.floor(times.min() / STEP) + 1 - _HALF_WIDTH, self._first)
        end = max(math.floor(times.max() / STEP) + 1 + _HALF_WIDTH, low + _DEGREE + 1)
        if len(due := np.arange(self._first + len(self._rows), end)):
            self._rows = np.vstack([self._rows, self._produce(due * STEP)])
        knots = np.arange(low - _HALF_WIDTH, end + _HALF_WIDTH) * STEP
        spline = BSpline(knots, self._rows[low - self._first : end - self._first], _DEGREE)
        return np.stack([spline(times, order) for order in range(3)])

    def forget(self, before: float) -> None:
        stale = math.floor(before / STEP) - _HALF_WIDTH - self._first
        stale = max(min(stale, len(self._rows)), 0)
        self._first, self._rows = self._first + stale, self._rows[stale:]
