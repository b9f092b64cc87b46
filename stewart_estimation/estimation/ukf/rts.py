"""The Rauch-Tung-Striebel recursion on the filter's errors."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.filter import predict
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition, strapdown
from stewart_estimation.estimation.ukf.state import ATTITUDE, Belief, State, difference, retract
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import inline_kernel, kernel
from stewart_estimation.numerics.rotation import Vector, matrix_of
from stewart_estimation.numerics.small_algebra import diagonal, solve


class Link(NamedTuple):
    """What leads back from the end of a prediction to its start."""

    start: State
    predicted: State
    gain: Array  # G = P Fᵀ (P⁻)⁻¹
    residual: Array  # the start's covariance, were the end known exactly
    turn_gain: Array  # from the end's correction to that of the turn that the gyroscope read


@kernel
def link_of(belief: Belief, transition: Transition) -> Link:
    jacobian, noise = transition.jacobian, transition.noise
    prior = predict(belief, transition).covariance
    scale = 1.0 / np.sqrt(diagonal(prior) + 1e-300)  # its entries span twenty orders of magnitude
    scales = np.outer(scale, scale)
    identity = np.eye(len(prior))
    information = solve(prior * scales + 1e-14 * identity, identity) * scales
    gain = belief.covariance.dot(jacobian.T).dot(information)
    kept = np.eye(len(gain)) - gain.dot(jacobian)
    residual = kept.dot(belief.covariance).dot(kept.T) + gain.dot(noise).dot(gain.T)
    turn_gain = matrix_of(transition.state.orientation).T.dot(noise[ATTITUDE].dot(information))
    return Link(belief.state, transition.state, gain, residual, turn_gain)


@inline_kernel
def link_of_step(belief: Belief, imu: ImuSpan, model: ParameterModel, gravity: Vector) -> Link:
    return link_of(belief, strapdown(belief, imu, model, gravity))


@kernel
def smooth_back(link: Link, end: Belief) -> tuple[Belief, Array]:
    """From the smoothed end: the start, x ⊕ G (xₛ ⊖ x⁻), and the gyroscope's correction."""
    change = difference(end.state, link.predicted)
    covariance = link.residual + link.gain.dot(end.covariance).dot(link.gain.T)
    return Belief(retract(link.start, link.gain.dot(change)), covariance), link.turn_gain.dot(
        change
    )
