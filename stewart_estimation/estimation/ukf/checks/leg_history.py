"""What each leg's own readings tell, without the IMU: its noise, its leaps and its repeats.

A real leg moves smoothly, so a parabola through its last three readings predicts the next one. What
that prediction misses is the leap. White noise gives leaps that alternate in sign, and motion does
not, so the product of two leaps in a row measures the noise at any speed.
"""

import math
from dataclasses import dataclass

from stewart_estimation.numerics.compiler import kernel

LEAP_VARIANCE = 20.0  # of a leap, for white noise of unit variance: 1 + 9 + 9 + 1
_LEAP_PRODUCT = -15.0  # the mean product of two leaps in a row, for that noise
_NOISE_SAMPLES = 50  # over which the noise is averaged
_WILD = 16.0  # times the expected variance; a larger leap is cut down, as it may be a spike
_SPIKE_LENGTH = 4  # wild leaps that one spike makes. A longer run is noise.
_SIGNIFICANT = 2.5  # a smaller factor on the stated variance may be chance, and is not applied
_MARGIN = 1.2  # on a measured variance, which is itself uncertain by about that much
_CEASED, _CHANCE = 5, 1e-12  # a frozen sensor repeats at least so often, and so improbably
_NEAR_REVERSAL = 8.0  # samples


@dataclass(slots=True)
class LegHistory:
    count: int = 0  # of readings
    # The last three readings' times, the newest first, and their parabola in Newton's form.
    time: float = 0.0
    time_2: float = 0.0
    time_3: float = 0.0
    value: float = 0.0
    slope: float = 0.0
    curvature: float = 0.0
    leap: float = 0.0
    earlier_leap: float = 0.0
    scaled_leap: float = 0.0  # as if the samples were evenly spaced, in stated deviations
    wild_leaps: int = 0  # in a row
    noise: float = 1.0  # the measured variance over the stated one
    roughness: float = 0.0  # the same, were fast motion taken for noise too
    is_noise_rising: bool = False  # the last two leaps alternated beyond the measured noise
    was_reversing: bool = True  # just before the newest reading; true at rest too
    repeats: int = 0  # of the newest reading
    resolution: float = math.inf  # the smallest change that has been seen
    zigzag: float = 0.0  # the share of recent changes that turned back
    zigzag_size: float = 0.0  # their mean size, counting the others as zero


@kernel
def see(history: LegHistory, time: float, value: float, variance: float) -> None:
    """Take the leg's next reading, whose stated `variance` includes that of jitter."""
    h = history
    step, change, stddev = max(time - h.time, 1e-6), value - h.value, math.sqrt(variance)
    two_steps, three_steps = max(time - h.time_2, 2e-6), max(time - h.time_3, 3e-6)
    slope = change / step if h.count > 0 else 0.0
    curvature = (slope - h.slope) / two_steps if h.count > 1 else 0.0
    unexpected = curvature - h.curvature if h.count > 2 else 0.0
    h.earlier_leap, h.leap = h.leap, unexpected * step * two_steps
    _follow_noise(h, unexpected * three_steps**2 * 2 / 9 / stddev)

    h.was_reversing = abs(h.slope) < 2 * _NEAR_REVERSAL * abs(h.curvature) * step + stddev / step
    if change == 0.0:
        h.repeats += 1
    else:
        h.repeats, h.resolution = 0, min(h.resolution, abs(change))
        turned = slope * h.slope < 0
        h.zigzag += 0.1 * (turned - h.zigzag)
        h.zigzag_size += 0.1 * (turned * abs(change) - h.zigzag_size)
    h.count, h.time, h.time_2, h.time_3 = h.count + 1, time, h.time, h.time_2
    h.value, h.slope, h.curvature = value, slope, curvature


@kernel
def _follow_noise(history: LegHistory, leap: float) -> None:
    limit = _WILD * LEAP_VARIANCE * max(history.noise, 1.0)
    history.wild_leaps = history.wild_leaps + 1 if leap * leap > limit / 2 else 0
    product = leap * history.scaled_leap
    history.is_noise_rising = product < -limit / 4
    if history.wild_leaps <= _SPIKE_LENGTH:
        product = min(max(product, -limit), limit)
    # No sample may take the mean below zero, where motion alone would otherwise hold it.
    noise = history.noise + (product / _LEAP_PRODUCT - history.noise) / _NOISE_SAMPLES
    history.roughness += (leap * leap / LEAP_VARIANCE - history.roughness) / _NOISE_SAMPLES
    history.noise, history.scaled_leap = max(noise, 0.0), leap


@kernel
def noise_factor(history: LegHistory) -> float:
    return _MARGIN * history.noise if history.noise > _SIGNIFICANT else 1.0


@kernel
def has_lost_its_noise(history: LegHistory) -> bool:
    """Whether a sensor that showed noise now repeats itself. A coarse one at rest never had any."""
    if history.repeats < _CEASED or history.zigzag < 0.3:
        return False
    chance_of_a_repeat = min(1.5 * history.resolution / history.zigzag_size, 1.0)
    return chance_of_a_repeat**history.repeats < _CHANCE
