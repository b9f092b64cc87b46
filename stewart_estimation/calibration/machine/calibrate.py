"""The steps of the whole machine's calibration."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import misfit, terms
from stewart_estimation.calibration.fit.misfit import Comparison
from stewart_estimation.calibration.fit.model import Prediction
from stewart_estimation.calibration.fit.poses import measured_poses
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.solver import (
    Fit,
    bounded_solution,
    converged,
    without_faults,
)
from stewart_estimation.calibration.fit.start import SERVO_TERMS, start
from stewart_estimation.calibration.fit.terms import PLACES, Part
from stewart_estimation.calibration.machine import keys, summary
from stewart_estimation.calibration.machine.backlash import with_best_form
from stewart_estimation.calibration.machine.selection import (
    of_legs_supported,
    select,
    with_likeliest_tolerance,
)
from stewart_estimation.calibration.machine.summary import Quantity
from stewart_estimation.calibration.machine.uncertainty import uncertainty
from stewart_estimation.calibration.streams import SENSORS
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError, LogError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import same_machine

_SHORTEST = 10.0  # s that can be used, so that a quarter of them can be held out
_HELD_OUT = 10.0  # s in a row, about
_ROUGH, _TOLERANCE = 2.0, 0.5  # standard deviations to which the fit converges
_WORSE = 1.02  # the sensors' held-out residuals, after over before, multiplied; chance gives less
_SAME_FRAMES = 0.03  # of the machine's size, and rad: measured poses are this near the legs'
_CURE = "check that it is fixed firmly and that the base stands still, and give legs.screw_lead"


@dataclass(frozen=True, eq=False)
class MachineCalibration:
    config: Config  # with the results in it
    found: list[Quantity]
    not_found: list[str]  # looked for, but the data does not support them
    not_excited: list[str]
    held_out: dict[str, tuple[float, float]]  # each sensor's RMS residual, before and after
    seconds_used: float
    poses_used: int
    findings: list[Finding]
    comparison: Comparison
    corrections: Array  # what is added to each leg, at the comparison's times


def calibrate_machine(config: Config, log: Log) -> MachineCalibration:
    """Find the errors of the IMU, the legs and the joints. What the data does not support stays.

    Raises LogError, with the cause, if no machine fits the log.
    """
    first = start(config, log, terms.priors(config))
    with first.naming_the_cause():
        fit = without_faults(first.fit, _ROUGH, rounds=1)
        misfit.require_rigid(fit, fit.stddev(fit.active), limit=misfit.HOPELESS)
    if misfit.seconds_used(fit) < _SHORTEST:
        raise LogError(
            f"only {misfit.seconds_used(fit):.1f} s of the log can be used; record one to three "
            "minutes of motion, such as the profile excite"
        )
    messages: dict[str, str] = {}
    whole = _with_every_term(_with_poses(fit, log, messages))
    selection = select(whole)
    fit = converged(whole.at(whole.equations.solution(selection.kept), selection.kept), _TOLERANCE)
    stddev = fit.stddev(fit.active)
    with first.naming_the_cause():
        misfit.require_rigid(fit, stddev)
        turn_stddev = whole.stddev(selection.cautious)[PLACES["turn"]]
        misfit.require_known_turn(config, fit, turn_stddev.max() < misfit.OPEN_TURN)
    messages |= misfit.remarks(fit, stddev, _CURE)

    before, applied = misfit.as_configured(config, fit), _applied(fit)
    held_out = _held_out(applied, before)
    corrections = _corrections(applied)
    cautious = replace(fit, active=selection.cautious, stale=None)
    left = uncertainty(cautious, selection.cautious, corrections)
    changes = keys.machine_keys(config, applied.machine, summary.delay_stddev(fit))
    if math.prod(new / old for old, new in held_out.values() if old) > _WORSE:
        changes, fit = {}, fit.at(np.zeros(terms.COUNT), np.zeros(terms.COUNT, dtype=bool))
        messages["no_improvement"] = (
            "what was fitted explains held-out parts of the log worse than the config does, so the "
            "config stays as it was; record again, and keep the machine as it is throughout"
        )
    elif fit.active.any():
        changes |= keys.uncertainty_keys(config, fit.machine, left)
    try:
        calibrated = keys.written(config, changes)
    except ConfigError as error:
        if "delay" in str(error):
            raise misfit.refusal_of_delays(fit.machine.imu_delays, np.ones(6, bool)) from None
        raise LogError(f"the fit gives no real machine ({error}); run stewart check") from None
    not_excited = summary.not_excited(whole, fit.active)
    messages |= summary.remarks(config, fit, left, not_excited)
    return MachineCalibration(
        same_machine(calibrated, config),
        summary.quantities(config, calibrated, cautious),
        summary.not_found(whole.active, fit.active, not_excited),
        not_excited,
        held_out,
        misfit.seconds_used(fit),
        0 if fit.poses is None else len(fit.poses.rows),
        [Finding(Level.WARN, code, message) for code, message in messages.items()],
        misfit.compare(before, applied.spectra),
        np.where(fit.window.usable[:, None], corrections, np.nan),
    )


def _with_poses(fit: Fit, log: Log, messages: dict[str, str]) -> Fit:
    poses = measured_poses(fit.prediction, log.pose)
    if poses is None:
        return fit
    errors = poses.errors(fit.prediction).reshape(-1, 2, 3)
    distance, angle = np.median(np.linalg.norm(errors, axis=2), axis=0)
    if max(distance / fit.machine.geometry.size, angle) < _SAME_FRAMES:
        return replace(fit, poses=poses, stale=None)
    messages["poses_left_out"] = (
        f"the measured poses are {1e3 * distance:.3g} mm and {np.degrees(angle):.2g}° from the "
        "legs', and were left out; find the tracker's frames with stewart calibrate geometry "
        "--tracker-frame --target-frame"
    )
    return fit


def _with_every_term(fit: Fit) -> Fit:
    config, values = fit.machine.config, fit.machine.values.copy()
    active = terms.of_parts(Part.IMU, Part.JOINTS) | terms.mask("leg_scale", "backlash", "drift")
    if config.legs.source == "command":
        # A servo's delay and lag cannot be told from the IMU's, nor its flex from its lag.
        active |= terms.mask(*SERVO_TERMS)
    else:
        active |= terms.of_parts(Part.TIMING, Part.FLEX) | terms.mask("leg_delays")
        for name in ("periodic", "second_harmonic"):
            active[PLACES[name][config.legs.screw_lead > 0]] = True
        values[PLACES["delay"]] = np.median(values[PLACES["channel_delays"]])
        values[PLACES["channel_delays"]] -= values[PLACES["delay"]]
    if fit.poses is not None:
        active |= terms.of_parts(Part.TRACKER)
    prediction = fit.prediction.changed(values)
    if active[PLACES["flex"]].any():
        prediction = prediction.with_loads()
    fit = replace(fit, prediction=prediction, agreed=True, stale=None)
    # A term that scales another has no derivative until that one is roughly known.
    scaling = {name: term.needs for name, term in terms.TERMS.items() if term.needs}
    active &= ~terms.mask(*scaling)
    fit = converged(replace(fit, active=active.copy()), _ROUGH, steps=4)
    if config.legs.source == "sensor":
        fit = converged(with_best_form(fit), _ROUGH, steps=2)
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
        of_imu = applied.active & terms.of_parts(Part.IMU)
        applied = replace(converged(replace(applied, active=of_imu), 1.0), active=applied.active)
    return applied


def _held_out(fit: Fit, before: Prediction) -> dict[str, tuple[float, float]]:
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
