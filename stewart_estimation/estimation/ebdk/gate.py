"""Step 4: which readings would make too large a step."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.numerics.arrays import Array

_GATE = 7.0  # standard deviations
_MAX_REJECTION = 0.5  # s for which one leg may contradict the prediction


@dataclass(frozen=True, eq=False)
class Verdict:
    """A flag for each leg."""

    rejected: Array
    suspect: Array  # rejected, though it may be right
    jumped: Array  # rejected before, and now to be believed after all


class Gate:
    """Six legs fit some pose whatever they read, so only the motion can expose a bad reading."""

    def __init__(self, max_speed: float) -> None:
        self._max_speed = max_speed
        self._was_outlier = np.zeros(6, bool)  # at each leg's last reading
        self._too_fast = np.zeros(6, bool)
        self._last = np.zeros(6)  # innovations

    def judge(self, innovations: Array, stddevs: Array, ages: Array) -> Verdict:
        """Which readings to reject.

        Row 0 is the best filter's, and row 1 that of the best filter that uses no commands. NaN
        marks a missing reading. `ages` are the times since each leg was last accepted: the paper's
        growing Δt.
        """
        present = ~np.isnan(innovations[0])
        excess = np.abs(innovations) - _GATE * stddevs
        is_outlier = (excess > 0).all(axis=0) & (ages < _MAX_REJECTION / 2)  # no test after a gap
        # A rejected leg's gate widens with time, but an unchanged error stays rejected.
        persists = np.abs(innovations[0] - self._last) < np.abs(innovations[0]) / 2
        is_outlier |= self._too_fast & ((excess[0] > 0) | persists)
        if not (is_outlier.any() or self._was_outlier.any()):
            return Verdict(is_outlier, is_outlier, is_outlier)
        # A real jolt shows in several legs, and goes on.
        is_alone = (is_outlier | (self._was_outlier & ~present)).sum() == 1
        too_fast = is_outlier & (excess.min(axis=0) > self._max_speed * ages)
        if is_alone:
            too_fast |= is_outlier & self._too_fast & (ages < _MAX_REJECTION)
        rejected = too_fast | (is_outlier & ~self._was_outlier & is_alone)
        suspect = rejected & (self._was_outlier | ~too_fast)
        jumped = is_outlier & self._too_fast & ~rejected
        self._was_outlier[present], self._too_fast[present] = is_outlier[present], too_fast[present]
        self._last[present] = innovations[0, present]
        return Verdict(rejected, suspect, jumped)
