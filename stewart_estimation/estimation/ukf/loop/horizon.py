"""The delayed-horizon filter: it steps as far as every sensor has come, and never extrapolates."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.checks import imu_noise, leg_history
from stewart_estimation.estimation.ukf.checks.imu_faults import BARRED_FOR, may_speak_against_legs
from stewart_estimation.estimation.ukf.checks.imu_noise import COASTING, WITH_IMU
from stewart_estimation.estimation.ukf.checks.leg_faults import (
    CERTAIN,
    MOST_SUSPECTS,
    follow_drift,
    judge,
)
from stewart_estimation.estimation.ukf.core.filter import (
    LEFT_OUT,
    Measurement,
    Transition,
    innovation_variances,
    predict,
    update,
)
from stewart_estimation.estimation.ukf.core.state import FORCE, POSE, RATE, Belief, State
from stewart_estimation.estimation.ukf.loop import ringing
from stewart_estimation.estimation.ukf.loop.arrival import has_legs, imu_coverage, legs_time
from stewart_estimation.estimation.ukf.loop.memory import (
    AGES,
    LEGS,
    QUEUE,
    TIME,
    Loop,
    belief_of,
    keep,
)
from stewart_estimation.estimation.ukf.loop.models import (
    add_measured_noise,
    imu_transition,
    largest_miss,
    leave_out,
    legs_measurement,
)
from stewart_estimation.estimation.ukf.loop.output import mark
from stewart_estimation.estimation.ukf.loop.track import is_recording, record
from stewart_estimation.estimation.ukf.sensors import imu_buffer
from stewart_estimation.estimation.ukf.sensors.imu_buffer import SAME_TIME
from stewart_estimation.estimation.ukf.sensors.imu_learning import TRIAL_TIME, try_place_and_delays
from stewart_estimation.estimation.ukf.sensors.parameters import (
    ABSENT,
    DORMANT,
    UNMEASURED,
    imu_errors,
)
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import dot
from stewart_estimation.numerics.small_algebra import diagonal, put, solve

# Why the horizon stops: it has caught up, or it needs plain Python.
CAUGHT_UP, FAR_OFF, TRACK_FULL = range(3)

GROSS = 30.0  # deviations. Adapting the noise would take too long to correct such a miss.
_WILD = 0.005  # of the platform's size. No flaw of a healthy machine makes it miss by so much.
_SOON = 0.1  # s since the last update; after longer, a healthy IMU may have drifted that far
_OVERRULED_SHOWN, _NEW_FOR = 0.1, 0.8  # s
_FLEX_LOOP_TIME = 0.2  # s; longer than the period at which a payload rings on its legs
_SLOW = 0.01  # platform sizes or radians a second; slower motion counts as rest
_SINCE_LAST_READING = (0.1, 0.02)  # m/s² and rad/s: the change of the motion as the IMU stops
_FIRST_UNMEASURED, _SPARE_ROWS = UNMEASURED.start, 8


@kernel
def catch_up(loop: Loop) -> int:
    """Step to each queued sample's legs, and to its stamp, as far as the IMU allows."""
    progress, track = loop.progress[0], loop.track
    while True:
        imu_from, imu_until = imu_coverage(loop)
        has_imu = imu_from <= progress.horizon
        if has_imu == progress.is_coasting:
            _switch_imu(loop, has_imu)
        if progress.passed == progress.queued:
            break
        if is_recording(track) and track.used[0] + _SPARE_ROWS > len(track.marks.times):
            return TRACK_FULL

        while progress.legs_done < progress.queued and not has_legs(loop, progress.legs_done):
            progress.legs_done += 1
        stamp, legs = float(loop.queue[progress.passed % QUEUE, TIME]), math.inf
        if progress.legs_done < progress.queued:
            legs = legs_time(loop, progress.legs_done)
        end, reach = min(stamp, legs), progress.now - loop.corrections.delay + SAME_TIME
        if end > progress.horizon + SAME_TIME:
            if end > reach or (has_imu and end > imu_until):
                break
            _predict_to(loop, end)
        if legs <= end + SAME_TIME:
            progress.legs_done += 1
            if not _take_legs(loop, progress.legs_done - 1):
                return FAR_OFF
        if stamp <= end + SAME_TIME:
            if is_recording(track):
                mark(loop, progress.passed)
            progress.passed += 1
    return CAUGHT_UP


@kernel
def transit(loop: Loop, belief: Belief, transition: Transition) -> None:
    """Predict from the horizon's `belief`. Every change but an update goes through here."""
    if is_recording(loop.track):
        record(loop.track, belief, transition)
    keep(loop, predict(belief, transition))


@kernel
def _predict_to(loop: Loop, end: float) -> None:
    progress, belief = loop.progress[0], belief_of(loop)
    rows, start = loop.imu.buffer.tally[0].count, progress.horizon
    transition = imu_transition(loop, belief, loop.last, rows, start, end)
    if not progress.is_coasting and _follow_motion(loop, transition.state):
        may_learn = loop.model.first_place != ABSENT and progress.misfit_time < TRIAL_TIME
        if may_learn and not imu_noise.fits(loop.noise):
            try_place_and_delays(transition, loop.model, progress.misfit_time, end - start)
            progress.misfit_time += end - start
    transit(loop, belief, transition)
    progress.horizon = end
    if loop.corrections.errors.needs_load:
        change = imu_errors(loop.model, belief.state.parameters) - loop.slow_errors
        put(loop.slow_errors, loop.slow_errors + min((end - start) / _FLEX_LOOP_TIME, 1.0) * change)


@kernel
def _follow_motion(loop: Loop, state: State) -> bool:
    """Gives whether the platform moves, and lets the IMU's noise levels know."""
    progress, rate = (
        loop.progress[0],
        floats((loop.last.reading - imu_errors(loop.model, state.parameters))[RATE]),
    )
    speed_squared = dot(state.velocity, state.velocity) / loop.size**2 + dot(rate, rate)
    was_moving, progress.is_moving = progress.is_moving, speed_squared > _SLOW**2
    if progress.is_moving:
        imu_noise.follow_motion(loop.noise, loop.model, was_moving)
    return progress.is_moving


@kernel
def _take_legs(loop: Loop, sample: int) -> bool:
    """Judge the legs of a queued sample, and update with those that are believed.

    Gives False, and makes no update, if those are too far from the prediction for a linear one.
    """
    progress, belief, checks = loop.progress[0], belief_of(loop), loop.checks
    measurement, is_linear, _ = legs_measurement(loop, belief, loop.last, sample)
    row, time, stated = loop.queue[sample % QUEUE], progress.horizon, diagonal(measurement.noise)
    ages, noise = floats(row[AGES]), floats(stated)
    for leg, reading in enumerate(floats(row[LEGS])):
        if not math.isnan(reading):
            variance = noise[leg] if is_linear else float(loop.leg_variances[leg])
            leg_history.see(checks.histories[leg], time - ages[leg], reading, variance)
    add_measured_noise(loop, measurement)

    misses, variances = measurement.residual, innovation_variances(belief, measurement)
    put(loop.last.innovation[0], misses)
    put(loop.last.innovation[1], variances)
    has_imu = not progress.is_coasting
    trusts_imu = has_imu and not is_imu_new(loop)
    trusts_imu &= may_speak_against_legs(loop.imu_case[0], loop.noise)
    # A filter that may not adapt can miss all the time, which says nothing against a leg.
    usual = variances if loop.noise.is_adaptive else variances * max(progress.mean_nis, 1.0)
    fits = trusts_imu and imu_noise.fits(loop.noise)
    follow_drift(checks, misses, usual, fits)
    is_wild = has_imu and _is_contradicted(loop, measurement, usual)
    missing = judge(checks, time, misses, usual, diagonal(measurement.noise), trusts_imu, fits)
    progress.miss = largest_miss(measurement) if missing > MOST_SUSPECTS else 0.0
    is_wild &= progress.miss > _WILD * loop.size
    if is_wild:
        progress.overruled_until = progress.now + _OVERRULED_SHOWN

    used, is_gross, spreads = 0, False, floats(variances)
    for leg, miss in enumerate(floats(misses)):
        if checks.cases[leg].left_out or math.isnan(miss):
            leave_out(measurement, leg)
        else:
            used, is_gross = used + 1, is_gross or miss * miss > GROSS**2 * spreads[leg]
    if is_wild and used == 6:
        loop.imu_case[0].barred_until = progress.now + BARRED_FOR
        imu_buffer.clear(loop.imu.buffer)
    if is_gross or (used == 6 and not is_linear):
        return False
    if used:
        correct(loop, belief, measurement)
    return True


@kernel
def is_imu_new(loop: Loop) -> bool:
    """Whether the IMU has just come into use, so that its noise may be far above its factors."""
    progress = loop.progress[0]
    return not progress.is_coasting and progress.now - progress.switched_at < _NEW_FOR


@kernel
def _is_contradicted(loop: Loop, measurement: Measurement, variances: Array) -> bool:
    """Whether most legs certainly miss the IMU's prediction. A leg that was left out does not
    count, since the filter's own errors have then added up in its miss.
    """
    progress, spreads, missing = loop.progress[0], floats(variances), 0
    for leg, miss in enumerate(floats(measurement.residual)):
        missing += miss * miss > CERTAIN**2 * spreads[leg] and not loop.checks.cases[leg].left_out
    return missing > MOST_SUSPECTS and progress.horizon - progress.updated_at < _SOON


@kernel
def correct(loop: Loop, belief: Belief, measurement: Measurement) -> None:
    """Update the horizon's `belief` with the legs, and adapt the IMU's noise to the result."""
    progress, used = loop.progress[0], 0
    for variance in floats(diagonal(measurement.noise)):
        used += variance < LEFT_OUT
    posterior, innovation = update(belief, measurement)
    keep(loop, posterior)
    ringing.hold_back(loop, loop.last, belief.state, posterior.state)
    put(loop.last.leg_jacobian, measurement.jacobian[:, POSE])
    put(loop.last.pose_by_legs, solve(loop.last.leg_jacobian, np.eye(6)))
    mode = COASTING if progress.is_coasting else WITH_IMU
    interval = progress.horizon - progress.updated_at
    for leg in range(6):  # the IMU is not to blame for a leg's new noise
        interval *= not loop.checks.histories[leg].is_noise_rising
    if interval > 0.0 and imu_noise.adapt(loop.noise, mode, innovation, used, interval):
        imu_noise.apply(loop.noise, mode, loop.model)
    progress.updated_at = progress.horizon
    progress.mean_nis += 0.02 * (min(innovation.nis / used, 1e4) - progress.mean_nis)


@kernel
def _switch_imu(loop: Loop, has_imu: bool) -> None:
    """Hand over between the IMU and the unmeasured motion. The IMU's errors keep their values."""
    belief = belief_of(loop)
    state, size = belief.state, len(belief.covariance)
    put(loop.last.reading, loop.last.reading - imu_errors(loop.model, state.parameters))
    set_coasting(loop, not has_imu)
    if has_imu:  # the force that gives the flex must not step, whatever the IMU's bias
        buffer, held = loop.imu.buffer, loop.last.reading[FORCE]
        force = buffer.correction.dot(buffer.table[0, :, 0].copy())[FORCE]
        put(loop.slow_errors[FORCE], force - held)
        put(held, force)
    jacobian, noise, parameters = np.eye(size), np.zeros((size, size)), state.parameters.copy()
    for channel in range(6):
        i = _FIRST_UNMEASURED + channel
        stddev = DORMANT if has_imu else _SINCE_LAST_READING[channel // 3]
        parameters[i], jacobian[9 + i, 9 + i], noise[9 + i, 9 + i] = 0.0, 0.0, stddev**2
    afresh = State(state.position, state.orientation, state.velocity, parameters)
    transit(loop, belief, Transition(afresh, jacobian, noise))


@kernel
def set_coasting(loop: Loop, is_coasting: bool) -> None:
    """While it coasts, the filter holds `last.reading`, which the IMU's errors do not act on."""
    progress, on_imu = loop.progress[0], loop.model.on_imu
    progress.is_coasting, progress.switched_at = is_coasting, progress.now
    on_imu[:], loop.last.turning[:], loop.last.doubt[:], loop.slow_errors[:] = 0.0, 0.0, 0.0, 0.0
    loop.last.carried[:], loop.last.ringing[:], loop.last.ringing_mean[:] = 0.0, 0.0, 0.0
    for channel in range(6):
        on_imu[channel, channel] = not is_coasting
        on_imu[channel, _FIRST_UNMEASURED + channel] = 1.0
    imu_noise.expect_lively_motion(loop.noise)
    imu_noise.apply(loop.noise, COASTING if is_coasting else WITH_IMU, loop.model)
