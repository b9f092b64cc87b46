"""The transition and the measurement of one step. The horizon and the predictor share them."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.checks.leg_history import noise_factor
from stewart_estimation.estimation.ukf.core.filter import LEFT_OUT, Measurement, Transition
from stewart_estimation.estimation.ukf.core.state import FORCE, POSITION, RATE, Belief
from stewart_estimation.estimation.ukf.loop import ringing
from stewart_estimation.estimation.ukf.loop.memory import AGES, QUEUE, Last, Loop
from stewart_estimation.estimation.ukf.sensors.imu import held_span, measured_span
from stewart_estimation.estimation.ukf.sensors.leg_motion import correct_for_motion
from stewart_estimation.estimation.ukf.sensors.legs import is_linear, measure_legs
from stewart_estimation.estimation.ukf.sensors.moving_base import swing_noise, take_off_base
from stewart_estimation.estimation.ukf.sensors.parameters import imu_errors
from stewart_estimation.estimation.ukf.sensors.slopes import slope_variance
from stewart_estimation.estimation.ukf.sensors.strapdown import strapdown
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import dot
from stewart_estimation.numerics.small_algebra import put

_RESONANCE_TIME = 0.02  # s; one over the angular frequency of a typical first resonance


@kernel
def imu_transition(
    loop: Loop, belief: Belief, last: Last, imu_rows: int, start: float, end: float
) -> Transition:
    """From `start` to `end`, on the first `imu_rows` of the IMU's buffer. It updates `last`."""
    model, gravity, state = loop.model, loop.mounting.gravity, belief.state
    if loop.progress[0].is_coasting:
        return strapdown(belief, held_span(last.reading, model, end - start), model, gravity)
    span, slopes = measured_span(loop.imu, model, state.parameters, imu_rows, start, end)
    if loop.base.is_moving:
        put(last.carried, take_off_base(span, loop.base, state, model, gravity, end))
    put(last.reading, span.readings[-1])
    put(last.turning, slopes[RATE])
    put(last.doubt, span.noise)
    ringing.fade(last, end - start)
    put(span.noise, span.noise + loop.noise.white)
    transition = strapdown(belief, span, model, gravity)
    if loop.base.is_moving:
        for axis in range(3):
            transition.noise[axis, axis] += span.duration * swing_noise(loop.base, state)
    return transition


@kernel
def legs_measurement(
    loop: Loop, belief: Belief, last: Last, sample: int
) -> tuple[Measurement, bool, Array]:
    """The legs of a queued sample, against a belief of their time.

    A missing leg has a NaN residual. Also gives whether the model is linear over this belief, and
    the coordinates with every correction.
    """
    row, missing = sample % QUEUE, 0
    coordinates, variances = loop.coordinates[row].copy(), loop.leg_variances.copy()
    for leg, coordinate in enumerate(floats(coordinates)):
        if math.isnan(coordinate):
            coordinates[leg], missing = loop.home[leg], missing + 1
        elif loop.checks.cases[leg].jump:
            coordinates[leg] -= loop.checks.cases[leg].jump
    measurement, curvature = measure_legs(belief, loop.linkage, loop.model, coordinates, variances)

    ages = loop.queue[row, AGES]
    if loop.corrections.needs_motion or max(floats(ages)) > 0.0:
        # The flex follows this force, and the estimated errors follow the legs. Only a slow copy of
        # the errors keeps that loop from ringing.
        errors = imu_errors(loop.model, belief.state.parameters)
        force = (last.reading + last.carried - loop.slow_errors)[FORCE]
        rate = (last.reading - errors)[RATE]
        motion = np.concatenate((force, rate, last.turning))
        interval = loop.arrivals[0].period
        coordinates += correct_for_motion(
            measurement, loop.corrections, belief, loop.mounting, motion, ages, interval
        )
        if loop.corrections.errors.needs_load:
            variance = _force_variance(loop, interval)
            for leg, flex in enumerate(floats(loop.corrections.flex_by_force)):
                measurement.noise[leg, leg] += flex * flex * variance
    if missing:
        unknown = 0.0 * loop.coordinates[row]
        coordinates += unknown
        put(measurement.residual, measurement.residual + unknown)
    return measurement, is_linear(belief, loop.model, measurement, curvature), coordinates


@kernel
def _force_variance(loop: Loop, interval: float) -> float:
    """Of the force that gives the flex, as white noise on legs that come at `interval`.

    The flex follows a slow force. What the IMU feels beyond the machine's resonance, such as the
    ripple of the screws, may not bend the legs at all, so it counts as noise.
    """
    buffer = loop.imu.buffer
    of_force, of_rate = floats(buffer.roughness)
    of_force = max(of_force, _RESONANCE_TIME**4 * max(floats(buffer.power[FORCE, 1])))
    of_turning = of_rate * slope_variance(buffer.tally[0].period, buffer.slope_time) * loop.size**2
    return of_force + of_turning * 2 * buffer.slope_time / interval  # a slope's noise is not white


@kernel
def add_measured_noise(loop: Loop, measurement: Measurement) -> None:
    """Raise the variance of each leg that is noisier than stated, in place."""
    for leg in range(6):
        factor = noise_factor(loop.checks.histories[leg])
        if factor > 1.0 and loop.noise.is_adaptive:
            measurement.noise[leg, leg] *= factor


@kernel
def leave_out(measurement: Measurement, leg: int) -> None:
    measurement.residual[leg], measurement.noise[leg, leg] = 0.0, LEFT_OUT


@kernel
def largest_miss(measurement: Measurement) -> float:
    """The largest residual, in m along the strut."""
    largest, gradients = 0.0, floats(measurement.jacobian[:, POSITION])
    for leg, residual in enumerate(floats(measurement.residual)):
        if not math.isnan(residual):
            largest = max(largest, abs(residual) / math.sqrt(dot(gradients[leg], gradients[leg])))
    return largest
