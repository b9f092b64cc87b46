"""The Kalman filter: `predict`, `update`, and the `step` that is one of each.

The models that they take are in `process.py` and `measurements.py`. Those are linearised by sigma
points, which makes this the unscented filter; see `unscented.py`.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.measurements import LegSample, Measurement, measure_legs
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition, strapdown
from stewart_estimation.estimation.ukf.state import Belief, retract
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import inline_kernel, kernel
from stewart_estimation.numerics.rotation import Vector
from stewart_estimation.numerics.small_algebra import diagonal, solve


class Innovation(NamedTuple):
    """What an update saw. The fault tests and the adaptation read it."""

    value: Array  # ν, (k,)
    covariance: Array  # S, (k, k)
    nis: float  # the normalised innovation squared, νᵀ S⁻¹ ν
    jacobian: Array  # H, (k, n)
    noise: Array  # R, (k, k)
    gain: Array  # K, (n, k)


@kernel
def predict(belief: Belief, transition: Transition) -> Belief:
    """x⁻ = f(x),  P⁻ = F P Fᵀ + Q."""
    jacobian = transition.jacobian
    covariance = jacobian.dot(belief.covariance).dot(jacobian.T) + transition.noise
    return Belief(transition.state, covariance)


@kernel
def update(belief: Belief, measurement: Measurement) -> tuple[Belief, Innovation]:
    """S = H P Hᵀ + R,  K = P Hᵀ S⁻¹,  x⁺ = x ⊕ K ν,  P⁺ = (I - K H) P (I - K H)ᵀ + K R Kᵀ.

    Joseph's form keeps P positive when the legs are a million times finer than the prior.
    """
    innovation, jacobian, noise = measurement
    cross_covariance = belief.covariance.dot(jacobian.T)
    innovation_covariance = jacobian.dot(cross_covariance) + noise
    # Unscaled, the row of a leg that is left out can become a pivot, and swamp the others.
    scaling = np.eye(len(noise)) / diagonal(innovation_covariance)
    information = solve(scaling.dot(innovation_covariance), scaling)
    gain = cross_covariance.dot(information)
    kept = np.eye(len(gain)) - gain.dot(jacobian)
    covariance = kept.dot(belief.covariance).dot(kept.T) + gain.dot(noise).dot(gain.T)
    nis = innovation.dot(information).dot(innovation)
    return (
        Belief(retract(belief.state, gain.dot(innovation)), covariance),
        Innovation(innovation, innovation_covariance, nis, jacobian, noise, gain),
    )


@inline_kernel
def propagate(belief: Belief, imu: ImuSpan, model: ParameterModel, gravity: Vector) -> Belief:
    """A step with no legs."""
    return predict(belief, strapdown(belief, imu, model, gravity))


@inline_kernel
def step(
    belief: Belief,
    imu: ImuSpan,
    legs: LegSample,
    model: ParameterModel,
    gravity: Vector,
    joints: Array,
) -> tuple[Belief, Innovation]:
    """Predict with the IMU, and update with the legs at the end of its span."""
    prior = predict(belief, strapdown(belief, imu, model, gravity))
    return update(prior, measure_legs(prior, legs, model, joints))
