"""The Kalman filter: `predict` and `update`.

The models that they take are in `sensors`. Those are linearised by sigma points, which makes this
the unscented filter; see `unscented.py`.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.state import Belief, State, retract
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.small_algebra import (
    diagonal,
    plus_product,
    product,
    propagated,
    solve,
    transposed,
)

LEFT_OUT = 1e30  # the variance of a measured value that is not to be used


class Transition(NamedTuple):
    """A process model, linearised: the next state, and δx' = F δx + w for its error."""

    state: State
    jacobian: Array  # F, (n, n)
    noise: Array  # Q, the covariance of w, (n, n)


class Measurement(NamedTuple):
    """A measurement of k values, linearised: residual = H δx + v."""

    residual: Array  # z - ẑ, (k,)
    jacobian: Array  # H, (k, n)
    noise: Array  # R, the covariance of v, (k, k)


class Innovation(NamedTuple):
    """What an update saw. The noise adaptation reads it."""

    value: Array  # ν, (k,)
    covariance: Array  # S, (k, k)
    nis: float  # the normalised innovation squared, νᵀ S⁻¹ ν
    gain: Array  # K, (n, k)


@kernel
def predict(belief: Belief, transition: Transition) -> Belief:
    """x⁻ = f(x),  P⁻ = F P Fᵀ + Q."""
    covariance = propagated(transition.jacobian, belief.covariance, transition.noise)
    return Belief(transition.state, covariance)


@kernel
def update(belief: Belief, measurement: Measurement) -> tuple[Belief, Innovation]:
    """S = H P Hᵀ + R,  K = P Hᵀ S⁻¹,  x⁺ = x ⊕ K ν,  P⁺ = (I - K H) P (I - K H)ᵀ + K R Kᵀ.

    Joseph's form keeps P positive when the legs are a million times finer than the prior.
    """
    innovation, jacobian, noise = measurement
    seen = product(jacobian, belief.covariance)  # H P
    innovation_covariance = plus_product(noise, jacobian, transposed(seen))
    # Unscaled, the row of a leg that is left out can become a pivot, and swamp the others.
    scaling = np.eye(len(noise)) / diagonal(innovation_covariance)
    information = solve(scaling.dot(innovation_covariance), scaling)
    gain = transposed(product(transposed(information), seen))
    kept = plus_product(belief.covariance, -gain, seen)  # (I - K H) P
    covariance = plus_product(kept, gain.dot(noise) - kept.dot(jacobian.T), transposed(gain))
    nis = innovation.dot(information).dot(innovation)
    return (
        Belief(retract(belief.state, gain.dot(innovation)), covariance),
        Innovation(innovation, innovation_covariance, nis, gain),
    )


@kernel
def innovation_variances(belief: Belief, measurement: Measurement) -> Array:
    """The diagonal of S, by which a measurement is judged before it is used."""
    return diagonal(propagated(measurement.jacobian, belief.covariance, measurement.noise))
