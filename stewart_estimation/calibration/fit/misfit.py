"""What a fit leaves unexplained, and whether that is too much to believe the fit."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.calibration.fit import recording, terms
from stewart_estimation.calibration.fit.model import Prediction
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

CHANNELS = STREAM_COLUMNS["imu"]
_RIGID = 0.3  # the largest share of the motion that a fit may leave unexplained
HOPELESS = 0.6  # the same before the legs' errors are fitted
OPEN_TURN = 0.025  # rad: with a greater standard deviation, the log says nothing of an angle
_LARGEST_BIAS = 2.5  # m/s²
_LARGEST_GAIN_ERROR = 0.2
_MUCH_LOST = 0.4  # of the log
_SLOWEST_BASE = 0.04  # Hz; below this, a residual is the gyroscope's drift
_FOREIGN = 0.1  # of the platform's rate at the same frequency
_LEAST_BASE_ROTATION, _LEAST_BASE_SHARE = 7e-4, 0.01  # rad, and of the platform's rotation
_SLOW = 2.5  # Hz, up to which any platform should move as one body


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fit over time, in the band that was compared. NaN where the log was not used."""

    times: Array  # s since the start of the part that was used
    measured: Array
    residual_before: Array
    residual_after: Array


def compare(before: Prediction, after: Spectra) -> Comparison:
    # Above the motion there is only the differentiated legs' noise, which would hide the rest.
    window, power = after.window, np.abs(after.felt * after.agreed) ** 2
    below = np.cumsum(power.reshape(-1, 2, 3).sum(axis=2), axis=0)
    band = np.repeat((below < 0.95 * below[-1]) | (window.hertz[:, None] < _SLOW), 3, axis=1)
    spectra = after.residual + after.expected, window.spectrum(before.residual), after.residual
    used = window.fade[:, None] > 0.99
    signals = (np.where(used, window.signal(band * s), np.nan) for s in spectra)
    return Comparison(window.recording.times, *signals)


def as_configured(config: Config, fit: Fit) -> Prediction:
    prediction = fit.prediction.changed(np.zeros(terms.COUNT), config)
    return prediction.with_loads() if config.legs.needs_load else prediction


def not_rigid(symptom: str) -> LogError:
    return LogError(
        f"no rigid mounting fits this log: {symptom}; check that the IMU is fixed to the platform "
        "and that the base stands still (else set base.moving, and record an IMU on the base), the "
        "IMU's units, axes and clock, the legs' order and the geometry"
    )


def _unexplained_shares(fit: Fit) -> dict[str, float]:
    """For each sensor, the share of the motion's RMS that neither the fit nor noise explains."""
    window, spectra, shares = fit.window, fit.spectra, {}
    leg_noise = window.leg_noise(fit.machine.config, fit.machine.imu.position)
    for (name, axes), from_legs in zip(SENSORS.items(), leg_noise.T, strict=True):
        bins = spectra.moving[:, axes.start]
        if window.stands_out(spectra.felt[bins, axes], axes):
            # A machine is not rigid near its resonances, so the slow motion counts most.
            weights = 1 / (1 + (window.hertz[bins] / _SLOW) ** 4)
            both = spectra.felt, spectra.residual
            motion, left = (np.sum(weights @ np.abs(s[bins, axes]) ** 2) for s in both)
            noise = weights @ (from_legs[bins] + window.imu_noise(axes))
            shares[name] = float(np.sqrt(np.maximum(left - 2 * noise, 0.0) / motion))
    return shares


def base_rotation(fit: Fit) -> float:
    """The RMS angle, in rad, by which the base turned; 0 unless that is clear.

    An error of the legs or of the gyroscope is a small share of the motion at its own frequency.
    A base that rocks is not: the gyroscope shows it, and the legs know nothing of it.
    """
    window, spectra, axes = fit.window, fit.spectra, SENSORS["gyroscope"]
    left, motion = (
        np.sum(np.abs(s[:, axes]) ** 2, axis=1) for s in (spectra.residual, spectra.felt)
    )
    to_angle = 2 * window.hertz[0] / window.noise_gain / (2 * np.pi * window.hertz) ** 2
    to_angle *= (window.hertz > _SLOWEST_BASE) & (window.hertz < _SLOW)
    is_foreign = (left > _FOREIGN**2 * motion) & (left > 10 * window.imu_noise(axes))
    angle, own = np.sqrt(to_angle @ (left * is_foreign)), np.sqrt(to_angle @ motion)
    return float(angle) if angle > max(_LEAST_BASE_ROTATION, _LEAST_BASE_SHARE * own) else 0.0


def gains_off(fit: Fit, stddev: Array, tolerance: float) -> str:
    errors = fit.machine["imu_scale"]
    off = np.flatnonzero(np.abs(errors) > tolerance + 4 * stddev[PLACES["imu_scale"]])
    return " and ".join(
        f"{CHANNELS[i]} reads {1 + errors[i]:.3f} times the legs' motion" for i in off
    )


def require_rigid(fit: Fit, stddev: Array, limit: float = _RIGID) -> None:
    for name, share in _unexplained_shares(fit).items():
        if not share < limit:
            raise not_rigid(f"the {name} differs from the legs by {share:.0%} of the motion")
    felt = fit.window.mean(fit.prediction.felt)[:3]
    measured = (fit.window.mean(fit.prediction.measured) / fit.machine.config.imu.scale)[:3]
    turned = rotation.rotate(rotation.inverse(fit.machine.orientation), felt)
    if (bias := np.linalg.norm(measured - turned)) > _LARGEST_BIAS:
        raise not_rigid(
            f"the accelerometer's mean is {bias:.3g} m/s² from `gravity` turned by imu.rpy"
        )
    if gains := gains_off(fit, stddev, _LARGEST_GAIN_ERROR):
        raise not_rigid(gains)


def require_known_turn(config: Config, fit: Fit, known: bool) -> None:
    turn = rotation.difference(fit.machine.orientation, config.imu.pose_in_platform.orientation)
    if (degrees := np.degrees(np.linalg.norm(turn))) > 30 and not known:
        raise LogError(
            f"the IMU is turned by about {degrees:.0f}° from imu.rpy, but the motion is too simple "
            "to find all three angles; record motion along and about all axes"
        )


def seconds_used(fit: Fit) -> float:
    return float(fit.window.usable.sum() * recording.STEP)


def remarks(fit: Fit, stddev: Array, remedy: str) -> dict[str, str]:
    """Warnings by their codes. `remedy` is advised if a sensor still differs from the legs."""
    part = fit.window.recording
    drift, messages = fit.machine["drift"][0], {}
    if abs(drift) > max(4 * stddev[PLACES["drift"]][0], 5e-4 / part.real_times[-1]):
        messages["delay_drifts"] = (
            f"the delays drift by {drift * 6e4:+.2g} ms a minute, and are given for the middle of "
            "the log; stamp the IMU from the legs' clock, or set fuser.track_delay"
        )
    for name, share in _unexplained_shares(fit).items():
        if share > _RIGID / 3:
            messages[f"{name}_misfit"] = (
                f"the {name} still differs from the legs by {share:.0%} of the motion; {remedy}"
            )
    return messages


def left_out(fit: Fit) -> list[Finding]:
    """A healthy machine has impacts too, so this is only a note unless much is lost."""
    part = fit.window.recording
    duration = part.times[-1] - recording.LOST_IN_A_PAUSE * part.stretches[-1]
    lost = duration - seconds_used(fit)
    if not fit.spectra.moving.any() or (lost < 1.0 and part.dropped <= 20):
        return []
    message = f"gaps, impacts or sensor faults took {lost:.1f} s of {duration:.1f} s out of the fit"
    if part.dropped:
        message += f", and {part.dropped} single readings too"
    return [Finding(Level.WARN if lost > _MUCH_LOST * duration else Level.OK, "left_out", message)]


def lead(delays: Array, stddev: Array) -> float:
    """How far the earliest of these sensors is ahead of its stamps; 0 unless that is certain."""
    latest = np.min(delays + 3 * stddev, initial=0.0)
    if latest >= 0:
        return 0.0
    first = delays - 3 * stddev <= latest
    return -float(np.average(delays[first], weights=(stddev[first] + 1e-9) ** -2.0))


def refusal_of_delays(delays: Array, known: Array) -> LogError:
    """For delays that no config can hold."""
    if np.ptp(delays[known]) < 0.1:
        return LogError(
            f"the IMU's delay is about {delays[known].mean():.2f} s, more than imu.delay or "
            "legs.delay can hold; stamp the IMU and the legs from one clock"
        )
    odd = CHANNELS[np.argmax(np.abs(delays - np.median(delays)))]
    return not_rigid(f"{odd} is out of step with the rest, or mirrored")
