"""The steps of the whole machine's calibration."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stewart_estimation.calibration.fit import misfit, terms
from stewart_estimation.calibration.fit.lesson import Lesson
from stewart_estimation.calibration.fit.model import Prediction
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.solver import (
    Fit,
    bounded_solution,
    converged,
    without_faults,
)
from stewart_estimation.calibration.fit.start import SERVO_TERMS, start
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.calibration.fit.terms import PLACES, Part
from stewart_estimation.calibration.machine import flaws, keys, summary
from stewart_estimation.calibration.machine.backlash import with_best_form
from stewart_estimation.calibration.machine.result import HeldOut, MachineCalibration, residual_left
from stewart_estimation.calibration.machine.selection import (
    of_legs_supported,
    select,
    with_likeliest_tolerance,
    with_mean_scale_judged,
    with_open_values_near_the_config,
)
from stewart_estimation.calibration.machine.survey import Survey, surveyed
from stewart_estimation.calibration.machine.uncertainty import pose_errors, uncertainty
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import ConfigError, LogError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import same_machine

_SHORTEST = 10.0  # s that can be used, so that a quarter of them can be held out
_HELD_OUT = 10.0  # s in a row, about
_ROUGH, _TOLERANCE = 2.0, 0.5  # standard deviations to which the fit converges
_LEAST_GAIN = 0.9  # the `residual_left` above which a fit is not worth a change of the config
_ASHORE = "calibrate while the base stands still, or set base.moving and record an IMU on the base"
_AT_SEA = "check that both IMUs are fixed firmly, and stamped from one clock"
_REMEDY = "check that it is fixed firmly and that the base stands still, and give legs.screw_lead"


def calibrate_machine(
    config: Config, log: Log | Recording, on_progress: Callable[[str], None] = lambda _: None
) -> MachineCalibration:
    """Find the errors of the IMU, the legs and the joints, from the legs and the IMU in motion.

    Args:
        config: The machine as it is known so far. What the data does not support stays as it is.
        log: A recording of any length. Its most informative three minutes are used.
        on_progress: Is told each step as it begins, in a few words.

    Returns:
        The result, whose `config` is the calibrated one. If the log is too poor to improve on the
        old config, it is that one, and `findings` says why.

    Raises:
        LogError: No machine fits the log. The message has the cause.
    """
    on_progress("step 1 of 5, choosing the motion")
    lesson = Lesson.of(config, log)
    on_progress("step 2 of 5, the IMU's mounting")
    fit, suspects = start(config, lesson.log(), terms.priors(config))
    with suspects.naming_the_cause():
        fit = without_faults(fit, _ROUGH, rounds=1)
        misfit.require_rigid(fit, fit.stddev(fit.active), limit=misfit.HOPELESS)
    if misfit.seconds_used(fit) < _SHORTEST:
        raise LogError(
            f"only {misfit.seconds_used(fit):.1f} s of the log can be used; record one to three "
            "minutes of motion, such as the profile excite"
        )
    on_progress("step 3 of 5, fitting every flaw")
    fit = replace(with_open_values_near_the_config(fit), stale=None)  # frees its Jacobian
    whole = _with_every_term(fit)
    on_progress("step 4 of 5, keeping what the data supports")
    selection = select(whole)
    fit = converged(whole.at(whole.equations.solution(selection.kept), selection.kept), _TOLERANCE)
    stddev = fit.stddev(fit.active)
    with suspects.naming_the_cause():
        misfit.require_rigid(fit, stddev)
        turn_stddev = whole.stddev(selection.cautious)[PLACES["turn"]]
        misfit.require_known_turn(config, fit, turn_stddev.max() < misfit.OPEN_TURN)
    messages = misfit.remarks(fit, stddev, _REMEDY)

    on_progress("step 5 of 5, testing on held-out data")
    before, applied = misfit.as_configured(config, fit), _applied(fit)
    held_out, corrections = _held_out(applied, before), _corrections(applied)
    remaining = uncertainty(config, whole, fit, selection.cautious, corrections)
    not_excited = summary.not_excited(whole, fit.active)
    not_found = summary.not_found(whole.active, fit.active, not_excited)
    objections = _objections(whole, fit, held_out)
    if objections or not fit.active.any():
        calibrated = config
        if "base_moves" not in objections and summary.held_joints_error(config, remaining):
            # Nothing is corrected, but the covariance must not hide an error that has been seen.
            accuracy = np.maximum(config.legs.accuracy, remaining.joints_moved)
            changes = {"calibration.least_accuracy": keys.least_accuracy(config)}
            calibrated = config.updated(changes | {"legs.accuracy": keys.rounded(accuracy, 3)})
        applied = fit = fit.at(np.zeros(terms.COUNT), np.zeros(terms.COUNT, dtype=bool))
        corrections = _corrections(fit)
    else:
        changes = keys.machine_keys(config, applied, summary.delay_stddev(fit, fit.active))
        changes |= keys.uncertainty_keys(config, fit.machine, remaining)
        calibrated = _written(config, changes | flaws.record_keys(config, whole, fit), fit)
    is_still = "base_moves" not in objections
    survey = surveyed(calibrated, applied, lesson.log().pose) if is_still else Survey(calibrated)
    messages |= objections | survey.messages
    if is_still:  # otherwise the fit has taken the base's motion for flaws of the machine
        messages |= summary.remarks(config, fit, remaining, not_excited, lesson.excitation().needs)
    findings = [Finding(Level.WARN, code, message) for code, message in messages.items()]
    return MachineCalibration(
        same_machine(survey.config, config),
        summary.quantities(config, survey.config, whole, selection.cautious),
        not_found,
        not_excited,
        held_out,
        *pose_errors(survey.config, remaining.in_a_movement),
        misfit.seconds_used(fit),
        survey.poses_used,
        findings + misfit.left_out(fit) + lesson.findings(),
        flaws.flaws(config, whole, selection.kept) if is_still else [],
        misfit.compare(before, applied.spectra),
        np.where(fit.window.usable[:, None], corrections, np.nan),
    )


def _objections(whole: Fit, fit: Fit, held_out: HeldOut) -> dict[str, str]:
    """Why the config must stay as it is, by the finding's code."""
    # A servo's model is too rough to tell its errors from a base that moves.
    if not whole.window.recording.commands and (angle := misfit.base_rotation(whole)):
        return {
            "base_moves": f"the gyroscope shows {np.degrees(angle):.2g}° of rotation (RMS) that "
            "the legs do not, so the base moves or the IMU is loose, and the config stays as it "
            f"was; {_AT_SEA if fit.prediction.base else _ASHORE}"
        }
    if fit.active.any() and (left := residual_left(held_out)) > _LEAST_GAIN:
        how = "worse than" if left > 1 else "hardly better than"
        return {
            "no_improvement": f"the fit explains held-out parts of the log {how} the config does, "
            "so the config stays as it was; if the machine has flaws, record larger and faster "
            "motion, and keep its payload the same throughout"
        }
    return {}


def _written(config: Config, changes: dict[str, Any], fit: Fit) -> Config:
    try:
        return keys.written(config, changes)
    except ConfigError as error:
        if "delay" in str(error):
            raise misfit.refusal_of_delays(fit.machine.imu_delays, np.ones(6, bool)) from None
        raise LogError(f"the fit gives no real machine ({error}); run stewart check") from None


def _with_every_term(fit: Fit) -> Fit:
    config, values = fit.machine.config, fit.machine.values.copy()
    if fit.spectra.only_base_moves:
        return converged(replace(fit, agreed=True), _TOLERANCE)
    active = terms.of_parts(Part.IMU, Part.JOINTS) | terms.mask("leg_scale", "backlash", "drift")
    if fit.prediction.base:
        active |= terms.of_parts(Part.BASE)
    if config.legs.source == "command":
        # A servo's delay and lag cannot be told from the IMU's, nor its flex from its lag.
        active |= terms.mask(*SERVO_TERMS)
    else:
        active |= terms.of_parts(Part.TIMING, Part.FLEX) | terms.mask("leg_delays")
        for name in ("periodic", "second_harmonic"):
            active[PLACES[name][config.legs.screw_lead > 0]] = True
        values[PLACES["delay"]] = np.median(values[PLACES["channel_delays"]])
        values[PLACES["channel_delays"]] -= values[PLACES["delay"]]
    prediction = fit.prediction.changed(values)
    if active[PLACES["flex"]].any():
        prediction = prediction.with_loads()
    fit = replace(fit, prediction=prediction, agreed=True, stale=None)
    fit = replace(fit, holds_mean_scale=config.legs.source == "sensor")
    # A term that scales another has no derivative until that one is roughly known.
    scaling = {name: term.needs for name, term in terms.TERMS.items() if term.needs}
    active &= ~terms.mask(*scaling)
    fit = converged(replace(fit, active=active.copy()), _ROUGH, steps=4)
    if config.legs.source == "sensor":
        fit = converged(with_best_form(fit), _ROUGH, steps=2)
        fit = with_mean_scale_judged(fit)
    supported = of_legs_supported(fit)
    active |= terms.mask(
        *(name for name, needs in scaling.items() if supported[PLACES[needs]].any())
    )
    fit = without_faults(replace(fit, active=active.copy()), _ROUGH, rounds=1)
    return converged(with_likeliest_tolerance(fit), _TOLERANCE)


def _applied(fit: Fit) -> Fit:
    """The fit as a config can hold it. The IMU's terms make up for joints that must stay."""
    values = keys.applicable(fit.machine)
    if np.array_equal(values, fit.machine.values):
        return fit
    applied = fit.at(values, fit.active & (values == fit.machine.values))
    if fit.machine["joints"].any() and not applied.machine["joints"].any():
        of_imu = applied.active & terms.of_parts(Part.IMU, Part.BASE)
        applied = replace(converged(replace(applied, active=of_imu), 1.0), active=applied.active)
    return applied


def _held_out(fit: Fit, before: Prediction) -> HeldOut:
    """Fit three quarters of the log anew, and try the config and that on the other quarter."""
    usable, values = fit.window.usable, fit.machine.values
    blocks = 4 * max(1, round(usable.sum() * STEP / (4 * _HELD_OUT)))
    is_held = usable & (np.cumsum(usable) * blocks // (usable.sum() + 1) % 4 == 2)
    if fit.active.any():
        try:
            part = bounded_solution(fit.within(usable & ~is_held), fit.active, values)
        except LogError:  # the gaps leave too little to fit
            return {}
        fit = fit.at(part)
    comparison, sizes = misfit.compare(before, fit.spectra), {}
    for name, axes in SENSORS.items():
        old, new = (
            float(np.sqrt(np.nanmean(np.sum(residual[is_held, axes] ** 2, axis=1))))
            for residual in (comparison.residual_before, comparison.residual_after)
        )
        sizes[name] = old, new
    return sizes


def _corrections(fit: Fit) -> Array:
    """What the legs' errors, or the servos, add to each reading. A sensor's delay is left out."""
    recording, machine = fit.window.recording, fit.machine
    if recording.commands:
        plain = [np.interp(recording.times, *servo) for servo in recording.commands]
    elif machine.legs.has_errors or machine.flex_numbers.any():
        pairs = zip(recording.legs, machine.legs.delay, strict=True)
        plain = [channel.at(recording.times + delay) for channel, delay in pairs]
    else:
        return np.zeros((len(recording.times), 6))
    return fit.prediction.unloaded - fit.prediction.flex - np.column_stack(plain)
