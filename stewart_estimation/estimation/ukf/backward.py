"""The smoother's second half: back along a `Track`, and from its beliefs to estimates."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.mounting import Mounting
from stewart_estimation.estimation.ukf.output import ImuNow, Unseen, platform_estimate, with_unseen
from stewart_estimation.estimation.ukf.rts import smooth_back
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.track import Links, Marks, link_at, row_of, state_of
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel


class Beliefs(NamedTuple):
    states: Array
    covariances: Array


@kernel
def smooth_links(links: Links, end: Belief) -> tuple[Belief, Beliefs, Array]:
    """Gives the belief at their start and at each one's end, and the gyroscope's corrections."""
    count, size = len(links.middles), len(end.covariance)
    ends = Beliefs(np.empty((count, size + 1)), np.empty((count, size, size)))
    belief, turns = end, np.empty((count, 3))
    for k in range(count - 1, -1, -1):
        ends.states[k], ends.covariances[k] = row_of(belief.state), belief.covariance
        belief, turns[k] = smooth_back(link_at(links, k), belief)
    return belief, ends, turns


@kernel
def platform_estimates(
    beliefs: Beliefs, marks: Marks, mounting: Mounting, turning: Array
) -> tuple[Array, Array]:
    """Values and covariances. `turning` is the angular acceleration, in platform."""
    count, parabola = len(turning), np.zeros((3, 3))
    values, covariances = np.empty((count, 25)), np.empty((count, 18, 18))
    for k in range(count):
        belief = Belief(state_of(beliefs.states[k]), beliefs.covariances[k])
        belief = with_unseen(belief, Unseen(marks.loadings[k], marks.unseen_covariances[k]))
        imu = ImuNow(
            marks.readings[k],
            marks.on_imu[k],
            marks.origins[k],
            marks.rate_variances[k],
            float(marks.vibration_variances[k]),
        )
        parabola[1] = turning[k]
        values[k], covariances[k] = platform_estimate(belief, imu, mounting, parabola, 0.0, 1.0)
    return values, covariances
