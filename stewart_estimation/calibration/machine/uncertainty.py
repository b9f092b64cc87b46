"""What a calibration leaves: the legs' constant and varying errors, and the joints' tolerance."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.calibration.machine.result import PoseError
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.kinematics.uncertainty import covariance_from_struts, lasting_variance
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_OF_JOINTS = terms.mask("joints")
# The delays are left out: only their differences are known, and those very well.
_OF_LEGS = terms.of_parts(terms.Part.READINGS, terms.Part.FLEX)
_OF_LEGS &= ~terms.mask("leg_delays", "servo_delay")
# The payload is taken as rigid and the legs as massless. Legs with a fifth of its mass put the sag
# off by about this share, which no residual shows.
_SAG_ERROR = 0.03
_TRAVEL = 0.05  # of the machine's size: a leg's RMS distance from home in ordinary work
_LEAST_SHARE = 0.02  # of the varying corrections, since no model of them is exact
_SLOWEST = 0.2  # Hz; below this, a residual is the IMU's drift
_ABOVE_NOISE = 6.0  # a ratio of powers that noise reaches in one bin of 300,000
_TIMES = np.geomspace(0.01, 1.0, 7)  # s: the correlation times that are tried
_SIZES = np.geomspace(_LEAST_SHARE, 1.0, 18)  # and the sizes, over that of the corrections


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard deviations for each leg, in the coordinate's unit."""

    constant: Array
    of_joints: Array  # what the joints' uncertainty does to a leg
    of_drawing: Array  # the same before the fit
    joints_moved: Array  # and what their change does
    varying: Array
    correlation_time: float
    in_a_movement: Array  # the part of all these errors that changes as the platform moves


def uncertainty(
    config: Config, whole: Fit, fit: Fit, cautious: Array, corrections: Array
) -> Uncertainty:
    """Of `fit`, whose `corrections` are the legs' errors that were found.

    A term that was dropped is not known to be zero: it is as uncertain as in `whole`, the fit with
    every term. But a poor lesson leaves the legs no less known than they were before it.
    """
    values = fit.machine.values
    # A scale counts over the working range, however little the legs moved in the lesson.
    travel = _TRAVEL * config.geometry.size / config.geometry.metres_per_unit
    moments = whole.leg_moments.copy()
    for leg, place in enumerate(terms.PLACES["leg_scale"]):
        if whole.active[place]:
            moments[leg, place, place] = max(moments[leg, place, place], travel[leg] ** 2)
    varying_moments = moments - whole.leg_means[:, :, None] * whole.leg_means[:, None]

    def size(covariances: list[Array], of: Array, moments: Array = moments) -> Array:
        variances = [np.sum(moments * (c * np.outer(of, of)), axis=(1, 2)) for c in covariances]
        return np.sqrt(np.abs(np.max(variances, axis=0)))

    # The point about which a scale acts means nothing once the scale has been dropped.
    tried = whole.active & ~(terms.mask("pivot") & ~cautious[terms.PLACES["leg_scale"]].any())
    dropped = whole.equations.solution(tried) - values
    of_kept = whole.covariances(cautious)
    of_all = [c + np.outer(dropped, dropped) for c in whole.covariances(tried)]
    before = _accuracy_before(config)
    constant = np.maximum(size(of_kept, _OF_LEGS), np.minimum(size(of_all, _OF_LEGS), before))
    in_a_movement = np.maximum(
        size(of_kept, _OF_LEGS | _OF_JOINTS, varying_moments),
        np.minimum(size(of_all, _OF_LEGS | _OF_JOINTS, varying_moments), before),
    )
    usable = fit.window.usable
    sag = np.sqrt(np.mean(fit.prediction.flex[usable] ** 2))
    varying, correlation_time = _varying_error(fit, corrections[usable].std(axis=0))
    return Uncertainty(
        np.hypot(constant, _SAG_ERROR * sag),
        size(of_kept, _OF_JOINTS),
        size([np.diag(fit.prior**2)], _OF_JOINTS),
        size([np.outer(values, values)], _OF_JOINTS),
        varying,
        correlation_time,
        np.hypot(in_a_movement, varying),
    )


def _accuracy_before(config: Config) -> Array:
    if config.calibration.least_accuracy is not None:
        return config.legs.accuracy
    return config.updated({"legs.accuracy": None}).legs.accuracy  # that of uncalibrated legs


def pose_errors(config: Config, in_a_movement: Array) -> tuple[PoseError, PoseError]:
    """Near home: the error of the pose as the config states it, and that of a movement."""
    geometry = config.geometry
    absolute = lasting_variance(geometry, config.legs)
    absolute = absolute + (config.legs.model_error * geometry.metres_per_unit) ** 2
    variances = np.array([absolute, (in_a_movement * geometry.metres_per_unit) ** 2])
    covariances = covariance_from_struts(geometry, geometry.home_pose, variances)
    sizes = np.sqrt(np.einsum("kii->ki", covariances).reshape(2, 2, 3).sum(axis=2)).tolist()
    return PoseError(*sizes[0]), PoseError(*np.minimum(*sizes).tolist())


def _varying_error(fit: Fit, corrected: Array) -> tuple[Array, float]:
    """The Gauss-Markov error of each leg that best explains the residual (Whittle's likelihood).

    Likelihood alone would blame the legs for a real IMU's errors. So this error is never larger
    than what was corrected: legs that showed no flaw are not given one.
    """
    window, corrected = fit.window, np.sqrt((corrected**2 + np.mean(corrected**2)) / 2)
    bins = window.hertz > _SLOWEST
    omega, to_legs = 2 * np.pi * window.hertz[bins], _to_legs(fit)[bins]
    errors = (to_legs @ fit.spectra.residual[bins, :, None])[..., 0]
    power = np.abs(errors) ** 2 / window.noise_gain
    imu = np.array([channel.noise_density for channel in window.recording.imu]) ** 2
    white = 0.0 if window.recording.commands else np.minimum(_leg_noise(fit), power.mean(axis=0))
    noise = np.abs(to_legs) ** 2 @ imu + white
    costs = np.empty((len(_TIMES), len(_SIZES), 6))
    for row, time in zip(costs, _TIMES, strict=True):
        shape = (2 * time / (1 + (omega * time) ** 2))[:, None] * corrected**2
        total = noise + _SIZES[:, None, None] ** 2 * shape
        row[:] = np.sum(np.log(total) + power / total, axis=1)
    best = np.argmin(costs.min(axis=1).sum(axis=1))
    sizes = _SIZES[costs[best].argmin(axis=0)] * corrected
    # The likelihood misses an error that is only a few slow tones, but the gyroscope shows it.
    size, time = _error_in_attitude(fit, bins, to_legs)
    if size > sizes.mean():
        return np.minimum(np.maximum(sizes, size), corrected), time
    return sizes, float(_TIMES[best])


def _error_in_attitude(fit: Fit, bins: Array, to_legs: Array) -> tuple[float, float]:
    """The error of every leg that would leave the gyroscope's residual, and how long it lasts."""
    window, gyroscope = fit.window, SENSORS["gyroscope"]
    omega, machine = 2 * np.pi * window.hertz[bins], fit.machine
    noise = (
        window.imu_noise(gyroscope) + window.leg_noise(machine.config, machine.imu.position)[:, 1]
    )
    power = np.sum(np.abs(fit.spectra.residual[:, gyroscope]) ** 2, axis=1)
    excess = np.where(power > _ABOVE_NOISE * noise, power - noise, 0.0)[bins] / window.noise_gain
    for_one = np.sum(np.abs(np.linalg.inv(to_legs)[:, gyroscope]) ** 2, axis=(1, 2))
    variances = 2 * window.hertz[0] * excess / for_one
    if not variances.any():
        return 0.0, 0.0
    time = np.clip(variances.sum() / (variances @ omega), _TIMES[0], _TIMES[-1])
    return float(np.sqrt(variances.sum())), float(time)


def _leg_noise(fit: Fit) -> Array:
    """The density that the config states, which the estimators allow for already."""
    intervals = [channel.interval for channel in fit.window.recording.legs]
    return fit.machine.config.legs.stddev**2 * intervals


def _to_legs(fit: Fit) -> Array:
    """For each bin, the matrix from the IMU's residual to the legs' errors, at a usual pose."""
    machine, poses, rows = (
        fit.machine,
        fit.prediction.motion.poses,
        np.flatnonzero(fit.window.usable),
    )
    away = np.linalg.norm(poses.position[rows] - poses.position[rows].mean(axis=0), axis=1)
    usual = Pose(poses.position[rows[away.argmin()]], poses.orientation[rows[away.argmin()]])
    s = 2j * np.pi * fit.window.hertz[:, None, None]
    # From the IMU's shift and turn, along the axes of platform, to what it feels.
    felt = np.zeros((len(s), 6, 6), dtype=complex)
    felt[:, :3, :3], felt[:, 3:, 3:] = s**2 * np.eye(3), s * np.eye(3)
    felt[:, :3, 3:] = rotation.skew(-machine.gravity @ usual.matrix)
    to_origin = np.eye(6)
    to_origin[:3, 3:] = rotation.skew(machine.imu.position)
    legs = leg_jacobian(machine.geometry, usual) @ np.kron(np.eye(2), usual.matrix) @ to_origin
    return legs @ np.linalg.inv(machine.sensitivity @ felt)
