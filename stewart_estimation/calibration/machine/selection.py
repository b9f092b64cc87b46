"""Which terms the data supports.

A term stays if it makes the log far more likely, after paying for its freedom (a Bayes factor, by
Savage and Dickey's ratio). The weakest goes first, and the rest are judged anew without it. The
legs' terms move the pose, so they are judged first, while the IMU's are still free to explain the
same thing: that is what tells a low-pass filter from flex.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.model import Machine
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.sensitivity import LEG_PARTS
from stewart_estimation.calibration.fit.solver import MEAN_SCALE, Fit
from stewart_estimation.calibration.fit.start import SERVO_TERMS
from stewart_estimation.calibration.fit.terms import PLACES, TERMS
from stewart_estimation.calibration.machine.backlash import leg_noise
from stewart_estimation.calibration.machine.flex import is_physical
from stewart_estimation.numerics.arrays import Array

_OF_LEGS = [name for name, term in TERMS.items() if term.part in LEG_PARTS]
_TOLERANCE_SHARES = (1.0, 0.3, 0.1, 0.03, 0.01)
_NARROWER = 1.5  # the gain in log-likelihood for which the next narrower prior is taken
_SUPPORT = 5.0  # the logarithm of a Bayes factor of 150
_SIGNIFICANT, _BEYOND_DOUBT = 3.5, 8.0  # standard deviations
_BRISK, _BRISK_FOR = 0.03, 6.0  # m/s², and the s for which a lesson must exceed that
_DIRECTIONS, _LEAST_SPREAD = 4, 0.03  # of the six; the share of the widest one's travel
_LEG_BY_LEG = ("backlash", "periodic", "second_harmonic")  # one leg may have these, and one not
# Known less well than this, a value is no better than a data sheet's or a drawing's.
_USEFUL = {
    "droop": 1e-5,
    "gyroscope_droop": 1e-5,
    "turn": np.radians(0.3),
    "position": 5e-3,
    "imu_scale": 3e-3,
    "accelerometer_axes": 3e-3,
    "gyroscope_axes": 3e-3,
    "tilt": 5e-3,
    "base_delay": 2e-3,
    "base_turn": np.radians(0.3),
    "base_position": 0.02,  # waves turn the base slowly, so this matters less and shows less
    "base_scale": 3e-3,
    "base_axes": 3e-3,
}
# With a standard deviation above the first, a value is unknown. It then gets the second as a prior.
_OPEN = terms.vector({"channel_delays": 0.01, "turn": 0.1, "position": 0.05}, others=np.inf)
_NEAR = terms.vector({"channel_delays": 0.003, "turn": 0.04, "position": 0.02})
# A rougher value is still worth having if the config is this many standard deviations from it,
_FAR_FROM_CONFIG = 5.0
_ROUGHEST = 4.0  # but only up to this many times the useful standard deviation
# Any other term must also explain more than the systematic residual. A real IMU has errors that no
# term models, and every term would absorb enough of them to seem significant.
_ON_EVERY_MACHINE = {"delay", "channel_delays", "drift", "turn", "position", *SERVO_TERMS[:2]}
_ON_EVERY_MACHINE |= {"base_delay", "base_turn", "base_position"}
_FRAMES = ("turn", "position", "tilt")  # if held, they would bias the joints


@dataclass(frozen=True, eq=False)
class Selection:
    kept: Array
    cautious: Array  # the legs' terms that are kept, and all the others: for the uncertainty


def with_open_values_near_the_config(fit: Fit) -> Fit:
    """What the motion cannot show of the IMU's mounting and delays must not wander.

    In heave alone, a free yaw angle would turn the IMU to wherever it best fits the legs' ripple.
    """
    is_open = fit.active & (fit.stddev_with_crosstalk(fit.active) > _OPEN)
    if not is_open.any():
        return fit
    values, delays = np.where(is_open, 0.0, fit.machine.values), PLACES["channel_delays"]
    if (timed := delays[~is_open[delays]]).size:
        values[delays[is_open[delays]]] = np.median(values[timed])
    return replace(fit.at(values), prior=np.where(is_open, _NEAR, fit.prior))


def with_likeliest_tolerance(fit: Fit) -> Fit:
    """With the joints' prior as wide as the data suggests, and never wider than was stated.

    The IMU sees some errors of the joints a hundred times better than others. Where the first are
    small, so are the rest, and whatever else the model lacks must not be put down to them.
    """
    equations, active, best = fit.equations, fit.active, -np.inf
    pull = equations.gradient + equations.information @ np.where(active, equations.values, 0.0)
    stated = terms.priors(fit.machine.config)
    for share in _TOLERANCE_SHARES:
        prior = np.where(terms.mask("joints"), share * stated, fit.prior)
        covariance = replace(equations, prior=prior).covariance(active)
        shrunk = (covariance / np.outer(prior, prior))[np.ix_(active, active)]
        likelihood = (pull @ covariance @ pull + np.linalg.slogdet(shrunk)[1]) / 2
        if likelihood > best + _NARROWER:
            best, chosen = likelihood, prior
    return replace(fit, prior=chosen, stale=fit.jacobian)


def with_mean_scale_judged(fit: Fit) -> Fit:
    """With the mean of the legs' scales free, if the data leaves no doubt that it is off.

    Legs that all read 1% too much look almost like an IMU that reads 1% too little. The difference
    is so slight that any small error of the model can pass for it.
    """
    free = replace(fit, holds_mean_scale=False, stale=fit.jacobian)
    error = MEAN_SCALE @ free.equations.solution(free.active)
    variance = max(MEAN_SCALE @ c @ MEAN_SCALE for c in free.covariances(free.active))
    return free if error**2 > _BEYOND_DOUBT**2 * variance else fit


def of_legs_supported(fit: Fit) -> Array:
    """The fit's free values, without the legs' terms that the data does not support."""
    return _eliminated(fit, fit.active, _OF_LEGS)


def select(fit: Fit) -> Selection:
    active = of_legs_supported(fit)
    # These were free while the others were judged, so the others do not stand in for them.
    if not is_varied(fit):
        active &= ~terms.mask("joints")
    if not is_brisk(fit) and not fit.window.recording.commands:
        active &= ~terms.mask("joints", "leg_delays", "leg_scale", "pivot")
    if len(weak := _weak_legs(fit, active)):
        active[weak] = False
        active = _eliminated(fit, active, _OF_LEGS)
    cautious = active.copy()
    writes_joints = active[PLACES["joints"]].any() and fit.machine.config.geometry.tolerance
    others = [n for n in TERMS if n not in _OF_LEGS and not (writes_joints and n in _FRAMES)]
    active = _eliminated(fit, active, others)
    return Selection(active & _is_well_known(fit), cautious)


def _is_well_known(fit: Fit) -> Array:
    """Judged with every term free: a value that stands in for another would fail on new motion."""
    of_imu = terms.of_parts(terms.Part.IMU)
    stddev = np.maximum(fit.stddev(fit.active), of_imu * fit.stddev_with_crosstalk(fit.active))
    useful = terms.vector(_USEFUL, others=np.inf)
    return stddev < np.clip(
        np.abs(fit.machine.values) / _FAR_FROM_CONFIG, useful, _ROUGHEST * useful
    )


def _eliminated(fit: Fit, active: Array, names: list[str]) -> Array:
    active = active.copy()
    while present := [name for name in names if active[PLACES[name]].any()]:
        values, covariances = fit.equations.solution(active), fit.covariances(active)
        support = {}
        for name in present:
            places = PLACES[name][active[PLACES[name]]]
            support[name] = _support(fit, values, covariances, places)
        is_new = "flex" in support and not fit.machine.config.legs.flex.any()
        if is_new and not _flex_is_sound(fit, values, covariances):
            support["flex"] = -np.inf
        for name in set(present) - _ON_EVERY_MACHINE:
            places = PLACES[name][active[PLACES[name]]]
            explained = _squared_distance(values, covariances[:1], places)[0]
            if explained < fit.spectra.systematic:
                support[name] = min(support[name], explained / fit.spectra.systematic)
        weakest = min(support, key=support.__getitem__)
        if support[weakest] > _SUPPORT:
            break
        active &= ~terms.mask(weakest, *(n for n, term in TERMS.items() if term.needs == weakest))
    return active


def _squared_distance(
    values: Array, covariances: list[Array], places: Array
) -> tuple[float, Array]:
    """χ² of these values from zero, and the covariance that it took.

    The sandwich estimates are too rough to invert, so they only scale the plain one.
    """
    plain, *sandwiches = (covariance[np.ix_(places, places)] for covariance in covariances)
    stddev = np.sqrt(np.diag(plain))
    inverse = np.linalg.inv(plain / np.outer(stddev, stddev)) / np.outer(stddev, stddev)
    inflation = max([1.0, *(np.sum(inverse * other) / len(places) for other in sandwiches)])
    return values[places] @ inverse @ values[places] / inflation, inflation * plain


def _support(fit: Fit, values: Array, covariances: list[Array], places: Array) -> float:
    squared, covariance = _squared_distance(values, covariances, places)
    shrunk = np.linalg.eigvalsh(covariance / np.outer(fit.prior[places], fit.prior[places]))
    return float(squared + np.log(np.clip(shrunk, 1e-20, 1.0)).sum()) / 2


def _flex_is_sound(fit: Fit, values: Array, covariances: list[Array]) -> bool:
    """No sensor sees the sag, so it is only inferred from a physical payload of certain mass."""
    machine, mass = Machine(fit.machine.config, values), PLACES["flex"][0]
    stddev = np.sqrt(max(covariance[mass, mass] for covariance in covariances))
    least = max(_SIGNIFICANT, np.sqrt(fit.spectra.systematic))
    is_certain = machine.flex_numbers[0] > least * stddev
    return is_certain and is_physical(machine) and is_brisk(fit)


def is_brisk(fit: Fit) -> bool:
    """In slow motion, flex looks like errors of the joints, and backlash like a leg's delay."""
    window = fit.window
    spectrum = window.spectrum(fit.prediction.motion.acceleration) * fit.spectra.agreed[:, :3]
    sizes = np.linalg.norm(window.signal(spectrum), axis=1)
    return bool(np.sum(sizes > _BRISK) * STEP > _BRISK_FOR)


def is_varied(fit: Fit) -> bool:
    """On one path through the workspace, errors of the joints can mimic any flaw."""
    readings = fit.prediction.unloaded[fit.window.usable] * fit.machine.geometry.metres_per_unit
    spreads = np.linalg.svd(readings - readings.mean(axis=0), compute_uv=False)
    return bool(spreads[_DIRECTIONS - 1] > _LEAST_SPREAD * spreads[0])


def _weak_legs(fit: Fit, active: Array) -> list[int]:
    """The places of the values of single legs that do not differ significantly from zero."""
    values, covariances = fit.equations.solution(active), fit.covariances(active)
    weak: list[int] = []
    for name in _LEG_BY_LEG:
        for places, noise in zip(PLACES[name].reshape(6, -1), leg_noise(fit), strict=True):
            if not active[places].all():
                continue
            # Backlash below the noise of a reading cannot be told from that noise.
            is_noise = name == "backlash" and abs(values[places[0]]) < noise
            if is_noise or _squared_distance(values, covariances, places)[0] < _SIGNIFICANT**2:
                weak.extend(places)
    return weak
