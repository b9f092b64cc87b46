"""Integrating the IMU over one step (Miletović, equation 14)."""

import numpy as np

from stewart_estimation.estimation.ukf import state
from stewart_estimation.estimation.ukf.primitives import assemble, pattern
from stewart_estimation.estimation.ukf.products import mapped, sparse
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import (
    cross,
    matrix_entries,
    quaternion_of,
    quaternion_product,
    rotated,
)


def _transposed_transition(numbers: Array) -> Array:
    """Rows: the state, the IMU's white noise, and the biases' random walk."""
    step, once, twice = numbers[0], numbers[1:10].reshape(3, 3), numbers[10:19].reshape(3, 3)
    transition = np.eye(state.SIZE)
    transition[state.POSITION, state.VELOCITY] = step * np.eye(3)
    transition[state.POSITION, state.ACCELEROMETER_BIAS] = twice
    transition[state.VELOCITY, state.ACCELEROMETER_BIAS] = once
    transition[state.ATTITUDE, state.GYROSCOPE_BIAS] = once
    # Within one step, white noise acts as a bias does.
    of_noise = (transition - np.eye(state.SIZE))[:, state.BIASES]
    return np.hstack([transition, of_noise, np.eye(state.SIZE)[:, state.BIASES]]).T.copy()


_TEMPLATE, _CELLS, _SOURCES = pattern(_transposed_transition, 19)
_, _ROWS, _COLUMNS = sparse(_transposed_transition(np.ones(19)))


@kernel
def integrate(mean: Array, imu: Array, step: float, gravity: Array) -> tuple[Array, Array, Array]:
    """Advance the mean by Simpson's rule.

    Also gives what the specific force added to position and velocity, which an attitude error
    turns, and the transposed transition of all other errors, which is linear.
    """
    x, u, g = floats(mean), floats(imu), floats(gravity)
    u0, u1, u2 = u[0], u[1], u[2]
    w0 = (u0[3] - x[13], u0[4] - x[14], u0[5] - x[15])
    w1 = (u1[3] - x[13], u1[4] - x[14], u1[5] - x[15])
    w2 = (u2[3] - x[13], u2[4] - x[14], u2[5] - x[15])
    coning = cross(w0, w2)
    h, hh = step / 6.0, step * step / 12.0
    q0 = (x[6], x[7], x[8], x[9])
    half_turn = quaternion_of(
        h * (1.25 * w0[0] + 2.0 * w1[0] - 0.25 * w2[0]) + 0.125 * hh * coning[0],
        h * (1.25 * w0[1] + 2.0 * w1[1] - 0.25 * w2[1]) + 0.125 * hh * coning[1],
        h * (1.25 * w0[2] + 2.0 * w1[2] - 0.25 * w2[2]) + 0.125 * hh * coning[2],
    )
    turn = quaternion_of(
        h * (w0[0] + 4.0 * w1[0] + w2[0]) + hh * coning[0],
        h * (w0[1] + 4.0 * w1[1] + w2[1]) + hh * coning[1],
        h * (w0[2] + 4.0 * w1[2] + w2[2]) + hh * coning[2],
    )
    q1, q2 = quaternion_product(q0, half_turn), quaternion_product(q0, turn)
    f0 = rotated(q0, (u0[0] - x[10], u0[1] - x[11], u0[2] - x[12]))
    f1 = rotated(q1, (u1[0] - x[10], u1[1] - x[11], u1[2] - x[12]))
    f2 = rotated(q2, (u2[0] - x[10], u2[1] - x[11], u2[2] - x[12]))
    dp = (
        2.0 * hh * (f0[0] + 2.0 * f1[0]),
        2.0 * hh * (f0[1] + 2.0 * f1[1]),
        2.0 * hh * (f0[2] + 2.0 * f1[2]),
    )
    dv = (
        h * (f0[0] + 4.0 * f1[0] + f2[0]),
        h * (f0[1] + 4.0 * f1[1] + f2[1]),
        h * (f0[2] + 4.0 * f1[2] + f2[2]),
    )
    position = (
        x[0] + dp[0] + step * (x[3] + 0.5 * step * g[0]),
        x[1] + dp[1] + step * (x[4] + 0.5 * step * g[1]),
        x[2] + dp[2] + step * (x[5] + 0.5 * step * g[2]),
    )
    velocity = (x[3] + dv[0] + step * g[0], x[4] + dv[1] + step * g[1], x[5] + dv[2] + step * g[2])
    advanced = np.array(position + velocity + q2 + (x[10], x[11], x[12], x[13], x[14], x[15]))
    r = matrix_entries(q1)
    numbers = (step,) + _scaled(r, -step) + _scaled(r, -0.5 * step * step)
    increments = np.array((dp[0], dv[0], dp[1], dv[1], dp[2], dv[2])).reshape(3, 2)
    return advanced, increments, assemble(_TEMPLATE, _CELLS, _SOURCES, numbers)


@kernel
def _scaled(r: tuple[float, ...], k: float) -> tuple[float, ...]:
    return (
        k * r[0],
        k * r[1],
        k * r[2],
        k * r[3],
        k * r[4],
        k * r[5],
        k * r[6],
        k * r[7],
        k * r[8],
    )


@kernel
def diffused(covariance: Array, transition: Array, densities: Array, step: float) -> Array:
    """Apply the linear transition; `densities` are six of white noise and six of walk, squared."""
    rate = 1.0 / step if step > 0.0 else 0.0
    spans = np.array((rate, rate, rate, rate, rate, rate, step, step, step, step, step, step))
    return mapped((transition, _ROWS, _COLUMNS), covariance, densities * spans)


def linearise(
    mean: Array, imu: Array, step: float, gravity: Array, densities: Array
) -> tuple[Array, Array, Array]:
    """The mean after a step, its errors' derivative by those before, and the process noise."""
    advanced, increments, linear = integrate(mean, imu, step, gravity)
    turning = np.eye(state.SIZE)
    turning[state.POSITION, state.ATTITUDE] = -rotation.skew(increments[:, 0])
    turning[state.VELOCITY, state.ATTITUDE] = -rotation.skew(increments[:, 1])
    noise = diffused(np.zeros((state.SIZE, state.SIZE)), linear, densities, step)
    return advanced, turning @ linear[: state.SIZE].T, turning @ noise @ turning.T
