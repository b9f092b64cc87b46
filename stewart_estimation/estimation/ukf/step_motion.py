"""The motion at the end of a step, as far as the IMU tells it before the legs are looked at.

The blocks' regressors and the legs' calibrated errors depend on it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.mounting import Mounting, platform_orientation
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import State
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import Quaternion, Vector, cross, matrix_of, plus, rotated

_FORGOTTEN = 20.0  # time constants, after which the past says nothing of a slope
CLEAR = 4.0  # deviations by which a slope must stand out from its noise
_LOOP_TIME = 0.2  # s; longer than the period at which a payload rings on its legs
_LIVELY = 50.0  # rad/s⁴: the rate's third derivative in a lively motion


class Motion(NamedTuple):
    # The IMU's readings less their estimated errors, in mid step and at the end.
    mean_reading: Array
    reading: Array
    noise: Array  # the deviation of a reading
    mean_slope: Array  # 0 where it is mostly noise, which would pass for excitation
    slope: Array
    imu_rotation: Array  # from imu_link to base_link
    acceleration: Vector  # of imu_link, in base_link
    position: Vector  # of the platform
    orientation: Quaternion
    # These three are of the platform's origin, in platform.
    specific_force: Vector
    rate: Vector
    angular_acceleration: Vector
    leg_jacobian: Array  # by the position and attitude of imu_link
    leg_rates: Array
    leg_accelerations: Array


@kernel
def follow(parabola: Array, values: Any, interval: float, time_constant: float) -> None:
    """A fading-memory parabola (Morrison, 1969), whose slope has no lag at low frequency.

    Its rows are the value, the slope and the curvature of each signal. It is updated in place.
    """
    h, keep = interval, math.exp(-interval / time_constant)
    if h <= 0.0:
        return
    speed = (1.0 - keep) / h
    gains = (1.0 - keep**3, 1.5 * speed * (1.0 - keep**2), speed**2 * (1.0 - keep))
    rows = floats(parabola)
    for i in range(len(values)):
        value, slope, curvature = rows[0][i], rows[1][i], rows[2][i]
        if h > _FORGOTTEN * time_constant:
            value, slope, curvature = values[i], 0.0, 0.0
        else:
            value, slope = value + h * (slope + 0.5 * h * curvature), slope + h * curvature
        error = values[i] - value
        parabola[0, i], parabola[1, i], parabola[2, i] = plus(
            (value, slope, curvature), gains, error
        )


@kernel
def slope_variance(period: float, time_constant: float) -> float:
    """Of that slope, for white noise of unit variance."""
    return 1.75 * period / (time_constant + period / 2) ** 3


def slope_time(noise_density: float) -> float:
    """The time constant at which the slope's noise and its error in motion add up to the least."""
    return (noise_density**2 / (7 * _LIVELY**2)) ** (1 / 7)


@kernel
def motion_at(
    state: State,
    imu: ImuSpan,
    model: ParameterModel,
    mounting: Mounting,
    leg_jacobian: Array,
    parabola: Array,
    time_constant: float,
    variances: tuple[float, float, float, float],
) -> Motion:
    """From the state at the step's start. `parabola` follows the readings, and is advanced;
    its fourth row follows their estimated errors.

    `variances` are of each sensor's slope, and then of its readings.
    """
    duration, errors = imu.duration, model.on_imu.dot(state.parameters - model.origin)
    middle, last = imu.readings[len(imu.readings) // 2] - errors, imu.readings[-1] - errors
    follow(parabola, floats(imu.readings[-1]), duration, time_constant)
    a, g, c, d = variances
    slope, slope_stddev = parabola[1].copy(), np.sqrt(np.array((a, a, a, g, g, g)))
    # The legs' flex follows this force, and the estimated errors follow the legs. Only a slow copy
    # of the errors keeps that loop from ringing.
    share = min(duration / _LOOP_TIME, 1.0)
    for channel in range(3):
        parabola[3, channel] += share * (errors[channel] - parabola[3, channel])
    force = floats(imu.readings[-1] - parabola[3])[:3]
    middle_force, rate, turning = floats(middle)[:3], floats(last)[3:], floats(slope)[3:]
    acceleration = plus(rotated(state.orientation, middle_force), mounting.gravity)
    twist = plus(state.velocity, acceleration, duration) + rotated(state.orientation, rate)
    twist_rate = acceleration + rotated(state.orientation, turning)

    to_platform, arm = mounting.imu_orientation, mounting.imu_position
    spin, spin_up = rotated(to_platform, rate), rotated(to_platform, turning)
    swing = plus(cross(spin_up, arm), cross(spin, cross(spin, arm)))
    orientation = platform_orientation(mounting, state)
    is_clear = np.abs(slope) > CLEAR * slope_stddev
    return Motion(
        middle,
        last,
        np.sqrt(np.array((c, c, c, d, d, d))),
        (slope - 0.5 * duration * parabola[2]) * is_clear,
        slope,
        matrix_of(state.orientation),
        acceleration,
        plus(state.position, rotated(orientation, arm), -1.0),
        orientation,
        plus(rotated(to_platform, force), swing, -1.0),
        spin,
        spin_up,
        leg_jacobian,
        leg_jacobian.dot(np.array(twist)),
        leg_jacobian.dot(np.array(twist_rate)),
    )
