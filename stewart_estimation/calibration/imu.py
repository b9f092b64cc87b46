"""The IMU's delays and mounting, from a log of the legs and the IMU in motion."""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.imu_alignment import Alignment
from stewart_estimation.calibration.imu_fit import (
    DELAY,
    DRIFT,
    GAIN,
    OPEN,
    POSITION,
    TURN,
    Fit,
    configured_values,
    fit_imu,
)
from stewart_estimation.calibration.imu_recording import LONGEST, Window, prepare, shared_part
from stewart_estimation.calibration.leg_motion import STEP
from stewart_estimation.calibration.streams import SENSORS, mistakes, readings
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError, LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

CHANNELS = STREAM_COLUMNS["imu"]
UNKNOWNS = (
    *(f"delay of {channel}" for channel in CHANNELS),
    *(f"angle about {axis}" for axis in "xyz"),
    *(f"position {axis}" for axis in "xyz"),
)
# Known less well than this, a value is no better than a data sheet's or a drawing's.
_USEFUL = np.repeat([2e-3, np.radians(0.3), 5e-3], [6, 3, 3])
_RESULTS = slice(len(UNKNOWNS))
_LEAK = 0.05  # of a sensor's motion at one frequency: a channel may owe that to its neighbours
# A channel's delay needs this share of its sensor's motion. On a small machine, tilting in gravity
# dwarfs every other acceleration.
_LEAST_SHARE = np.repeat([0.002, 0.05], 3)
_RIGID = 0.3  # the largest share of the motion that a fit may leave unexplained
_LARGEST_BIAS = 2.5  # m/s²
# Other mistakes are only believed if the fit fails: a wrong mounting or delay can look like them.
_CERTAIN = ("leg_units", "leg_offset", "legs_impossible", "accelerometer_units", "gyroscope_units")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fit over time, in the band that was compared. NaN where the log was not used."""

    times: Array  # s since the start of the part that was used
    measured: Array
    residual_before: Array
    residual_after: Array


@dataclass(frozen=True, eq=False)
class ImuCalibration:
    """The arrays follow `UNKNOWNS`: six delays (s), three angles (rad) and a position (m).

    The angles are a rotation vector along the axes of platform, from the old mounting to the new.
    """

    config: Config  # with the results in it
    before: Array
    after: Array
    stddev: Array  # NaN where not excited
    excited: Array
    delay_drift: tuple[float, float]  # s/s, and its standard deviation
    seconds_used: float
    findings: list[Finding]
    comparison: Comparison

    @property
    def not_excited(self) -> list[str]:
        return [name for name, excited in zip(UNKNOWNS, self.excited, strict=True) if not excited]


def calibrate_imu(config: Config, log: Log) -> ImuCalibration:
    """Find the IMU's delays, angles and position. What the motion did not excite is left alone.

    Raises LogError, with the cause, if no rigid mounting fits the log.
    """
    legs, imu = readings(log.legs), readings(log.imu)
    if legs is None or imu is None:
        missing = "leg" if legs is None else "IMU"
        raise LogError(f"the log has no {missing} readings; record the legs and the IMU together")
    legs, imu = shared_part(legs, imu)
    suspects = mistakes(config, legs, imu)
    suspects.pop("imu_mounting", None)
    if certain := [message for code, message in suspects.items() if code in _CERTAIN]:
        raise LogError("; ".join(certain))
    recording = prepare(config, legs, imu)
    alignment = Alignment(Window(recording, recording.valid(np.zeros(6))), config.imu)
    fit = fit_imu(config, recording, *alignment.first_guess())
    try:
        return _apply(config, fit)
    except LogError as symptom:
        stuck = [n for n, v in zip(CHANNELS, imu.values.T, strict=True) if _is_constant(v)]
        if stuck:
            raise LogError(f"{', '.join(stuck)} never changed; check the IMU's driver") from None
        raise LogError("; ".join(suspects.values()) or alignment.wrong_axes() or symptom) from None


def _is_constant(values: Array) -> bool:
    return bool(np.nanmin(values) == np.nanmax(values))


def _apply(config: Config, fit: Fit) -> ImuCalibration:
    if symptom := _misfit(fit):
        raise LogError(_not_rigid(symptom))
    before, found, stddev = (
        v[_RESULTS] for v in (configured_values(config), fit.values, fit.stddev)
    )
    # A rough value is still worth having if the config's is far outside it.
    excited = stddev < np.clip(np.abs(found - before) / 5, _USEFUL, OPEN[_RESULTS])
    excited[DELAY] &= _channel_shares(fit) > _LEAST_SHARE
    after = np.where(excited, found, before)
    orientation = rotation.multiply(rotation.from_rotation_vector(after[TURN]), fit.reference)
    configured = config.imu.pose_in_platform.orientation
    after[TURN] = rotation.difference(orientation, configured)
    turn = np.degrees(np.linalg.norm(rotation.difference(fit.orientation, configured)))
    if turn > 30 and not excited[TURN].all():
        raise LogError(
            f"the IMU is turned by about {turn:.0f}° from imu.rpy, but the motion is too simple to "
            "find all three angles; record motion along and about all axes"
        )
    values = {"delay": after[DELAY], "position": after[POSITION]}
    if excited[TURN].any():
        values["rpy"] = rotation.to_rpy(orientation)
    try:
        calibrated = config.updated({f"imu.{k}": np.round(v, 9) + 0.0 for k, v in values.items()})
    except ConfigError:
        delays = after[DELAY][excited[DELAY]]
        if np.ptp(delays) < 0.1:
            raise LogError(
                f"the IMU's delay is about {delays.mean():.2f} s, more than imu.delay can hold; "
                "stamp the IMU and the legs from one clock"
            ) from None
        odd = CHANNELS[np.argmax(np.abs(after[DELAY] - np.median(after[DELAY])))]
        raise LogError(_not_rigid(f"{odd} is out of step with the rest, or mirrored")) from None
    result = ImuCalibration(
        calibrated,
        before,
        after,
        np.where(excited, stddev, np.nan),
        excited,
        (float(fit.values[DRIFT]), float(fit.stddev[DRIFT])),
        float(fit.window.usable.sum() * STEP),
        [],
        _compare(config, fit),
    )
    return replace(result, findings=_findings(result, fit))


def _not_rigid(symptom: str) -> str:
    return (
        f"no rigid mounting fits this log: {symptom}; check that the IMU is fixed to the platform, "
        "its units, axes and clock, the legs' order and the geometry"
    )


def _channel_shares(fit: Fit) -> Array:
    """Each channel's own RMS motion over that of its sensor."""
    felt = fit.spectra()[0]
    moving = fit.window.moving(felt, fit.values[POSITION])
    power = np.abs(moving * felt @ fit.sensitivity.T).reshape(-1, 2, 3) ** 2
    sensor = power.sum(axis=2, keepdims=True)
    own = np.sum(power * (power > _LEAK**2 * sensor), axis=0)
    return np.sqrt(own / (sensor.sum(axis=0) + 1e-300)).ravel()


def _unexplained(fit: Fit) -> dict[str, float]:
    """For each sensor, the share of the motion's RMS that neither the fit nor noise explains."""
    window = fit.window
    felt, residual = fit.spectra()
    moving, shares = window.moving(felt, fit.values[POSITION]), {}
    leg_noise = window.leg_noise(fit.values[POSITION])
    for (name, axes), from_legs in zip(SENSORS.items(), leg_noise.T, strict=True):
        bins = moving[:, axes.start]
        if window.stands_out(felt[bins, axes], axes):
            motion, left = (np.sum(np.abs(s[bins, axes]) ** 2) for s in (felt, residual))
            noise = np.sum(from_legs[bins] + window.imu_noise(axes))
            shares[name] = float(np.sqrt(np.maximum(left - 2 * noise, 0.0) / motion))
    return shares


def _gains_off(fit: Fit, tolerance: float) -> str:
    gains, stddev = fit.values[GAIN], fit.stddev[GAIN]
    off = np.flatnonzero(np.abs(gains - 1) > tolerance + 4 * stddev)
    return " and ".join(f"{CHANNELS[i]} reads {gains[i]:.3f} times the legs' motion" for i in off)


def _misfit(fit: Fit) -> str:
    for name, share in _unexplained(fit).items():
        if not share < _RIGID:
            return f"the {name} differs from the legs by {share:.0%} of the motion"
    felt, measured = (fit.window.mean(signal)[:3] for signal in fit.signals())
    bias = np.linalg.norm(measured - rotation.rotate(rotation.inverse(fit.orientation), felt))
    if bias > _LARGEST_BIAS:
        return f"the accelerometer's mean is {bias:.3g} m/s² from `gravity` turned by imu.rpy"
    return _gains_off(fit, 0.2)


def _findings(result: ImuCalibration, fit: Fit) -> list[Finding]:
    recording, (drift, drift_stddev) = fit.window.recording, result.delay_drift
    duration, messages = recording.times[-1], {}
    if names := ", ".join(result.not_excited):
        messages["not_excited"] = (
            f"the motion did not excite {names if result.excited.any() else 'anything'}, so the "
            "config's values stay; record motion along and about all axes, at up to 2 Hz"
        )
    if abs(drift) > max(4 * drift_stddev, 5e-4 / duration):
        messages["delay_drifts"] = (
            f"the delays drift by {drift * 6e4:+.2g} ms a minute, and are given for the middle of "
            "the log; stamp the IMU from the legs' clock, or set fuser.track_delay"
        )
    if gains := _gains_off(fit, 0.02):
        messages["gain"] = f"{gains}; check the IMU's scale and low-pass filter, and the geometry"
    for name, share in _unexplained(fit).items():
        if share > _RIGID / 3:
            messages[f"{name}_misfit"] = (
                f"the {name} still differs from the legs by {share:.0%} of the motion; look for "
                "play, flexing, or an error in the geometry"
            )
    left_out = duration - result.seconds_used
    if result.excited.any() and (left_out > 1.0 or recording.dropped > 20):
        messages["left_out"] = (
            f"gaps and sensor faults took {left_out:.1f} s of {duration:.1f} s and "
            f"{recording.dropped} single readings out of the fit"
        )
    if duration > LONGEST - 1:
        messages["long_log"] = f"only the {LONGEST:g} s with the most motion were used"
    return [Finding(Level.WARN, code, message) for code, message in messages.items()]


def _compare(config: Config, fit: Fit) -> Comparison:
    window, imu = fit.window, config.imu
    old = replace(fit, reference=imu.pose_in_platform.orientation, values=configured_values(config))
    # Above the motion there is only the differentiated legs' noise, which would hide the rest.
    felt, residual = fit.spectra()
    power = np.abs(felt * window.moving(felt, fit.values[POSITION])) ** 2
    below = np.cumsum(power.reshape(-1, 2, 3).sum(axis=2), axis=0)
    band = np.repeat((below < 0.95 * below[-1]) | (window.hertz[:, None] < 2.5), 3, axis=1)
    spectra = residual + felt @ fit.sensitivity.T, old.spectra()[1], residual
    used = window.fade[:, None] > 0.99
    signals = (np.where(used, window.signal(band * s), np.nan) for s in spectra)
    return Comparison(window.recording.times, *signals)
