"""Flawed machines to calibrate, and how well the fuser then knows them."""

from typing import NamedTuple

import numpy as np

from stewart_estimation import UkfFuser, leg_lengths
from stewart_estimation.analysis.scores import error_in_fitted_frames, errors
from stewart_estimation.model.estimate import estimate_columns, tabulate
from support.imu_logs import altered

# Legs that give 0.5 mm under the payload's weight.
FLEX = {
    "flex": 2.7e-4,
    "payload_centre": [0.2, -0.1, 0.8],
    "payload_inertia": [1.5, 1.7, 2, 0, 0, 0],
}


def as_built(config, **true):
    return config.updated({f"simulation.as_built.{key}": value for key, value in true.items()})


def with_backlash(config, log, form, size):
    """The log with backlash in a form that the simulator does not have.

    sharp, soft: the reading is ahead by the sign of the leg's rate. sensor: it follows with play.
    """
    true = leg_lengths(config.geometry, log.truth.poses())
    true = np.transpose([np.interp(log.legs.seconds(), log.truth.seconds(), leg) for leg in true.T])
    rates = np.gradient(true, log.legs.seconds(), axis=0)
    if form != "sensor":
        error = size / 2 * np.tanh(rates / {"sharp": 1e-9, "soft": 0.01}[form])
    else:
        followers = [true[0]]
        for lengths in true[1:]:
            followers.append(np.clip(followers[-1], lengths - size / 2, lengths + size / 2))
        error = followers - true
    return altered(log, "legs", lambda readings: readings + error)


class Outcome(NamedTuple):
    """RMS lengths of the errors, and of the stated standard deviations."""

    position: float
    attitude: float
    velocity: float
    stated_position: float
    stated_attitude: float
    stated_velocity: float
    position_in_fitted_frames: float


def judged(config, log, after, estimator=UkfFuser):
    table = tabulate(estimator(config).run(log))
    error = errors(table, log.truth)
    error = error.select(error.seconds(error.stamps_ns[0]) > after)
    table = table.select(np.isin(table.stamps_ns, error.stamps_ns))
    first = estimate_columns(table.values.shape[1]).index("x_sd")
    sizes = [
        np.sqrt(3 * np.mean(v.reshape(-1, 3, 3) ** 2, axis=(0, 2)))
        for v in (error.values, table.values[:, first : first + 9])
    ]
    return Outcome(*sizes[0], *sizes[1], error_in_fitted_frames(table, log.truth))
