"""The process model: the IMU carries the state over one step (Miletović, equation 14)."""

import math
from typing import Any, NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.state import (
    ATTITUDE,
    FORCE,
    MOTION,
    PARAMETERS,
    POSITION,
    RATE,
    VELOCITY,
    Belief,
    State,
)
from stewart_estimation.estimation.ukf.unscented import mean_turned
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import (
    Quaternion,
    Vector,
    cross,
    matrix_of,
    plus,
    quaternion_of,
    quaternion_product,
    rotated,
)
from stewart_estimation.numerics.small_algebra import put_skew

_P, _R, _V = POSITION.start, ATTITUDE.start, VELOCITY.start


class ImuSpan(NamedTuple):
    """What the IMU read over a step, at an odd number of even times from its start to its end."""

    duration: float
    readings: Array  # (k, 6)
    noise: Array  # (6,): the squared density of each channel's white noise
    # The same of a noise that reaches the velocity alone, as its time in the step is unknown.
    unresolved: float


class Transition(NamedTuple):
    """A process model, linearised: the next state, and δx' = F δx + w for its error."""

    state: State
    jacobian: Array  # F, (n', n)
    noise: Array  # Q, the covariance of w, (n', n')


@kernel
def _blend(a: Any, b: Any, c: Any, wa: float, wb: float, wc: float) -> Vector:
    return (
        wa * a[0] + wb * b[0] + wc * c[0],
        wa * a[1] + wb * b[1] + wc * c[1],
        wa * a[2] + wb * b[2] + wc * c[2],
    )


@kernel
def integrate(
    orientation: Quaternion, readings: Array, duration: float
) -> tuple[Quaternion, Vector, Vector]:
    """By Simpson's rule: the new attitude, and the specific force's Δp and Δv in base_link."""
    rows, h = floats(readings), duration / (len(readings) // 2)
    shift = speed = (0.0, 0.0, 0.0)
    for k in range(0, len(readings) - 1, 2):
        w0, w1, w2 = rows[k][3:], rows[k + 1][3:], rows[k + 2][3:]
        x, y, z = _blend(w0, w1, w2, h * 5 / 24, h / 3, -h / 24)
        halfway = quaternion_product(orientation, quaternion_of(x, y, z))
        x, y, z = plus(_blend(w0, w1, w2, h / 6, h * 2 / 3, h / 6), cross(w0, w2), h * h / 12)
        f0, f1 = rotated(orientation, rows[k][:3]), rotated(halfway, rows[k + 1][:3])
        orientation = quaternion_product(orientation, quaternion_of(x, y, z))
        f2 = rotated(orientation, rows[k + 2][:3])
        shift = plus(shift, _blend(speed, f0, f1, h, h * h / 6, h * h / 3))
        speed = plus(speed, _blend(f0, f1, f2, h / 6, h * 2 / 3, h / 6))
    return orientation, shift, speed


@kernel
def strapdown(belief: Belief, imu: ImuSpan, model: ParameterModel, gravity: Vector) -> Transition:
    """p' = p + v h + g h² / 2 + Δp,  R' = R ΔR,  v' = v + g h + Δv,  θ' = exp(-λ h) θ."""
    state, h, size = belief.state, imu.duration, len(belief.covariance)
    readings = imu.readings - model.on_imu.dot(state.parameters - model.origin)
    orientation, shift, speed = integrate(state.orientation, readings, h)
    position = plus(plus(state.position, state.velocity, h), gravity, 0.5 * h * h)
    position = plus(position, mean_turned(belief.covariance, shift))
    velocity = plus(plus(state.velocity, gravity, h), mean_turned(belief.covariance, speed))

    # G: how fast an error of the readings, constant over the step, moves the motion's errors.
    by_reading, against = np.zeros((size, 6)), -matrix_of(state.orientation)
    by_reading[POSITION, FORCE] = 0.5 * h * against
    by_reading[ATTITUDE, RATE] = by_reading[VELOCITY, FORCE] = against
    noise = (by_reading * (h * imu.noise)).dot(by_reading.T)

    jacobian, parameters = np.eye(size), state.parameters.copy()
    jacobian[MOTION, PARAMETERS] = h * by_reading[MOTION].dot(model.on_imu)
    put_skew(jacobian, _P, _R, shift, -1.0)
    put_skew(jacobian, _V, _R, speed, -1.0)
    for axis in range(3):
        jacobian[_P + axis, _V + axis] = h
        noise[_V + axis, _V + axis] += h * imu.unresolved
    for i, (decay_rate, walk) in enumerate(zip(floats(model.decay_rate), floats(model.walk))):  # noqa: B905
        noise[9 + i, 9 + i] = h * walk
        if decay_rate:
            jacobian[9 + i, 9 + i] = decay = math.exp(-h * decay_rate)
            parameters[i] *= decay
    return Transition(State(position, orientation, velocity, parameters), jacobian, noise)


def widening(belief: Belief, variances: Array) -> Transition:
    """No time passes, but these variances are added to the errors."""
    return Transition(belief.state, np.eye(len(variances)), np.diag(variances))
