"""From a log to a fit of the IMU's mounting, or to the reason why no rigid mounting fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.alignment import first_guess, first_guess_of_base
from stewart_estimation.calibration.fit.model import Machine, Prediction
from stewart_estimation.calibration.fit.recording import beside, prepare, shared_part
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
# These mistakes stop the fit. Any other is only named if the fit fails, since a wrong mounting or
# delay can look like it.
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
    base_imu = readings(log.base_imu) if config.base.moving else None
    log = tidied(config, Log(legs=in_order(log.legs), imu=in_order(log.imu)))
    legs, imu = readings(log.legs), readings(log.imu)
    if legs is None or imu is None:
        missing = "leg" if legs is None else "IMU"
        raise LogError(f"the log has no {missing} readings; record the legs and the IMU together")
    base_imu = None if base_imu is None else beside(base_imu, imu)
    legs, imu, pauses = shared_part(legs, imu)
    base_imu = None if base_imu is None else readings(pauses.closed(base_imu))
    # On a moving base the IMU is not expected to agree with the legs alone.
    suspects = mistakes(config, legs, None if base_imu else imu)
    suspects.pop("imu_mounting", None)
    if certain := [message for code, message in suspects.items() if code in _CERTAIN]:
        raise LogError("; ".join(certain))
    recording = prepare(config, legs, imu, pauses, base_imu)
    undelayed = terms.vector({"channel_delays": -config.imu.group_delay})
    plain = Prediction(recording, Machine(config, undelayed), recording.motion)
    window = Window(recording, plain.valid)
    if base_imu:
        config, _ = _mounted(config, "base_imu", first_guess_of_base(Spectra(plain, window)))
        plain = plain.changed(undelayed, config)
    spectra = Spectra(plain, window)
    matrix, delay = first_guess(spectra)
    config, turn = _mounted(config, "imu", matrix)
    if recording.commands:
        half = max(delay - config.imu.group_delay.mean(), 0.0) / 2
        values = terms.vector({"turn": turn, "servo_delay": half, "servo_lag": half})
        active = terms.mask(*MOUNTING, *SERVO_TERMS)
    else:
        values = terms.vector({"turn": turn, "channel_delays": delay - config.imu.group_delay})
        active = terms.mask(*MOUNTING, "channel_delays")
    if spectra.only_base_moves:  # the platform's IMU is then the reference, as it is configured
        values[:], active[:] = 0.0, False
    if base_imu:
        active |= terms.mask("base_delay", "base_turn", "base_position", "base_mean", "tilt")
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


def _mounted(config: Config, section: str, matrix: Array) -> tuple[Config, Array]:
    """The config, with this mounting if its own is grossly wrong, and the turn that is left."""
    orientation = rotation.from_matrix(matrix)
    turn = rotation.difference(orientation, getattr(config, section).pose_in_platform.orientation)
    if np.linalg.norm(turn) > _GROSS:
        return config.updated({f"{section}.rpy": rotation.to_rpy(orientation)}), np.zeros(3)
    return config, turn


def _misfit(fit: Fit) -> float:
    """Minus the log-likelihood, where each bin's variance is fitted too."""
    return float(np.sum(np.log(fit.spectra.power) * fit.spectra.slow))
