"""Innovation-based adaptive estimation (Mehra, 1972), in place of the paper's Q × 1000.

The accelerometer's and the gyroscope's noise variances each have a factor, exp(max(level, 0)). A
filter that trusts its IMU too much is corrected the same way time after time. So a level climbs
while the corrections of the pose, and above all their running mean, are larger than the covariance
predicts. Otherwise it sinks. Without an IMU, the same rule sets how lively the motion is.

Most of the misfit comes with motion: flex, backlash and errors of scale. So after a rest, the
levels return at once to those of the last motion.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.filter import Innovation
from stewart_estimation.estimation.ukf.core.state import POSE
from stewart_estimation.estimation.ukf.sensors.parameters import BIASES, UNMEASURED, ParameterModel
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

# The rows of the levels. The last two are copies of the first: from the last motion, and averaged.
WITH_IMU, COASTING, LAST_MOTION, USUAL = range(4)

# The levels move with time, and not with each sample, so faster legs do not make them restless.
_TICK = 0.009  # s, or the time between two samples if that is longer
_SPEED = 0.04  # in a tick; a factor then wanders by about a fifth
# Below zero a level is pulled to a floor, from which chance rarely lifts it: clean data stays at 1.
_FLOOR, _PULL = -2.0, 0.35
_MISFIT = 3.0  # a level that a hopeful data sheet does not explain
_USUAL_TICKS, _SURGE = 50.0, 2.0  # see `is_surging`
_LARGEST_STATISTIC = 25.0  # so that no single sample can do much
_FADING = 0.85  # of the corrections' running mean, in a tick
_MEANS_SHARE = 0.6  # of the statistic

_NOISIEST = (1.0, 0.1)  # m/s²/√Hz and rad/s/√Hz; such an IMU is no better than none
_DRIFT_TIME = 10.0  # s. An IMU that is worse than stated also drifts, by its excess in this time.
# Without an IMU, the motion walks by between these densities, in m/s³/√Hz and rad/s²/√Hz.
_CALMEST, _LIVELY, _WILDEST = 1e-3, 3.0, 1e4


class ImuNoise(NamedTuple):
    is_adaptive: bool
    stated: Array  # the squared density of each channel's white noise, in the config
    stated_walk: Array  # the same of each bias's walk
    white: Array  # `stated`, times the factors
    levels: Array  # (4, 2), for translation and rotation
    ceilings: Array  # of the levels
    mean_corrections: Array  # of the pose, in standard deviations


def imu_noise(config: Config) -> ImuNoise:
    stated = config.imu.noise_density**2 + config.base.moving * config.base_imu.noise_density**2
    with_imu = np.square(_NOISIEST) / stated.reshape(2, 3).max(axis=1)
    ceilings = np.log(np.maximum([with_imu, [(_WILDEST / _CALMEST) ** 2] * 2], 1.0))
    return ImuNoise(
        is_adaptive=bool(config.fuser.adaptive),
        stated=stated,
        stated_walk=config.imu.random_walk**2,
        white=stated.copy(),
        levels=np.full((4, 2), _FLOOR),
        ceilings=ceilings,
        mean_corrections=np.zeros(6),
    )


def forget(noise: ImuNoise) -> None:
    noise.levels[:], noise.mean_corrections[:] = _FLOOR, 0.0


@kernel
def factor(noise: ImuNoise, sensor: int) -> float:
    """On the stated variance of the accelerometer (0) or the gyroscope (1)."""
    level = float(noise.levels[WITH_IMU, sensor])
    return math.exp(level) if noise.is_adaptive and level > 0.0 else 1.0


@kernel
def expect_lively_motion(noise: ImuNoise) -> None:
    """For when the IMU stops: it is safer to start too high, and let the legs show otherwise."""
    noise.levels[COASTING] = 2 * math.log(_LIVELY / _CALMEST)


def expect_more_noise(noise: ImuNoise, model: ParameterModel) -> None:
    """After a gross miss, which `adapt` never sees. One alone leaves the factors at 1."""
    noise.levels[WITH_IMU] = np.minimum(noise.levels[WITH_IMU] - _FLOOR, noise.ceilings[WITH_IMU])
    apply(noise, WITH_IMU, model)


@kernel
def follow_motion(noise: ImuNoise, model: ParameterModel, was_moving: bool) -> None:
    """While the platform moves: keep the levels, or after a rest bring them back."""
    for sensor in range(2):
        if not was_moving:
            now, last = noise.levels[WITH_IMU, sensor], noise.levels[LAST_MOTION, sensor]
            noise.levels[WITH_IMU, sensor] = max(now, last)
            noise.levels[USUAL, sensor] = max(noise.levels[USUAL, sensor], last)
        noise.levels[LAST_MOTION, sensor] = noise.levels[WITH_IMU, sensor]
    if not was_moving:
        apply(noise, WITH_IMU, model)


@kernel
def fits(noise: ImuNoise) -> bool:
    """Whether the IMU fits the legs about as well as its stated noise allows."""
    return max(floats(noise.levels[WITH_IMU])) < _MISFIT


@kernel
def is_surging(noise: ImuNoise) -> bool:
    """Whether a level is far above its recent mean, so that the filter is still overconfident."""
    now, usual = floats(noise.levels[WITH_IMU]), floats(noise.levels[USUAL])
    return max(now[0] - max(usual[0], 0.0), now[1] - max(usual[1], 0.0)) > _SURGE


@kernel
def adapt(noise: ImuNoise, mode: int, innovation: Innovation, legs: int, interval: float) -> bool:
    """Move the levels of `mode` by an update with this many legs. Gives whether `apply` is due."""
    levels, means = floats(noise.levels[mode]), floats(noise.mean_corrections)
    gain, share, was_raised = innovation.gain[POSE], min(interval / _TICK, 1.0), max(levels) > 0.0
    corrections = floats(gain.dot(innovation.value))
    expected = floats(gain.dot(innovation.covariance).dot(gain.T))
    discount = max(1.0, 0.1 * innovation.nis / legs)  # keeps one wild sample out of the means
    fading = _FADING**share
    fresh = math.sqrt(1 - fading**2)  # keeps the mean at unit variance for white noise
    for sensor in range(2):
        statistic = 0.0
        for i in range(3 * sensor, 3 * sensor + 3):
            now = corrections[i] / math.sqrt(discount * abs(expected[i][i]) + 1e-300)
            means[i] = fading * means[i] + fresh * now
            statistic += (_MEANS_SHARE * means[i] ** 2 + (1 - _MEANS_SHARE) * now**2) / 3
        excess = min(statistic, _LARGEST_STATISTIC) - (1.0 if levels[sensor] > 0.0 else 1.0 + _PULL)
        level = levels[sensor] + _SPEED * share * excess
        levels[sensor] = min(max(level, _FLOOR), float(noise.ceilings[mode, sensor]))
        if mode == WITH_IMU:
            noise.levels[USUAL, sensor] += (
                share / _USUAL_TICKS * (level - noise.levels[USUAL, sensor])
            )
    noise.levels[mode], noise.mean_corrections[:] = levels, means
    return was_raised or max(levels) > 0.0


@kernel
def apply(noise: ImuNoise, mode: int, model: ParameterModel) -> None:
    """Turn the levels into the IMU's white noise and the walks of the parameters."""
    stated, stated_walk = floats(noise.stated), floats(noise.stated_walk)
    bias_walk, unmeasured_walk = model.walk[BIASES], model.walk[UNMEASURED]
    for sensor in range(2):
        raised = factor(noise, sensor)
        lively = _CALMEST**2 * math.exp(max(float(noise.levels[COASTING, sensor]), 0.0))
        for i in range(3 * sensor, 3 * sensor + 3):
            noise.white[i] = stated[i] * raised
            bias_walk[i] = stated_walk[i] + stated[i] * (raised - 1) / _DRIFT_TIME**2
            unmeasured_walk[i] = lively if mode == COASTING else 0.0
