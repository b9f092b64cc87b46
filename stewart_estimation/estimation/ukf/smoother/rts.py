"""The Rauch-Tung-Striebel recursion on the filter's errors."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.state import (
    ATTITUDE,
    difference,
    retract,
    row_of,
    state_of,
)
from stewart_estimation.estimation.ukf.loop.track import Steps
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.rotation import matrix_of
from stewart_estimation.numerics.small_algebra import diagonal, put, solve


class Links(NamedTuple):
    """The data for each step of the smoother, which goes from a prediction's end to its start."""

    starts: Array  # states, as `row_of` gives them
    predictions: Array
    gains: Array  # G = P Fᵀ (P⁻)⁻¹
    residuals: Array  # the start's covariance, were the end known exactly
    turn_gains: Array  # from the end's correction to that of the turn that the gyroscope read


@kernel
def links_of(steps: Steps) -> Links:
    count, size, _ = steps.covariances.shape
    gains, residuals = np.zeros((count, size, size)), steps.covariances.copy()
    turn_gains, identity = np.zeros((count, 3, size)), np.eye(size)
    for k in range(count):
        covariance, jacobian, noise = steps.covariances[k], steps.jacobians[k], steps.noises[k]
        cross_covariance = covariance.dot(jacobian.T)
        prior = jacobian.dot(cross_covariance) + noise
        # Its entries span thirty orders of magnitude, and some states move as one.
        scale = 1.0 / np.sqrt(np.abs(diagonal(prior)))
        scales = scale.reshape(size, 1) * scale
        information = solve(prior * scales + 1e-8 * identity, identity) * scales
        gain = cross_covariance.dot(information)
        if np.isfinite(gain.sum()):  # else the filter was lost here, and no later data helps
            kept, to_imu = identity - gain.dot(jacobian), matrix_of(steps.predictions[k, 3:7]).T
            put(gains[k], gain)
            put(residuals[k], kept.dot(covariance).dot(kept.T) + gain.dot(noise).dot(gain.T))
            put(turn_gains[k], to_imu.dot(noise[ATTITUDE].dot(information)))
    return Links(steps.states, steps.predictions, gains, residuals, turn_gains)


@kernel
def smooth_back(links: Links, state: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """x ⊕ G (xₛ ⊖ x⁻), from the smoothed `state` and `covariance` at the last link's end.

    Those two become the ones at the first link's start, in place. Gives the smoothed state and
    covariance at each link's end, and the correction of the turn that the gyroscope read in it.
    """
    count, size, _ = links.gains.shape
    states, covariances = np.empty((count, size + 1)), np.empty((count, size, size))
    turns = np.zeros((count, 3))
    for k in range(count - 1, -1, -1):
        put(states[k], state)
        put(covariances[k], covariance)
        gain, change = links.gains[k], difference(state_of(state), state_of(links.predictions[k]))
        if np.isfinite(change.sum() + covariance.sum()):
            put(state, row_of(retract(state_of(links.starts[k]), gain.dot(change))))
            put(covariance, links.residuals[k] + gain.dot(covariance).dot(gain.T))
            put(turns[k], links.turn_gains[k].dot(change))
        else:
            put(state, links.starts[k])
            put(covariance, links.residuals[k])
    return states, covariances, turns
