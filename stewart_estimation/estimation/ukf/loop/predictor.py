"""The output predictor: from the delayed horizon to the present.

It crosses the delay in a few steps of the same filter, however many samples that holds, on the
IMU's samples and a forecast of those to come. The unmeasured motion takes up the forecast's error.
The result is published and thrown away.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.checks.leg_faults import GATE, MOST_SUSPECTS
from stewart_estimation.estimation.ukf.core.filter import innovation_variances, predict, update
from stewart_estimation.estimation.ukf.core.state import Belief
from stewart_estimation.estimation.ukf.loop import ringing
from stewart_estimation.estimation.ukf.loop.arrival import has_legs, imu_coverage, legs_time
from stewart_estimation.estimation.ukf.loop.horizon import GROSS
from stewart_estimation.estimation.ukf.loop.memory import Last, Loop, belief_of
from stewart_estimation.estimation.ukf.loop.models import (
    add_measured_noise,
    imu_transition,
    largest_miss,
    leave_out,
    legs_measurement,
)
from stewart_estimation.estimation.ukf.sensors.forecast import (
    forecast_variances,
    is_outdated,
    write_forecast,
)
from stewart_estimation.estimation.ukf.sensors.imu_buffer import SAME_TIME, known_until
from stewart_estimation.estimation.ukf.sensors.parameters import UNMEASURED, among_errors
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import put

_MOST_UPDATES = 3  # with the newest leg samples; the others would gain a few percent
_TIME_AN_UPDATE = 0.004  # s of waiting; over less, the prediction has lost nothing to make up
# A forecast's errors grow together, so they add up faster than the walk that stands for them.
_CORRELATED = 2.0
_FIRST_UNMEASURED = among_errors(UNMEASURED).start


@kernel
def needs_new_forecaster(loop: Loop) -> bool:
    progress, base = loop.progress[0], loop.base
    if progress.is_coasting or progress.now <= imu_coverage(loop)[1]:
        return False
    is_base_outdated = base.is_moving and is_outdated(base.forecaster, base.buffer)
    return is_base_outdated or is_outdated(loop.forecaster, loop.imu.buffer)


@kernel
def predict_present(loop: Loop) -> tuple[Belief, Last, float]:
    """The belief at the newest stamp, its last step, and the m by which its legs missed it."""
    progress, buffer, belief, last = loop.progress[0], loop.imu.buffer, belief_of(loop), loop.last
    time, miss, sample = progress.horizon, progress.miss, _first_to_use(loop)
    if time >= progress.now - SAME_TIME:
        return belief, last, miss
    belief = Belief(belief.state, belief.covariance.copy())
    last = Last(
        last.reading.copy(),
        last.carried.copy(),
        last.turning.copy(),
        last.doubt.copy(),
        last.ringing.copy(),
        last.ringing_mean.copy(),
        last.leg_jacobian,
        last.pose_by_legs,
        last.innovation.copy(),
    )
    rows, surprises, admitted = buffer.tally[0].count, np.zeros(6), np.zeros(6)
    if not progress.is_coasting and progress.now > known_until(buffer):
        rows, surprises = write_forecast(loop.forecaster, buffer, progress.now)
    while time < progress.now - SAME_TIME:
        while sample < progress.queued and not has_legs(loop, sample):
            sample += 1
        end = legs_time(loop, sample) if sample < progress.queued else progress.now
        if surprises[0]:
            variances = _CORRELATED * surprises * forecast_variances(loop.forecaster, buffer, end)
            variances = np.maximum(variances, admitted)  # an update may have shortened a delay
            for i, added in enumerate(floats(variances - admitted)):
                belief.covariance[_FIRST_UNMEASURED + i, _FIRST_UNMEASURED + i] += added
            admitted = variances
        belief, time = predict(belief, imu_transition(loop, belief, last, rows, time, end)), end
        if sample < progress.queued:
            belief, miss = _update(loop, belief, last, sample, miss > 0.0)
            sample += 1
    return belief, last, miss


@kernel
def _first_to_use(loop: Loop) -> int:
    """The number of the oldest queued sample whose legs are worth an update."""
    progress = loop.progress[0]
    updates = min(1 + int((progress.now - progress.horizon) / _TIME_AN_UPDATE), _MOST_UPDATES)
    sample = progress.queued
    while sample > progress.legs_done and updates:
        sample -= 1
        updates -= has_legs(loop, sample)
    return sample


@kernel
def _update(
    loop: Loop, prior: Belief, last: Last, sample: int, has_missed: bool
) -> tuple[Belief, float]:
    """The horizon has yet to judge these legs, so doubtful ones are simply left out.

    But if most legs miss, and the last sample `has_missed` too, it is the IMU that is wrong.
    """
    measurement, _, _ = legs_measurement(loop, prior, last, sample)
    add_measured_noise(loop, measurement)
    variances = innovation_variances(prior, measurement)
    put(last.innovation[0], measurement.residual)
    put(last.innovation[1], variances)
    squares, missing = floats(measurement.residual**2 / variances), 0
    for square in squares:
        missing += square > GATE**2
    limit, miss = (GROSS, largest_miss(measurement)) if missing > MOST_SUSPECTS else (GATE, 0.0)
    if miss and has_missed:
        limit = math.inf
        for axis in range(3):
            prior.covariance[axis, axis] += miss**2
            prior.covariance[3 + axis, 3 + axis] += (miss / loop.size) ** 2
    for leg, square in enumerate(squares):
        if loop.checks.cases[leg].left_out or square > limit**2 or math.isnan(square):
            leave_out(measurement, leg)
    posterior, _ = update(prior, measurement)
    ringing.hold_back(loop, last, prior.state, posterior.state)
    return posterior, miss
