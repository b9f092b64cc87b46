"""A signal's slope, from a fading-memory parabola (Morrison, 1969).

Unlike a low-passed difference, this slope has no lag at low frequency.
"""

import math
from typing import Any

from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.rotation import Vector, plus

_LIVELY = 50.0  # rad/s⁴: the rate's third derivative in a lively motion


@kernel
def parabola_gains(interval: float, time_constant: float) -> Vector:
    """How much of a sample's surprise goes into the value, the slope and the curvature."""
    keep = math.exp(-interval / time_constant)
    speed = (1.0 - keep) / interval
    return 1.0 - keep**3, 1.5 * speed * (1.0 - keep**2), speed**2 * (1.0 - keep)


@kernel
def followed(parabola: Any, sample: float, interval: float, gains: Vector) -> Vector:
    """The value, slope and curvature after a sample that comes `interval` after the last."""
    value, slope, curvature = parabola
    value += interval * (slope + 0.5 * interval * curvature)
    return plus((value, slope + interval * curvature, curvature), gains, sample - value)


@kernel
def slope_variance(period: float, time_constant: float) -> float:
    """The variance of the slope, for white noise of unit variance."""
    return 1.75 * period / (time_constant + period / 2) ** 3


def best_time_constant(noise_density: float) -> float:
    """The one at which the slope's noise and its error in motion add up to the least."""
    return (noise_density**2 / (7 * _LIVELY**2)) ** (1 / 7)
