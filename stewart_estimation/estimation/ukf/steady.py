"""Many stamps in one call, for as long as nothing needs a decision.

A call into compiled code costs as much as the filter's step. So this loop holds the kernels that
the horizon, the predictor and the publisher are made of. It stops short of any step that misses
the gate, and leaves that stamp to those three. A live sample is a run of one.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.faults.gate import GATE, PLAUSIBLE
from stewart_estimation.estimation.ukf.adaptation import Noise, adapt
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.filter import Innovation, propagate
from stewart_estimation.estimation.ukf.forecast import Forecaster, is_outdated
from stewart_estimation.estimation.ukf.horizon import Snapshot, has_lagged, reach_of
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
from stewart_estimation.estimation.ukf.output import platform_estimate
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
    with_motion_errors,
)
from stewart_estimation.estimation.ukf.state import POSE
from stewart_estimation.estimation.ukf.step_motion import Motion, motion_at
from stewart_estimation.estimation.ukf.stepper import Machine, imu_variances, is_linear, step
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, inline_kernel, kernel, unpinned
from stewart_estimation.numerics.small_algebra import diagonal


class Parts(NamedTuple):
    """Of the fuser. The arrays of `noise`, `misfit` and `publishing` change in place."""

    imu: ImuHistory
    channels: ImuChannels
    machine: Machine
    corrections: LegCorrections
    model: ParameterModel
    noise: Noise
    misfit: Misfit
    forecaster: Forecaster
    publishing: Publishing


class Inputs(NamedTuple):
    stamps: Array  # s; each is to get an estimate
    last_stamp: float  # that got one
    imu_count: int
    leg_times: Array  # of the readings that the horizon has yet to reach
    leg_coordinates: Array


class Outputs(NamedTuple):
    """A row for each stamp."""

    values: Array
    covariances: Array
    innovations: Array  # (n, 2, 6): of the newest legs, and their variances
    parameters: Array  # the horizon's


@kernel
def run(
    pinned: list[Parts], horizon: Snapshot, inputs: Inputs
) -> tuple[Snapshot, int, int, Outputs]:
    """Gives the horizon, how many legs it has taken, how many stamps are done, and their rows."""
    parts = unpinned(pinned)
    count, width = len(inputs.stamps), len(parts.model.walk)
    outputs = Outputs(
        np.empty((count, 25)),
        np.empty((count, 18, 18)),
        np.empty((count, 2, 6)),
        np.empty((count, width)),
    )
    leg_times, last_stamp = floats(inputs.leg_times), inputs.last_stamp
    taken = arrived = done = 0
    for time in floats(inputs.stamps):
        rows = inputs.imu_count
        while parts.imu.times[rows - 1] > time:
            rows -= 1
        while arrived < len(leg_times) and leg_times[arrived] <= time - parts.corrections.delay:
            arrived += 1
        imu = until(parts.imu, rows, parts.channels)
        reach = reach_of(imu, time - parts.corrections.delay)
        while taken < arrived and leg_times[taken] <= reach + SAME_TIME:
            horizon, has_passed = _advance(
                parts, horizon, imu, leg_times[taken], inputs.leg_coordinates[taken]
            )
            if not has_passed:
                return horizon, taken, done, outputs
            taken += 1
        if has_lagged(horizon.time, reach, time):
            horizon = _advance_without_legs(parts, horizon, imu, reach)

        present, is_predicted = horizon, horizon.time < time - SAME_TIME or taken < arrived
        if is_predicted:
            waiting = inputs.leg_times[taken:arrived], inputs.leg_coordinates[taken:arrived]
            present, has_passed = _predict(parts, horizon, imu, time, waiting[0], waiting[1])
            if not has_passed:
                break
        values, covariance = _estimate(parts, present, imu, time - last_stamp)
        if is_predicted:
            restore_biases(values, covariance, horizon.belief)
        if is_lost(parts.publishing, values, covariance):
            break
        outputs.values[done], outputs.covariances[done] = values, covariance
        outputs.innovations[done, 0], outputs.innovations[done, 1] = present.innovation
        outputs.parameters[done] = horizon.belief.state.parameters
        done, last_stamp = done + 1, time
        if has_lasted(parts.misfit):
            break
    return horizon, taken, done, outputs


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
    follow_misfit(parts.misfit, parts.noise, imu, time - before.time)
    return after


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
