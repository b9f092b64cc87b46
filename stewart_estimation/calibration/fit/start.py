"""From a log to a fit of the IMU's mounting, or to the reason why no rigid mounting fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.alignment import first_guess
from stewart_estimation.calibration.fit.model import Machine, Prediction
from stewart_estimation.calibration.fit.recording import prepare, shared_part
from stewart_estimation.calibration.fit.solver import Fit, converged
from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.streams import in_order, mistakes, readings
from stewart_estimation.calibration.fit.window import Window
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.inputs.intake import tidied
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Log
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

MOUNTING = ("turn", "position")
SERVO_TERMS = ("servo_delay", "servo_lag", "leg_scale", "dead_band")
# Other mistakes are only believed if the fit fails: a wrong mounting or delay can look like them.
_CERTAIN = ("leg_units", "leg_offset", "legs_impossible", "accelerometer_units")
_GROSS = 0.6  # rad from the config's mounting, beyond which that is no starting point
_CLEARLY_BETTER = 25.0  # the gain in log-likelihood for which the config's form is given up
_ROUGH = 1.0  # standard deviations to which a start converges


@dataclass(frozen=True, eq=False)
class Suspects:
    """What may be wrong with a log, should no machine fit it."""

    stuck: list[str]  # the IMU's channels that never changed
    mistakes: list[str]

    @contextmanager
    def naming_the_cause(self) -> Iterator[None]:
        """Turns a refusal that only gives a symptom into one with the likeliest cause."""
        try:
            yield
        except LogError as symptom:
            if self.stuck:
                stuck = ", ".join(self.stuck)
                raise LogError(f"{stuck} never changed; check the IMU's driver") from None
            raise LogError("; ".join(self.mistakes) or symptom) from None


def start(config: Config, log: Log, prior: Array) -> tuple[Fit, Suspects]:
    """With the channels' delays and the mounting roughly fitted, and servos if there are any.

    The fit's config is the user's, unless the mounting there is grossly wrong.
    """
    log = tidied(config, Log(legs=in_order(log.legs), imu=in_order(log.imu)))
    legs, imu = readings(log.legs), readings(log.imu)
    if legs is None or imu is None:
        missing = "leg" if legs is None else "IMU"
        raise LogError(f"the log has no {missing} readings; record the legs and the IMU together")
    legs, imu, pauses = shared_part(legs, imu)
    suspects = mistakes(config, legs, imu)
    suspects.pop("imu_mounting", None)
    if certain := [message for code, message in suspects.items() if code in _CERTAIN]:
        raise LogError("; ".join(certain))
    recording = prepare(config, legs, imu, pauses)
    undelayed = terms.vector({"channel_delays": -config.imu.group_delay})
    plain = Prediction(recording, Machine(config, undelayed), recording.motion)
    matrix, delay = first_guess(Spectra(plain, Window(recording, plain.valid)))
    orientation = rotation.from_matrix(matrix)
    turn = rotation.difference(orientation, config.imu.pose_in_platform.orientation)
    if np.linalg.norm(turn) > _GROSS:
        config, turn = config.updated({"imu.rpy": rotation.to_rpy(orientation)}), np.zeros(3)
    if recording.commands:
        half = max(delay - config.imu.group_delay.mean(), 0.0) / 2
        values = terms.vector({"turn": turn, "servo_delay": half, "servo_lag": half})
        active = terms.mask(*MOUNTING, *SERVO_TERMS)
    else:
        values = terms.vector({"turn": turn, "channel_delays": delay - config.imu.group_delay})
        active = terms.mask(*MOUNTING, "channel_delays")
    prediction = plain.changed(values, config)
    if config.legs.needs_load:
        prediction = prediction.with_loads()
    fit = converged(Fit(prediction, Window(recording, prediction.valid), prior, active), _ROUGH)
    if recording.commands:
        form = "command" if config.legs.servo_dead_band_on == "error" else "error"
        other = prediction.changed(values, config.updated({"legs.servo_dead_band_on": form}))
        rival = converged(replace(fit, prediction=other, stale=None), _ROUGH)
        if _misfit(rival) < _misfit(fit) - _CLEARLY_BETTER:
            fit = rival
    is_stuck = np.nanmin(imu.values, axis=0) == np.nanmax(imu.values, axis=0)
    stuck = [STREAM_COLUMNS["imu"][channel] for channel in np.flatnonzero(is_stuck)]
    return fit, Suspects(stuck, list(suspects.values()))


def _misfit(fit: Fit) -> float:
    """Minus the log-likelihood, where each bin's variance is fitted too."""
    return float(np.sum(np.log(fit.spectra.power) * fit.spectra.slow))
