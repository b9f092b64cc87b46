"""Innovation-based adaptive estimation (Mehra, 1972), in place of the paper's Q × 1000.

Each stated noise variance has a factor, exp(max(level, 0)). A level climbs while its statistic is
above the 1 that it has when the factor is right, and otherwise sinks.

- A filter that trusts its IMU too much is corrected the same way time after time. So the statistic
  of each IMU sensor is the power of its corrections, and above all of their running mean.
- A leg's is the power of its innovation's third difference, which motion is too smooth to affect.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.filter import Innovation
from stewart_estimation.estimation.ukf.measurements import LEFT_OUT
from stewart_estimation.estimation.ukf.state import POSE
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

IMU, LEGS = slice(0, 2), slice(2, 8)  # of the levels: accelerometer, gyroscope, and six legs

_IMU_SPEED, _LEG_SPEED = 0.04, 0.03  # a sample; a factor then wanders by about a fifth
# Below zero a level is pulled to a floor, from which chance rarely lifts it: clean data stays at 1.
_IMU_FLOOR, _LEG_FLOOR, _PULL = -2.0, -0.9, 0.35
_CEILING = 40.0
_LARGEST_STATISTIC = 25.0  # so that no single sample can do much
_FADING = 0.85  # of the corrections' running mean
_FRESH = math.sqrt(1 - _FADING**2)  # keeps that mean at unit variance for white noise
_SLOW_SHARE = 0.6  # the running mean's share in an IMU statistic

_DRIFT_TIME = (
    10.0  # s. An IMU that is worse than stated also drifts: by its excess, over this time.
)
_LEAST_WALK = 1e-3  # without an IMU, in m/s³/√Hz and rad/s²/√Hz
_FIRST_WALK_LEVEL = 16.0  # 3 m/s³/√Hz: lively, until the legs show otherwise
_FINEST = 1e-9  # of the machine's size; rounding errors rule below that


class Memory(NamedTuple):
    levels: Array
    mean_corrections: Array  # of the pose, in standard deviations
    innovations: Array  # (6, 3): each leg's last three, the newest first


@kernel
def _moved(level: float, statistic: float, speed: float, floor: float) -> float:
    excess = (statistic if statistic < _LARGEST_STATISTIC else _LARGEST_STATISTIC) - 1.0
    level += speed * (excess if level > 0.0 else excess - _PULL)
    return floor if level < floor else _CEILING if level > _CEILING else level


@kernel
def adapt(memory: Memory, innovation: Innovation) -> float:
    """Move the levels, in place, by one update. Gives the highest."""
    levels, means, past = (
        floats(memory.levels),
        floats(memory.mean_corrections),
        floats(memory.innovations),
    )
    values, covariance = floats(innovation.value), floats(innovation.covariance)
    used, roughness = 0, 0.0
    for leg in range(6):
        if covariance[leg][leg] < LEFT_OUT:
            last, second, third = past[leg]
            statistic = (values[leg] - 3 * (last - second) - third) ** 2 / (
                20 * covariance[leg][leg]
            )
            levels[2 + leg] = _moved(levels[2 + leg], statistic, _LEG_SPEED, _LEG_FLOOR)
            past[leg][0], past[leg][1], past[leg][2] = values[leg], last, second
            used, roughness = used + 1, roughness + statistic

    # Innovations that are large but erratic are the legs' doing, so they count less for the IMU.
    discount = max(1.0, 0.5 * roughness / used, 0.1 * innovation.nis / used)
    gain = innovation.gain[POSE]
    corrections = floats(gain.dot(innovation.value))
    expected = floats(gain.dot(innovation.covariance).dot(gain.T))
    for sensor in range(2):
        statistic = 0.0
        for i in range(3 * sensor, 3 * sensor + 3):
            now = corrections[i] / math.sqrt(discount * abs(expected[i][i]) + 1e-300)
            means[i] = _FADING * means[i] + _FRESH * now
            statistic += (_SLOW_SHARE * means[i] ** 2 + (1 - _SLOW_SHARE) * now**2) / 3
        levels[sensor] = _moved(levels[sensor], statistic, _IMU_SPEED, _IMU_FLOOR)
    memory.levels[:], memory.mean_corrections[:], memory.innovations[:] = levels, means, past
    return max(levels)


class AdaptiveNoise:
    """The noise in force: `imu` as an `ImuSpan` takes it, the `walk`, and the `legs`' variances.

    The walk is the biases', or while `is_coasting` that of the unmeasured motion.
    """

    def __init__(self, config: Config) -> None:
        self.is_adaptive, self.is_coasting = config.fuser.adaptive, False
        self.memory = Memory(
            np.repeat([_IMU_FLOOR, _LEG_FLOOR], [2, 6]), np.zeros(6), np.zeros((6, 3))
        )
        self.mean_nis = 1.0  # for each leg
        self._white, self._walk = config.imu.noise_density**2, config.imu.random_walk**2
        finest = _FINEST * config.geometry.size / config.geometry.metres_per_unit
        self._legs = np.maximum(config.legs.stddev, finest) ** 2
        self._other_levels = np.full(2, _FIRST_WALK_LEVEL)  # the IMU's, or the coasting model's
        self._outgrown_at = math.log(4)
        self._adapt = accelerated(adapt)
        self._apply()

    def follow(self, innovation: Innovation, used: int) -> bool:
        """Adapt to an update with that many legs. Gives whether the noise has changed."""
        self.mean_nis += 0.02 * (min(innovation.nis / used, 1e4) - self.mean_nis)
        if self._adapt(self.memory, innovation) <= 0.0 and not self.is_raised:
            return False
        self._apply()
        return True

    def raise_to(self, imu: Array, legs: Array) -> None:
        """At least these squared densities of the two sensors, and variances of the legs."""
        factors = np.append(imu / self._white[::3], legs / self._legs)
        levels = np.minimum(np.log(np.maximum(factors, 1e-9)), _CEILING)
        if self.is_coasting:
            levels[IMU] = np.where(imu > 0, _FIRST_WALK_LEVEL, 0.0)
        np.maximum(self.memory.levels, levels, out=self.memory.levels)
        self._apply()

    def has_outgrown_legs(self) -> bool:
        """Whether a leg's noise has doubled since this last said so. That forgives the IMU."""
        if (
            level := float(self.memory.levels[LEGS].max())
        ) < self._outgrown_at or not self.is_adaptive:
            return False
        self._outgrown_at = level + math.log(4)
        if not self.is_coasting:
            self.memory.levels[IMU] = _IMU_FLOOR
            self._apply()
        return True

    def set_coasting(self, is_coasting: bool) -> None:
        if is_coasting != self.is_coasting:
            levels = self.memory.levels[IMU].copy()
            self.memory.levels[IMU] = _FIRST_WALK_LEVEL if is_coasting else self._other_levels
            self._other_levels, self.is_coasting = levels, is_coasting
            self._apply()

    def _apply(self) -> None:
        factors = np.exp(np.maximum(self.memory.levels, 0.0))
        of_channels = factors[IMU].repeat(3)
        if not self.is_adaptive:
            factors[:] = 1.0
        self.factors, self.is_raised = factors, max(self.memory.levels.tolist()) > 0.0
        self.legs = self._legs * factors[LEGS]
        if self.is_coasting:
            self.walk = _LEAST_WALK**2 * of_channels
            return
        self.imu = self._white * of_channels if self.is_adaptive else self._white
        self.walk = self._walk + (self.imu - self._white) / _DRIFT_TIME**2
