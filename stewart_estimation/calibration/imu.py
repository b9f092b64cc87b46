"""The IMU's delays and mounting, from a log of the legs and the IMU in motion."""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import misfit, terms
from stewart_estimation.calibration.fit.lesson import Lesson
from stewart_estimation.calibration.fit.misfit import CHANNELS, Comparison
from stewart_estimation.calibration.fit.solver import Fit, converged, without_faults
from stewart_estimation.calibration.fit.start import start
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import same_machine

UNKNOWNS = (
    *(f"delay of {channel}" for channel in CHANNELS),
    *(f"angle about {axis}" for axis in "xyz"),
    *(f"position {axis}" for axis in "xyz"),
)
_DELAY, _TURN, _POSITION = slice(0, 6), slice(6, 9), slice(9, 12)
_RESULTS = np.concatenate([PLACES[name] for name in ("channel_delays", "turn", "position")])
# Known less well than this, a value is no better than a data sheet's or a drawing's.
_USEFUL = np.repeat([2e-3, np.radians(0.3), 5e-3], [6, 3, 3])
# With a greater standard deviation than this, the log says nothing of an unknown.
_OPEN = terms.vector(
    {"channel_delays": 0.01, "turn": misfit.OPEN_TURN, "position": 0.025, "imu_scale": 0.01},
    others=np.inf,
)
_LEAK = 0.05  # of a sensor's motion at one frequency: a channel may owe that to its neighbours
# A channel's delay needs this share of its sensor's motion. On a small machine, tilting in gravity
# dwarfs every other acceleration.
_LEAST_SHARE = np.repeat([0.002, 0.05], 3)
_REMEDY = "stewart calibrate machine looks for play, flex and errors of the geometry"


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


def calibrate_imu(config: Config, log: Log | Recording) -> ImuCalibration:
    """Find the IMU's delays, angles and position. What the motion did not excite is left alone.

    Raises LogError, with the cause, if no rigid mounting fits the log.
    """
    prior = terms.priors(config)
    prior[PLACES["channel_delays"]] = prior[PLACES["delay"]]  # each channel stands alone
    lesson = Lesson.of(config, log)
    fit, suspects = start(config, lesson.log(), prior)
    # The gains, the delays' drift and any servos are fitted so that they do not bias the results.
    active = fit.active | terms.mask("channel_delays", "imu_scale", "drift")
    fit = without_faults(replace(fit, active=active))
    # An unknown that the motion does not show follows the legs' noise, and biases the others. So it
    # is reset to the config's value for the last pass. It still counts in the uncertainty.
    is_open = np.maximum(fit.stddev(active), fit.stddev_with_crosstalk(active)) > _OPEN
    if is_open.any():
        fit = converged(fit.at(np.where(is_open, 0.0, fit.machine.values), active & ~is_open))
    stddev = np.maximum(replace(fit, active=active).stddev(active), np.where(is_open, _OPEN, 0.0))
    with suspects.naming_the_cause():
        misfit.require_rigid(fit, stddev)
        result = _apply(config, fit, stddev)
    return replace(result, findings=result.findings + misfit.left_out(fit) + lesson.findings())


def _apply(config: Config, fit: Fit, all_stddev: Array) -> ImuCalibration:
    imu, change, stddev = config.imu, fit.machine.values[_RESULTS], all_stddev[_RESULTS]
    # A rough value is still worth having if the config's is far outside it.
    excited = stddev < np.clip(np.abs(change) / 5, _USEFUL, _OPEN[_RESULTS])
    excited[_DELAY] &= _channel_shares(fit) > _LEAST_SHARE
    misfit.require_known_turn(config, fit, excited[_TURN].all())
    before = np.concatenate([imu.delay, np.zeros(3), imu.position])
    after = before + np.where(excited, change, 0.0)
    turn, reference = rotation.from_rotation_vector(after[_TURN]), fit.machine.config.imu
    orientation = rotation.multiply(turn, reference.pose_in_platform.orientation)
    after[_TURN] = rotation.difference(orientation, imu.pose_in_platform.orientation)
    # No sensor is early: an IMU that seems so shows that the legs are late.
    timed, delays = excited[_DELAY], after[_DELAY] + imu.time_constant
    lead = misfit.lead(delays[timed], stddev[_DELAY][timed])
    written = np.where(timed, np.maximum(delays + lead, 0.0) - imu.time_constant, imu.delay)
    values = {"imu.delay": written, "imu.position": after[_POSITION]}
    if lead:
        values["legs.delay"] = config.legs.delay + lead
    if excited[_TURN].any():
        values["imu.rpy"] = rotation.to_rpy(orientation)
    try:
        calibrated = config.updated({key: np.round(v, 9) + 0.0 for key, v in values.items()})
    except ConfigError:
        raise misfit.refusal_of_delays(delays, timed) from None
    result = ImuCalibration(
        same_machine(calibrated, config),
        before,
        after,
        np.where(excited, stddev, np.nan),
        excited,
        (float(fit.machine["drift"][0]), float(all_stddev[PLACES["drift"]][0])),
        misfit.seconds_used(fit),
        [],
        misfit.compare(misfit.as_configured(config, fit), fit.spectra),
    )
    return replace(result, findings=_findings(result, fit, all_stddev, lead))


def _channel_shares(fit: Fit) -> Array:
    """Each channel's own RMS motion over that of its sensor."""
    power = np.abs(fit.spectra.moving * fit.spectra.expected).reshape(-1, 2, 3) ** 2
    sensor = power.sum(axis=2, keepdims=True)
    own = np.sum(power * (power > _LEAK**2 * sensor), axis=0)
    return np.sqrt(own / (sensor.sum(axis=0) + 1e-300)).ravel()


def _findings(result: ImuCalibration, fit: Fit, stddev: Array, lead: float) -> list[Finding]:
    messages = {}
    if names := ", ".join(result.not_excited):
        messages["not_excited"] = (
            f"the motion did not excite {names if result.excited.any() else 'anything'}, so the "
            "config's values stay; record motion along and about all axes, at up to 2 Hz"
        )
    messages |= misfit.remarks(fit, stddev, _REMEDY)
    if gains := misfit.gains_off(fit, stddev, 0.02):
        messages["gain"] = f"{gains}; stewart calibrate machine finds the IMU's scale and low-pass"
    if lead:
        messages["legs_late"] = (
            f"the IMU is {1e3 * lead:.3g} ms ahead of the legs, and no sensor can be early, so "
            "that went into legs.delay and was added to the IMU's delays"
        )
    return [Finding(Level.WARN, code, message) for code, message in messages.items()]
