"""The noise that `step` takes, with and without an IMU."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.adaptation import excess
from stewart_estimation.numerics.arrays import Array

WHITE, WALK, LEGS = slice(0, 6), slice(6, 12), slice(12, 18)
# An IMU that is worse than stated also drifts: by its excess noise over this time.
_DRIFT_TIME = 10.0  # s
# Without an IMU the biases stand for the unknown acceleration and rate, and walk fast. These are
# the least densities, in m/s³/√Hz and rad/s²/√Hz, and the level at which their factors start.
_LEAST_WALK = 1e-3
COASTING_LEVEL = 16.0


@dataclass(frozen=True, eq=False)
class Noise:
    base: Array
    slopes: Array

    @classmethod
    def of(cls, config: Config, has_imu: bool) -> "Noise":
        base, slopes = np.zeros(18), np.zeros((8, 18))
        by_sensor = np.repeat(np.eye(2), 3, axis=1)
        base[WHITE], base[LEGS] = config.imu.noise_density**2, config.legs.stddev**2
        base[WALK] = config.imu.random_walk**2 if has_imu else _LEAST_WALK**2
        if not has_imu:
            slopes[:2, WALK] = by_sensor * base[WALK]
            # The walk enters after each step, so a share of it stands for the change within one.
            slopes[:2, WHITE] = by_sensor * base[WALK] * 0.003**2
        elif config.fuser.adaptive:
            slopes[:2, WHITE] = by_sensor * base[WHITE]
            slopes[:2, WALK] = by_sensor * base[WHITE] / _DRIFT_TIME**2
        if config.fuser.adaptive:
            slopes[2:, LEGS] = np.diag(base[LEGS])
        return cls(base, slopes)

    def plus(self, extra: Array) -> "Noise":
        """With more noise for one step. A leg's factor applies to all of its noise."""
        slopes = self.slopes.copy()
        slopes[:, LEGS] *= 1 + extra[LEGS] / self.base[LEGS]
        return Noise(self.base + extra, slopes)

    def adapted(self, memory: Array) -> Array:
        return self.base + excess(memory) @ self.slopes
