"""Many stamps in one call, for as long as nothing needs a decision.

A call into compiled code costs as much as the filter's step. So this loop holds the kernels that
the horizon, the predictor and the publisher are made of. It stops short of any step that misses
the gate, and leaves that stamp to those three. A live sample is a run of one.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.faults.gate import GATE, PLAUSIBLE
from stewart_estimation.estimation.ukf.adaptation import Noise, adapt
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.filter import Innovation, propagate
from stewart_estimation.estimation.ukf.forecast import Forecaster, is_outdated
from stewart_estimation.estimation.ukf.horizon import Snapshot, next_stop, reach_of
from stewart_estimation.estimation.ukf.imu_samples import (
    SAME_TIME,
    ImuChannels,
    ImuHistory,
    ImuSamples,
    span_of,
    until,
)
from stewart_estimation.estimation.ukf.leg_input import LegCorrections, Legs, corrected
from stewart_estimation.estimation.ukf.misfit import Misfit, follow_misfit, has_lasted
from stewart_estimation.estimation.ukf.output import Unseen, platform_estimate, with_motion_errors
from stewart_estimation.estimation.ukf.predictor import (
    look_ahead,
    route,
    unmeasured,
    with_wider_biases,
)
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.publisher import (
    Publishing,
    imu_now,
    is_lost,
    leg_error_covariance,
    restore_biases,
)
from stewart_estimation.estimation.ukf.rts import link_of_step
from stewart_estimation.estimation.ukf.state import POSE
from stewart_estimation.estimation.ukf.step_motion import Motion, motion_at
from stewart_estimation.estimation.ukf.stepper import Machine, imu_variances, is_linear, step
from stewart_estimation.estimation.ukf.track import Track, add_link, is_full, mark
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, inline_kernel, kernel, unpinned
from stewart_estimation.numerics.small_algebra import diagonal


class Parts(NamedTuple):
    """Of the fuser. The arrays of `model`, `noise`, `misfit`, `publishing` and `track` change."""

    model: ParameterModel
    noise: Noise
    forecaster: Forecaster
    track: Track  # for the smoother; otherwise of no rows
    imu: ImuHistory
    channels: ImuChannels
    machine: Machine
    corrections: LegCorrections
    misfit: Misfit
    publishing: Publishing


@kernel
def run(
    pinned: list[Parts],
    horizon: Snapshot,
    stamps: Array,  # s; each is to get an estimate
    last_stamp: float,  # that got one
    imu_count: int,
    waiting: Array,  # the times of the legs that the horizon has yet to reach
    coordinates: Array,  # of those legs
    stops: Array,  # the stamps at which the horizon is to stop, and mark the track
    outputs: tuple[Array, Array, Array],
) -> tuple[Snapshot, int, int, int]:
    """Also gives how many stamps are done, how many legs are taken, and how many are marked.

    `outputs` get a row for each stamp: the values, the covariance, and the newest legs'
    innovations above their variances.
    """
    parts, leg_times, unmarked = unpinned(pinned), floats(waiting), floats(stops)
    value_rows, covariance_rows, innovation_rows = outputs
    has_track = len(parts.track.marks.times) > 0
    done = taken = marked = arrived = 0
    for time in floats(stamps):
        rows, latest_legs = imu_count, time - parts.corrections.delay
        while parts.imu.times[rows - 1] > time:
            rows -= 1
        while arrived < len(leg_times) and leg_times[arrived] <= latest_legs:
            arrived += 1
        imu = until(parts.imu, rows, parts.channels)
        reach = reach_of(imu, latest_legs)
        while True:
            legs = leg_times[taken] if taken < arrived else math.inf
            stamp = unmarked[marked] if marked < len(unmarked) else math.inf
            end, has_legs = next_stop(horizon.time, reach, time, legs, stamp)
            if end == math.inf:
                break
            if has_track and is_full(parts.track):
                return horizon, done, taken, marked
            if has_legs:
                horizon, has_passed = _advance(parts, horizon, imu, end, coordinates[taken])
                if not has_passed:
                    return horizon, done, taken, marked
                taken += 1
            else:
                horizon = _advance_without_legs(parts, horizon, imu, end)
            if stamp <= end + SAME_TIME:
                _mark(parts, horizon, imu, stamp)
                marked += 1

        present, is_predicted = horizon, horizon.time < time - SAME_TIME or taken < arrived
        if is_predicted:
            ahead = waiting[taken:arrived], coordinates[taken:arrived]
            present, has_passed = _predict(parts, horizon, imu, time, ahead[0], ahead[1])
            if not has_passed:
                break
        values, covariance = _estimate(parts, present, imu, time - last_stamp)
        if is_predicted:
            restore_biases(values, covariance, horizon.belief)
        if is_lost(parts.publishing, values, covariance):
            break
        value_rows[done], covariance_rows[done] = values, covariance
        innovation_rows[done, 0], innovation_rows[done, 1] = present.innovation
        done, last_stamp = done + 1, time
        if has_lasted(parts.misfit):
            break
    return horizon, done, taken, marked


@inline_kernel
def _record(parts: Parts, before: Snapshot, span: ImuSpan) -> None:
    if len(parts.track.marks.times):
        link = link_of_step(before.belief, span, parts.model, parts.machine.mounting.gravity)
        add_link(parts.track, link, before.time + span.duration / 2, span.duration)


@inline_kernel
def _mark(parts: Parts, horizon: Snapshot, imu: ImuSamples, stamp: float) -> None:
    errors = np.zeros((9, 9))
    if parts.publishing.has_lasting_errors:
        struts = parts.publishing.strut_variances
        errors = leg_error_covariance(horizon.leg_jacobian, struts, np.zeros(6))
    unseen = Unseen(np.zeros((6, len(horizon.belief.covariance))), errors)
    reading = imu_now(parts.model, parts.noise, imu, horizon.span)
    mark(parts.track, stamp, reading, True, unseen, horizon.innovation)


@inline_kernel
def _motion(
    parts: Parts, before: Snapshot, span: ImuSpan, imu: ImuSamples, parabola: Array
) -> Motion:
    time_constant = parts.machine.slope_time
    return motion_at(
        before.belief.state,
        span,
        parts.model,
        parts.machine.mounting,
        before.leg_jacobian,
        parabola,
        time_constant,
        imu_variances(parts.noise, imu, time_constant),
    )


@inline_kernel
def _update(
    parts: Parts, before: Snapshot, imu: ImuSamples, time: float, coordinates: Array
) -> tuple[Snapshot, Innovation, Legs]:
    """A step to legs of this time. It keeps the old `leg_jacobian`."""
    corrections, noise, parabola = parts.corrections, parts.noise, before.parabola
    span, legs = span_of(imu, before.time, time, noise.imu), Legs(coordinates, noise.legs)
    if corrections.needs_motion:
        parabola = parabola.copy()
        motion = _motion(parts, before, span, imu, parabola)
        lateness = corrections.lateness
        legs = corrected(corrections, noise, time, coordinates, lateness, before.belief, motion)
    belief, innovation = step(parts.machine, parts.model, before.belief, span, legs, np.zeros(6))
    seen = innovation.value, diagonal(innovation.covariance)
    return Snapshot(time, belief, span, parabola, before.leg_jacobian, seen), innovation, legs


@inline_kernel
def _advance(
    parts: Parts, before: Snapshot, imu: ImuSamples, time: float, coordinates: Array
) -> tuple[Snapshot, bool]:
    after, innovation, legs = _update(parts, before, imu, time, coordinates)
    if not (innovation.nis < PLAUSIBLE and is_linear(parts.model, after.belief, innovation, legs)):
        return before, False
    _record(parts, before, after.span)
    if adapt(parts.noise, innovation, time):
        parts.model.walk[:6] = parts.noise.walk
    follow_misfit(parts.misfit, parts.noise, imu, time - before.time)
    _, belief, span, parabola, _, seen = after
    return Snapshot(time, belief, span, parabola, innovation.jacobian[:, POSE].copy(), seen), True


@inline_kernel
def _propagate(parts: Parts, before: Snapshot, imu: ImuSamples, time: float) -> Snapshot:
    span = span_of(imu, before.time, time, parts.noise.imu)
    belief = propagate(before.belief, span, parts.model, parts.machine.mounting.gravity)
    return Snapshot(time, belief, span, before.parabola, before.leg_jacobian, before.innovation)


@inline_kernel
def _advance_without_legs(parts: Parts, before: Snapshot, imu: ImuSamples, time: float) -> Snapshot:
    after = _propagate(parts, before, imu, time)
    if parts.corrections.needs_motion:
        _motion(parts, before, after.span, imu, after.parabola)
    _record(parts, before, after.span)
    follow_misfit(parts.misfit, parts.noise, imu, time - before.time)
    _, belief, span, parabola, jacobian, _ = after
    return Snapshot(
        time, belief, span, parabola, jacobian, (np.full(6, np.nan), np.full(6, np.nan))
    )


@inline_kernel
def _predict(
    parts: Parts, now: Snapshot, imu: ImuSamples, time: float, leg_times: Array, coordinates: Array
) -> tuple[Snapshot, bool]:
    if unmeasured(imu, time) and is_outdated(parts.forecaster, imu):
        return now, False
    first, ends = route(leg_times, time)
    imu, widenings = look_ahead(parts.forecaster, imu, now.time, ends)
    for index, end in enumerate(floats(ends)):
        belief = with_wider_biases(now.belief, widenings[index])
        now = Snapshot(now.time, belief, now.span, now.parabola, now.leg_jacobian, now.innovation)
        if first + index == len(leg_times):
            return _propagate(parts, now, imu, end), True
        now, innovation, _ = _update(parts, now, imu, end, coordinates[first + index])
        if not innovation.nis <= GATE:
            return now, False
    return now, True


@inline_kernel
def _estimate(
    parts: Parts, present: Snapshot, imu: ImuSamples, interval: float
) -> tuple[Array, Array]:
    belief, publishing = present.belief, parts.publishing
    if publishing.has_lasting_errors:
        errors = leg_error_covariance(present.leg_jacobian, publishing.strut_variances, np.zeros(6))
        belief = with_motion_errors(belief, errors)
    return platform_estimate(
        belief,
        imu_now(parts.model, parts.noise, imu, present.span),
        parts.machine.mounting,
        publishing.parabola,
        interval,
        publishing.time_constant,
    )
