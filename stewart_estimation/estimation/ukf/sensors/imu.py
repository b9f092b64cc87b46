"""The IMU as the filter takes it: what it read over a step, and how its parameters show in that."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.state import FORCE, RATE
from stewart_estimation.estimation.ukf.sensors.imu_buffer import (
    SAME_TIME,
    ImuBuffer,
    read,
    simpson_points,
)
from stewart_estimation.estimation.ukf.sensors.parameters import ABSENT, UNMEASURED, ParameterModel
from stewart_estimation.estimation.ukf.sensors.slopes import slope_variance
from stewart_estimation.estimation.ukf.sensors.strapdown import ImuSpan
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

_CLEAR = 3.0  # deviations by which a channel's slopes must stand out from their noise
_SHORTEST_DELAY, _LONGEST_DELAY = -0.1, 0.2  # s; the range of imu.delay


class Imu(NamedTuple):
    buffer: ImuBuffer
    stated_delays: Array
    stated_noise: Array  # the squared density of each channel's white noise
    timeout: float


@kernel
def measured_span(
    imu: Imu, model: ParameterModel, parameters: Array, rows: int, start: float, end: float
) -> tuple[ImuSpan, Array]:
    """A step on the buffer's first `rows`, and the readings' slopes at its end.

    The span's noise is only that of impacts and lost samples. This brings `model` up to the step.
    """
    if model.first_delay != ABSENT:
        _read_at_estimated_delays(imu, model, parameters)
    count = simpson_points(imu.buffer, end - start)
    readings, derivatives, noise = read(imu.buffer, rows, start, end, count)
    if model.first_delay != ABSENT:
        rate = floats(readings[len(readings) // 2, RATE] - parameters[RATE])
        turning = floats(derivatives[0, RATE] - (end - start) / 2 * derivatives[1, RATE])
        slopes = floats((readings[-1] - readings[0]) / max(end - start, SAME_TIME))
        _write_sensitivities(imu, model, slopes, rate, turning)
    return ImuSpan(end - start, readings, noise), derivatives[0]


@kernel
def held_span(held: Array, model: ParameterModel, duration: float) -> ImuSpan:
    """A step without an IMU: a constant-acceleration model.

    The last reading is held, and the unmeasured motion is what that gets wrong. It walks fast.
    """
    readings = np.zeros((3, 6)) + held
    # The walk enters after the step, so white noise stands for its course within the step.
    return ImuSpan(duration, readings, model.walk[UNMEASURED] * (duration**2 / 3))


@kernel
def _read_at_estimated_delays(imu: Imu, model: ParameterModel, parameters: Array) -> None:
    """A delay acts linearly only while it is small, so each channel is read at its estimate."""
    first = model.first_delay
    delays = imu.stated_delays + parameters[first : first + 6]
    delays = np.minimum(np.maximum(delays, _SHORTEST_DELAY), _LONGEST_DELAY)
    imu.buffer.delays[:], model.origin[first : first + 6] = delays, delays - imu.stated_delays


@kernel
def _write_sensitivities(
    imu: Imu, model: ParameterModel, slopes: Array, rate: Array, turning: Array
) -> None:
    """The columns of A for the delays and the place, from the motion in the middle of a step.

    A channel that is read δ too early is off by -δ times its slope. That must be the slope of the
    very readings that the step integrates: a smoothed one lags at a resonance, and δ runs away.
    An accelerometer that is c away from imu.position also feels α × c + ω × (ω × c).
    """
    buffer, period = imu.buffer, imu.buffer.tally[0].period
    gain = _CLEAR**2 * slope_variance(period, buffer.slope_time)
    stated, roughness = floats(imu.stated_noise), floats(buffer.roughness)
    for channel, power in enumerate(floats(buffer.power[:, 0])):
        # A slope that is mostly noise would pass for motion, and teach the filter a wrong value.
        is_clear = power > gain * max(roughness[channel // 3], stated[channel] / period)
        model.on_imu[channel, model.first_delay + channel] = -slopes[channel] * is_clear
        if channel >= 3:
            turning[channel - 3] *= is_clear
    if model.first_place != ABSENT:
        (a, b, c), (x, y, z) = turning, rate
        place = model.on_imu[FORCE, model.first_place : model.first_place + 3]
        place[0] = (-y * y - z * z, x * y - c, x * z + b)
        place[1] = (x * y + c, -x * x - z * z, y * z - a)
        place[2] = (x * z - b, y * z + a, -x * x - y * y)
