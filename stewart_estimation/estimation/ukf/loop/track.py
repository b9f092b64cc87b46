"""What the loop records for the smoother: a row for each prediction."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.filter import Transition
from stewart_estimation.estimation.ukf.core.state import Belief, row_of
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.small_algebra import put


class Steps(NamedTuple):
    """The `Belief` before each prediction, and its `Transition`."""

    states: Array
    covariances: Array
    predictions: Array
    jacobians: Array
    noises: Array


class Marks(NamedTuple):
    """What makes an estimate of the belief at a step's end; see `platform_estimate`."""

    times: Array  # NaN where the step does not end at a stamp
    samples: Array  # the IMU's sample of that stamp, if it was used
    has_imu: Array
    parameters: Array  # as filtered
    readings: Array  # less the errors that those parameters stand for
    ringing: Array
    on_imu: Array
    rate_variances: Array
    unmodelled: Array
    innovations: Array


class Track(NamedTuple):
    used: Array  # one number: of rows
    steps: Steps
    marks: Marks


def new_track(rows: int, size: int) -> Track:
    """For errors of this size. With no rows, nothing is recorded."""
    n, m = size, size - 9
    steps = (n + 1,), (n, n), (n + 1,), (n, n), (n, n)
    marks = (), (6,), (), (m,), (6,), (3,), (6, m), (3,), (9, 9), (2, 6)
    return Track(
        np.zeros(1, np.int64),
        Steps(*(np.zeros((rows, *shape)) for shape in steps)),
        Marks(*(np.zeros((rows, *shape)) for shape in marks)),
    )


@kernel
def is_recording(track: Track) -> bool:
    return len(track.marks.times) > 0


@kernel
def record(track: Track, belief: Belief, transition: Transition) -> None:
    steps, row = track.steps, track.used[0]
    put(steps.states[row], row_of(belief.state))
    put(steps.covariances[row], belief.covariance)
    put(steps.predictions[row], row_of(transition.state))
    put(steps.jacobians[row], transition.jacobian)
    put(steps.noises[row], transition.noise)
    track.marks.times[row], track.used[0] = math.nan, row + 1
