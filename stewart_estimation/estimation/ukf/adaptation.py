"""Innovation-based adaptive estimation (Mehra, 1972), in place of the paper's Q × 1000.

Each stated noise variance has a factor, exp(max(level, 0)). A level climbs while its statistic is
above the 1 that it has when the factor is right, and otherwise sinks.

- A filter that trusts its IMU too much is corrected the same way time after time. So the statistic
  of each IMU sensor is the power of its corrections, and above all of their running mean.
- A leg's is the power of its innovation's third difference, which motion is too smooth to affect.

Both look at the same stretch of time at any rate from 100 Hz up. Over a shorter one, the legs'
errors from vibration are smooth too, and would pass for the IMU's.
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

_BEAT = 0.009  # s, or the time between two samples if that is longer
_IMU_SPEED, _LEG_SPEED = 0.04, 0.03  # a beat; a factor then wanders by about a fifth
# Below zero a level is pulled to a floor, from which chance rarely lifts it: clean data stays at 1.
_IMU_FLOOR, _LEG_FLOOR, _PULL = -2.0, -0.9, 0.35
_CEILING = 40.0
_LARGEST_STATISTIC = 25.0  # so that no single sample can do much
_FADING = 0.85  # of the corrections' running mean, in a beat
_SLOW_SHARE = 0.6  # the running mean's share in an IMU statistic

_DRIFT_TIME = 10.0  # s. An IMU that is worse than stated also drifts, by its excess in this time.
_LEAST_WALK = 1e-3  # without an IMU, in m/s³/√Hz and rad/s²/√Hz
_FIRST_WALK_LEVEL = 16.0  # 3 m/s³/√Hz: lively, until the legs show otherwise
_FINEST = 1e-9  # of the machine's size; rounding errors rule below that


class Noise(NamedTuple):
    """What is in force, what the config states, and the adaptation's memory. Arrays change."""

    factors: Array
    imu: Array  # as an `ImuSpan` takes it
    walk: Array  # of the biases, or while coasting of the unmeasured motion
    legs: Array  # variances
    stated_imu: Array
    stated_walk: Array
    stated_legs: Array
    loudest: tuple[float, float]  # of `stated_imu`, for each sensor
    is_adaptive: bool
    is_coasting: bool
    levels: Array
    mean_corrections: Array  # of the pose, in standard deviations
    innovations: Array  # (6, 3): each leg's at its last three beats, the newest first
    beats: Array  # the time of each leg's last beat
    updates: Array  # and of its last update
    mean_nis: Array  # one number, for each leg


@kernel
def _moved(level: float, statistic: float, speed: float, floor: float) -> float:
    excess = (statistic if statistic < _LARGEST_STATISTIC else _LARGEST_STATISTIC) - 1.0
    level += speed * (excess if level > 0.0 else excess - _PULL)
    return floor if level < floor else _CEILING if level > _CEILING else level


@kernel
def adapt(noise: Noise, innovation: Innovation, time: float) -> bool:
    """Move the levels by one update. Gives whether that has changed the noise."""
    levels, means = floats(noise.levels), floats(noise.mean_corrections)
    past, was_raised = floats(noise.innovations), max(levels) > 0.0
    values, covariance = floats(innovation.value), floats(innovation.covariance)
    beats, updates = floats(noise.beats), floats(noise.updates)
    used, roughness, share = 0, 0.0, min((time - max(updates)) / _BEAT, 1.0)
    for leg in range(6):
        if covariance[leg][leg] < LEFT_OUT:
            last, second, third = past[leg]
            statistic = (values[leg] - 3 * (last - second) - third) ** 2 / (
                20 * covariance[leg][leg]
            )
            speed = _LEG_SPEED * min((time - updates[leg]) / _BEAT, 1.0)
            levels[2 + leg] = _moved(levels[2 + leg], statistic, speed, _LEG_FLOOR)
            if time - beats[leg] >= _BEAT:
                past[leg][0], past[leg][1], past[leg][2] = values[leg], last, second
                noise.beats[leg] = time
            noise.updates[leg] = time
            used, roughness = used + 1, roughness + statistic

    # Innovations that are large but erratic are the legs' doing, so they count less for the IMU.
    discount = max(1.0, 0.5 * roughness / used, 0.1 * innovation.nis / used)
    gain = innovation.gain[POSE]
    corrections = floats(gain.dot(innovation.value))
    expected = floats(gain.dot(innovation.covariance).dot(gain.T))
    fading = _FADING**share
    fresh = math.sqrt(1 - fading**2)  # keeps the mean at unit variance for white noise
    for sensor in range(2):
        statistic = 0.0
        for i in range(3 * sensor, 3 * sensor + 3):
            now = corrections[i] / math.sqrt(discount * abs(expected[i][i]) + 1e-300)
            means[i] = fading * means[i] + fresh * now
            statistic += (_SLOW_SHARE * means[i] ** 2 + (1 - _SLOW_SHARE) * now**2) / 3
        levels[sensor] = _moved(levels[sensor], statistic, _IMU_SPEED * share, _IMU_FLOOR)
    noise.levels[:], noise.mean_corrections[:], noise.innovations[:] = levels, means, past
    noise.mean_nis[0] += 0.02 * (min(innovation.nis / used, 1e4) - noise.mean_nis[0])
    if not (was_raised or max(levels) > 0.0):
        return False
    _apply(noise)
    return True


@kernel
def _apply(noise: Noise) -> None:
    levels, factors = floats(noise.levels), noise.factors
    for i in range(8):
        factors[i] = math.exp(levels[i]) if noise.is_adaptive and levels[i] > 0.0 else 1.0
    of, legs = floats(factors), floats(noise.stated_legs)
    white, walk = floats(noise.stated_imu), floats(noise.stated_walk)
    for i in range(6):
        noise.legs[i] = legs[i] * of[2 + i]
        if noise.is_coasting:
            noise.walk[i] = _LEAST_WALK**2 * math.exp(max(levels[i // 3], 0.0))
        else:
            noise.imu[i] = white[i] * of[i // 3]
            noise.walk[i] = walk[i] + white[i] * (of[i // 3] - 1) / _DRIFT_TIME**2


class AdaptiveNoise:
    """Holds the noise `now`, and changes it when something happens."""

    def __init__(self, config: Config) -> None:
        white = config.imu.noise_density**2
        finest = _FINEST * config.geometry.size / config.geometry.metres_per_unit
        self.now = Noise(
            factors=np.ones(8),
            imu=np.zeros(6),
            walk=np.zeros(6),
            legs=np.zeros(6),
            stated_imu=white,
            stated_walk=config.imu.random_walk**2,
            stated_legs=np.maximum(config.legs.stddev, finest) ** 2,
            loudest=(float(white[:3].max()), float(white[3:].max())),
            is_adaptive=bool(config.fuser.adaptive),
            is_coasting=False,
            levels=np.repeat([_IMU_FLOOR, _LEG_FLOOR], [2, 6]),
            mean_corrections=np.zeros(6),
            innovations=np.zeros((6, 3)),
            beats=np.full(6, -np.inf),
            updates=np.full(6, -np.inf),
            mean_nis=np.ones(1),
        )
        self._other_levels = np.full(2, _FIRST_WALK_LEVEL)  # the IMU's, or the coasting model's
        self._outgrown_at = math.log(4)
        self._adapt = accelerated(adapt)
        _apply(self.now)

    def follow(self, innovation: Innovation, time: float) -> bool:
        """Gives whether the noise has changed."""
        return self._adapt(self.now, innovation, time)

    def raise_to(self, imu: Array, legs: Array) -> None:
        """At least these squared densities of the two sensors, and variances of the legs."""
        now = self.now
        factors = np.append(imu / now.stated_imu[::3], legs / now.stated_legs)
        levels = np.minimum(np.log(np.maximum(factors, 1e-9)), _CEILING)
        if now.is_coasting:
            levels[IMU] = np.where(imu > 0, _FIRST_WALK_LEVEL, 0.0)
        np.maximum(now.levels, levels, out=now.levels)
        _apply(now)

    def has_outgrown_legs(self) -> bool:
        """Whether a leg's noise has doubled since this last said so. That forgives the IMU."""
        now, level = self.now, float(self.now.levels[LEGS].max())
        if level < self._outgrown_at or not now.is_adaptive:
            return False
        self._outgrown_at = level + math.log(4)
        if not now.is_coasting:
            now.levels[IMU] = _IMU_FLOOR
            _apply(now)
        return True

    def set_coasting(self, is_coasting: bool) -> None:
        if is_coasting != self.now.is_coasting:
            levels = self.now.levels[IMU].copy()
            self.now.levels[IMU] = _FIRST_WALK_LEVEL if is_coasting else self._other_levels
            self._other_levels, self.now = levels, self.now._replace(is_coasting=is_coasting)
            _apply(self.now)
