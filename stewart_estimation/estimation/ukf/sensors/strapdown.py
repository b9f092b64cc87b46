"""The process model: the IMU carries the state over one step (Miletović, equation 14)."""

from typing import Any, NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.filter import Transition
from stewart_estimation.estimation.ukf.core.state import (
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
from stewart_estimation.estimation.ukf.core.unscented import mean_turned
from stewart_estimation.estimation.ukf.sensors.parameters import ParameterModel, imu_errors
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
from stewart_estimation.numerics.small_algebra import (
    product,
    put,
    put_diagonal,
    put_skew,
    transposed,
)

_P, _R, _V, _THETA = POSITION.start, ATTITUDE.start, VELOCITY.start, PARAMETERS.start


class ImuSpan(NamedTuple):
    """What the IMU read over a step, at an odd number of even times from its start to its end."""

    duration: float
    readings: Array  # (k, 6)
    noise: Array  # (6,): the squared density of each channel's white noise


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
    readings = imu.readings - imu_errors(model, state.parameters)
    orientation, shift, speed = integrate(state.orientation, readings, h)
    position = plus(plus(state.position, state.velocity, h), gravity, 0.5 * h * h)
    position = plus(position, mean_turned(belief.covariance, shift))
    velocity = plus(plus(state.velocity, gravity, h), mean_turned(belief.covariance, speed))

    # G: how fast an error of the readings, constant over the step, moves the motion's errors.
    by_reading, against = np.zeros((9, 6)), -matrix_of(state.orientation)
    put(by_reading[POSITION, FORCE], 0.5 * h * against)
    put(by_reading[ATTITUDE, RATE], against)
    put(by_reading[VELOCITY, FORCE], against)
    noise = np.zeros((size, size))
    put(noise[MOTION, MOTION], product(by_reading * (h * imu.noise), transposed(by_reading)))

    jacobian, decay = np.eye(size), np.exp(-h * model.decay_rate)
    put(jacobian[MOTION, PARAMETERS], product(h * by_reading, model.on_imu))
    put_skew(jacobian, _P, _R, shift, -1.0)
    put_skew(jacobian, _V, _R, speed, -1.0)
    for axis, density in enumerate(floats(imu.noise[FORCE])):
        jacobian[_P + axis, _V + axis] = h
        noise[_P + axis, _P + axis] += density * h**3 / 12  # white noise is not constant in a step
    put_diagonal(jacobian, _THETA, decay)
    put_diagonal(noise, _THETA, h * model.walk)
    parameters = decay * state.parameters
    return Transition(State(position, orientation, velocity, parameters), jacobian, noise)
