"""What the smoother keeps of the forward pass: a row for each prediction, in blocks of one size."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.output import ImuNow, Unseen
from stewart_estimation.estimation.ukf.rts import Link
from stewart_estimation.estimation.ukf.state import State
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel


class Links(NamedTuple):
    """`Link`s. A state is a row as `row_of` gives it."""

    starts: Array
    predictions: Array
    gains: Array
    residuals: Array
    turn_gains: Array
    middles: Array  # the time in mid step
    durations: Array  # 0 where the gyroscope did not drive the step


class Marks(NamedTuple):
    """What turns the belief at a link's end into an estimate: an `ImuNow` and an `Unseen`."""

    times: Array  # NaN where the link does not end at a stamp
    readings: Array
    on_imu: Array
    origins: Array
    rate_variances: Array
    vibration_variances: Array
    loadings: Array
    unseen_covariances: Array
    has_imu: Array
    innovations: Array  # (rows, 2, 6); NaN with no legs


class Track(NamedTuple):
    links: Links
    marks: Marks
    used: Array  # one number: of rows


def new_track(rows: int, start_size: int, end_size: int) -> Track:
    """For links between errors of these sizes."""
    n, e, m = start_size, end_size, end_size - 9
    links = (n + 1,), (e + 1,), (n, e), (n, n), (3, e), (), ()
    marks = (), (6,), (6, m), (m,), (3,), (), (6, e), (9, 9), (), (2, 6)
    return Track(
        Links(*(np.zeros((rows, *shape)) for shape in links)),
        Marks(*(np.zeros((rows, *shape)) for shape in marks)),
        np.zeros(1, np.int64),
    )


@kernel
def row_of(state: State) -> Array:
    motion = state.position + state.orientation + state.velocity
    return np.concatenate((np.array(motion), state.parameters))


@kernel
def state_of(row: Array) -> State:
    x, y, z, qx, qy, qz, qw, vx, vy, vz = floats(row[:10])
    return State((x, y, z), (qx, qy, qz, qw), (vx, vy, vz), row[10:])


@kernel
def is_full(track: Track) -> bool:
    return track.used[0] == len(track.links.middles)


@kernel
def add_link(track: Track, link: Link, middle: float, duration: float) -> None:
    links, k = track.links, track.used[0]
    links.starts[k], links.predictions[k] = row_of(link.start), row_of(link.predicted)
    links.gains[k], links.residuals[k], links.turn_gains[k] = (
        link.gain,
        link.residual,
        link.turn_gain,
    )
    links.middles[k], links.durations[k] = middle, duration
    track.marks.times[k], track.used[0] = math.nan, k + 1


@kernel
def link_at(links: Links, k: int) -> Link:
    start, predicted = state_of(links.starts[k]), state_of(links.predictions[k])
    return Link(start, predicted, links.gains[k], links.residuals[k], links.turn_gains[k])


@kernel
def mark(
    track: Track,
    time: float,
    imu: ImuNow,
    has_imu: bool,
    unseen: Unseen,
    innovation: tuple[Array, Array],
) -> None:
    """The last link ends at a stamp."""
    marks, k = track.marks, track.used[0] - 1
    marks.times[k], marks.has_imu[k], marks.readings[k] = time, has_imu, imu.reading
    marks.on_imu[k], marks.origins[k] = imu.on_imu, imu.origin
    marks.rate_variances[k] = imu.rate_variances
    marks.vibration_variances[k] = imu.vibration_variance
    marks.loadings[k], marks.unseen_covariances[k] = unseen
    marks.innovations[k, 0], marks.innovations[k, 1] = innovation
