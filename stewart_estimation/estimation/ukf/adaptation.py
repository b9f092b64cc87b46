"""Adapting the noise from the innovations, in place of the paper's Q × 1000 (equation 24).

A filter that trusts its IMU too much is corrected the same way time after time. So each IMU factor
rises while its corrections, and above all their running mean, are larger than chance allows. Leg
noise shows in the innovations' third difference, which real motion is too smooth to affect.

Each factor is the exponential of a level, and never below 1. Under zero the levels sink to a floor,
from which chance alone rarely lifts them: on clean data the factors stay at exactly 1.
"""

import math

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

# The memory: levels (accelerometer, gyroscope, six legs), the running means of the position and
# attitude corrections, the running innovation ratio, and each leg's last three innovations.
IMU_LEVELS, RATIO = slice(0, 2), 14
_IMU_FLOOR, _LEG_FLOOR, _CEILING = -2.0, -0.9, 30.0
_IMU_SPEED, _LEG_SPEED = 0.04, 0.03
_FADING = 0.85
_FRESH = math.sqrt(1 - _FADING**2)  # keeps a running mean of white noise at unit variance
_SINKING = 0.35
_MOST_EVIDENCE = 25.0  # that one sample can give


def fresh_memory() -> Array:
    return np.concatenate([[_IMU_FLOOR] * 2, [_LEG_FLOOR] * 6, np.zeros(6), [1.0], np.zeros(18)])


@kernel
def excess(memory: Array) -> Array:
    """Each factor minus 1."""
    return np.expm1(np.maximum(memory[:8], 0.0))


@kernel
def gyroscope_factor(memory: Array, noise_slopes: Array) -> float:
    """On the noise of its readings; 1 where that does not adapt."""
    return math.exp(memory[1]) if memory[1] > 0.0 and noise_slopes[1, 3] > 0.0 else 1.0


@kernel
def _moved(level: float, evidence: float, speed: float, floor: float) -> float:
    """`evidence` is 1 on average when the factor is right."""
    level += speed * (min(evidence, _MOST_EVIDENCE) - (1.0 if level > 0.0 else 1.0 + _SINKING))
    return floor if level < floor else (_CEILING if level > _CEILING else level)


@kernel
def adapt(memory: Array, innovations: Array, ratio: float, correction: Array, drop: Array) -> Array:
    """The next memory.

    `innovations` has the legs' innovations and their standard deviations, `ratio` is their mean
    square when whitened, and `drop` is the variance that the filter expects of `correction`.
    """
    m, c, d = floats(memory.copy()), floats(correction), floats(drop)
    innovation, stddev = floats(innovations[0]), floats(innovations[1])
    roughness, used = 0.0, 0
    for leg in range(6):
        if stddev[leg] < 1e6:  # not left out
            slot, now = 15 + 3 * leg, innovation[leg]
            third = (now - m[slot + 2] - 3.0 * (m[slot] - m[slot + 1])) / stddev[leg]
            m[slot], m[slot + 1], m[slot + 2] = now, m[slot], m[slot + 1]
            evidence = third * third / 20.0
            m[2 + leg] = _moved(m[2 + leg], evidence, _LEG_SPEED, _LEG_FLOOR)
            roughness += evidence
            used += 1
    # Innovations that are large but erratic are the legs' doing, not the IMU's.
    scale = 1.0 / max(1.0, 0.5 * roughness / used, 0.1 * ratio)
    for sensor in range(2):
        slow, any_speed = 0.0, 0.0
        for axis in range(3):
            entry, slot = 3 * sensor + axis, 8 + 3 * sensor + axis
            now = c[entry] * math.sqrt(scale / (abs(d[entry]) + 1e-300))
            m[slot] = mean = _FADING * m[slot] + _FRESH * now
            slow += mean * mean
            any_speed += now * now
        m[sensor] = _moved(m[sensor], 0.2 * slow + any_speed / 7.5, _IMU_SPEED, _IMU_FLOOR)
    m[RATIO] += 0.02 * (min(ratio, 1e4) - m[RATIO])
    return np.asarray(m)


def raised(memory: Array, factors: Array) -> Array:
    """The memory with its eight factors at least these."""
    levels = np.minimum(np.log(np.maximum(factors, 1e-9)), _CEILING)
    return np.append(np.maximum(memory[:8], levels), memory[8:])
