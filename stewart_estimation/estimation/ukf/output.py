"""From the state at the IMU to the estimate at the platform's origin (Miletović, equation 27)."""

import math

import numpy as np

from stewart_estimation.estimation.ukf import state
from stewart_estimation.estimation.ukf.primitives import assemble, pattern
from stewart_estimation.estimation.ukf.products import mapped, sparse
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import (
    Vector,
    cross,
    matrix_entries,
    quaternion_product,
    rotated,
)


def _transposed_output_map(numbers: Array) -> Array:
    """Rows: the state, and the noise of the present gyroscope sample."""

    def skew(six: Array) -> Array:
        x, y, z, minus_x, minus_y, minus_z = six
        return np.array([[0, minus_z, y], [z, 0, minus_x], [minus_y, x, 0]])

    output = np.zeros((18, state.SIZE))
    output[0:3, state.POSITION] = output[3:6, state.ATTITUDE] = np.eye(3)
    output[6:9, state.VELOCITY] = np.eye(3)
    output[0:3, state.ATTITUDE] = skew(numbers[0:6])
    output[6:9, state.ATTITUDE] = skew(numbers[6:12])
    output[6:9, state.GYROSCOPE_BIAS] = numbers[12:21].reshape(3, 3).T
    output[9:12, state.GYROSCOPE_BIAS] = numbers[21:30].reshape(3, 3)
    of_noise = output[:, state.GYROSCOPE_BIAS].copy()
    output[12:18, state.BIASES] = np.eye(6)
    return np.hstack([output, of_noise]).T.copy()


_TEMPLATE, _CELLS, _SOURCES = pattern(_transposed_output_map, 30)
_, _ROWS, _COLUMNS = sparse(_transposed_output_map(np.ones(30)))


@kernel
def _track(spin: Array, rate: Vector, interval: float, time_constant: float) -> Vector:
    """The rate's derivative, from a fading-memory parabola: it has no lag at low frequency."""
    s = floats(spin)
    if interval == 0.0:
        return (s[1], s[4], s[7])
    if interval > 20.0 * time_constant:
        spin[:] = np.array((rate[0], 0.0, 0.0, rate[1], 0.0, 0.0, rate[2], 0.0, 0.0))
        return (0.0, 0.0, 0.0)
    keep = math.exp(-interval / time_constant)
    speed = (1.0 - keep) / interval
    gains = (1.0 - keep**3, 1.5 * speed * (1.0 - keep * keep), speed * speed * (1.0 - keep))
    x = _follow(s[0], s[1], s[2], rate[0], interval, gains)
    y = _follow(s[3], s[4], s[5], rate[1], interval, gains)
    z = _follow(s[6], s[7], s[8], rate[2], interval, gains)
    spin[:] = np.array(x + y + z)
    return (x[1], y[1], z[1])


@kernel
def _follow(
    value: float, slope: float, bend: float, seen: float, h: float, gains: Vector
) -> Vector:
    value += h * (slope + 0.5 * h * bend)
    error = seen - value
    return (value + gains[0] * error, slope + h * bend + gains[1] * error, bend + gains[2] * error)


@kernel
def platform_estimate(
    mean: Array,
    covariance: Array,
    imu: Array,
    noise_bandwidth: float,
    constants: Array,
    spin: Array,
    interval: float,
) -> tuple[Array, Array]:
    """An `Estimate`'s values and covariance.

    `spin` is the rate tracker's memory: rate, derivative and second derivative for each axis. It is
    updated, unless `interval` is 0.

    `constants` are the IMU's position and quaternion in platform, gravity, the tracker's time
    constant, and the gyroscope's squared densities. Times `noise_bandwidth`, those are the
    variances of its reading, the last row of `imu`. If any value is not finite, the first is NaN.
    """
    x, u, c = floats(mean), floats(imu[-1]), floats(constants)
    imu_attitude, mounting = (x[6], x[7], x[8], x[9]), (c[3], c[4], c[5], c[6])
    attitude = quaternion_product(imu_attitude, (-c[3], -c[4], -c[5], c[6]))
    arm = rotated(attitude, (c[0], c[1], c[2]))
    rate = rotated(mounting, (u[3] - x[13], u[4] - x[14], u[5] - x[15]))
    rate_change = _track(spin, rate, interval, c[10])
    rate_in_base = rotated(attitude, rate)
    swing = cross(rate_in_base, arm)
    force = rotated(imu_attitude, (u[0] - x[10], u[1] - x[11], u[2] - x[12]))
    tangential, centripetal = cross(rotated(attitude, rate_change), arm), cross(rate_in_base, swing)
    acceleration = (
        force[0] + c[7] - tangential[0] - centripetal[0],
        force[1] + c[8] - tangential[1] - centripetal[1],
        force[2] + c[9] - tangential[2] - centripetal[2],
    )
    values = np.array(
        (x[0] - arm[0], x[1] - arm[1], x[2] - arm[2])
        + attitude
        + (x[3] - swing[0], x[4] - swing[1], x[5] - swing[2])
        + rate
        + acceleration
        + rate_change
        + (x[10], x[11], x[12], x[13], x[14], x[15])
    )
    r, m = matrix_entries(imu_attitude), matrix_entries(mounting)
    numbers = (
        arm
        + (-arm[0], -arm[1], -arm[2])
        + swing
        + (-swing[0], -swing[1], -swing[2])
        + cross((r[0], r[3], r[6]), arm)
        + cross((r[1], r[4], r[7]), arm)
        + cross((r[2], r[5], r[8]), arm)
        + (-m[0], -m[1], -m[2], -m[3], -m[4], -m[5], -m[6], -m[7], -m[8])
    )
    output_map = assemble(_TEMPLATE, _CELLS, _SOURCES, numbers), _ROWS, _COLUMNS
    values[0] += 0.0 * (swing[0] + acceleration[0] + acceleration[1] + acceleration[2] + sum(x))
    return values, mapped(output_map, covariance, constants[11:] * noise_bandwidth)
