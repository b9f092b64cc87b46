"""How far servos with no feedback are from their model. One that is far off has stalled."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.blocks.leg_model_error import LegModelError
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.numerics.arrays import Array

# Of the platform's size: a hobby servo that nobody has calibrated lags by about this much.
_UNCALIBRATED = 0.03
_STALLED, _FOLLOWS = 5.0, 2.5  # deviations of the model's error
_LOOSE, _LOOSE_TIME = 0.3, 2.0  # of the platform's size, and s: the error of a stalled servo
_SORTING_OUT = 0.5  # s; until the filter has sorted out a stall, other servos seem off too
_FOLLOWS_FOR = 2.0  # s


class ServoErrors(LegModelError):
    def __init__(self, config: Config) -> None:
        legs, sizes = config.legs, config.geometry.size / config.geometry.metres_per_unit
        stddev = legs.model_error if legs.model_error.any() else _UNCALIBRATED * sizes
        super().__init__(stddev, legs.model_error_time)
        self.stalled: set[int] = set()
        self._suspects: dict[int, float] = {}  # by leg, when it was last seen off
        self._loose, self._usual_rate = _LOOSE * sizes, 1 / legs.model_error_time
        self._suspected_at = -np.inf

    def follow(self, time: float, belief: Belief) -> None:
        if time < self._suspected_at + _SORTING_OUT:
            return
        sizes = self._sizes(belief)
        for leg, since in list(self._suspects.items()):
            if sizes[leg] > _STALLED:
                self.stalled.add(leg)
            if sizes[leg] > _FOLLOWS:
                self._suspects[leg] = time
            elif time - since > _FOLLOWS_FOR:
                del self._suspects[leg]
                self.stalled.discard(leg)
                self._apply()
            sizes[leg] = 0.0
        if sizes.max() > _STALLED:
            self.suspect(int(sizes.argmax()), time, belief)

    def suspect(self, leg: int, time: float, belief: Belief) -> None:
        """The IMU hardly tells a leg from its neighbour, so the next likeliest is freed too."""
        sizes = self._sizes(belief)
        sizes[leg] = 0.0
        self._suspects[leg] = self._suspects[int(sizes.argmax())] = self._suspected_at = time
        self._apply()

    def _sizes(self, belief: Belief) -> Array:
        stddev = np.maximum(self.stddev, np.sqrt(self.covariance(belief).diagonal()))
        return np.abs(self.mean(belief)) / stddev

    def _apply(self) -> None:
        is_free = np.isin(range(6), list(self._suspects))
        self.model.decay_rate[:] = np.where(is_free, 1 / _LOOSE_TIME, self._usual_rate)
        self.resize(np.where(is_free, self._loose, self.stddev) ** 2)
