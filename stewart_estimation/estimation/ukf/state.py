"""The filter's state, and the matrix helpers that its kernels share.

The mean has 16 entries: position and velocity of the IMU in base_link (Miletović, equation 23),
the attitude of imu_link as a quaternion, and the accelerometer's and gyroscope's biases. The
covariance has 15: its attitude is a small rotation about the fixed axes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from stewart_estimation.model.arrays import Array
from stewart_estimation.model.compiler import compiled_as, floats, kernel
from stewart_estimation.model.small_algebra import quaternion_product

SIZE = 15
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
POSE = np.array([0, 1, 2, 6, 7, 8])
# Standard deviations at the start (equation 20, whose 0.1 of a quaternion is 0.2 rad).
PRIOR = np.repeat([1.0, 1.0, 0.2, 1.0, 0.1], 3)
ACCELEROMETER_BIAS, GYROSCOPE_BIAS, BIASES = slice(9, 12), slice(12, 15), slice(9, 15)


@kernel
def retract(mean: Array, error: Array) -> Array:
    """Add an error to the mean. Attitude errors are twice the Gibbs vector: no trigonometry."""
    x, e = floats(mean), floats(error)
    q = quaternion_product((0.5 * e[6], 0.5 * e[7], 0.5 * e[8], 1.0), (x[6], x[7], x[8], x[9]))
    return np.array(
        (x[0] + e[0], x[1] + e[1], x[2] + e[2], x[3] + e[3], x[4] + e[4], x[5] + e[5])
        + q
        + (x[10] + e[9], x[11] + e[10], x[12] + e[11], x[13] + e[12], x[14] + e[13], x[15] + e[14])
    )


def difference(mean: Array, reference: Array) -> Array:
    """The error that `retract` turns `reference` into `mean` with."""
    x, y, z, w = quaternion_product(mean[6:10], reference[6:10] * (-1.0, -1.0, -1.0, 1.0))
    change = mean - reference
    return np.concatenate([change[:6], np.array([x, y, z]) * (2.0 / w), change[10:]])


def pattern(build: Callable[[Array], Array], count: int) -> tuple[Array, Array, Array]:
    """Trace `build`, which places each of `count` numbers in a matrix, for `assemble`."""
    template = build(np.zeros(count))
    placed = build(np.arange(1.0, count + 1)) - template
    cells = np.flatnonzero(placed)
    return template, cells, np.rint(placed.ravel()[cells]).astype(np.int64) - 1


def _assemble_by_loop(template: Array, cells: Array, sources: Array, numbers: Any) -> Array:
    matrix = template.copy()
    flat = matrix.reshape(-1)
    for index in range(len(cells)):
        flat[cells[index]] = numbers[sources[index]]
    return matrix


@compiled_as(_assemble_by_loop)
def assemble(template: Array, cells: Array, sources: Array, numbers: Any) -> Array:
    """Fill a sparse matrix in one go, which costs far less than block by block."""
    matrix = template.copy()
    matrix.put(cells, np.array(numbers)[sources])
    return matrix


@kernel
def mapped(transposed_map: Array, covariance: Array, noise_variances: Array) -> Array:
    """The covariance of a linear function of the state and of independent noises, in that order."""
    of_state, of_noise = transposed_map[:SIZE], transposed_map[SIZE:]
    return of_state.T.dot(covariance.dot(of_state)) + (of_noise.T * noise_variances).dot(of_noise)


def _cholesky_by_loop(matrix: Array) -> tuple[Array, bool]:
    size = len(matrix)
    upper = np.zeros((size, size))
    for i in range(size):
        for j in range(i, size):
            upper[i, j] = matrix[i, j]
    for i in range(size):
        if not upper[i, i] > 0.0:
            return upper, False
        scale = 1.0 / math.sqrt(upper[i, i])
        for j in range(i, size):
            upper[i, j] *= scale
        for k in range(i + 1, size):
            for j in range(k, size):
                upper[k, j] -= upper[i, k] * upper[i, j]
    return upper, True


@compiled_as(_cholesky_by_loop)
def cholesky(matrix: Array) -> tuple[Array, bool]:
    """The upper factor, and whether it exists. NumPy's wrapper costs more than the work."""
    upper, failure = lapack.dpotrf(matrix)
    return upper, failure == 0


def _invert_by_loop(matrix: Array) -> Array:
    size = len(matrix)
    inverse = matrix.copy()
    for i in range(size):
        scale = 1.0 / inverse[i, i]
        inverse[i, i] = 1.0
        for j in range(size):
            inverse[i, j] *= scale
        for k in range(size):
            if k != i:
                factor = inverse[k, i]
                inverse[k, i] = 0.0
                for j in range(size):
                    inverse[k, j] -= factor * inverse[i, j]
    return inverse


_IDENTITY = np.eye(6)


@compiled_as(_invert_by_loop)
def invert(matrix: Array) -> Array:
    """The inverse of a positive definite 6 × 6 matrix."""
    return lapack.dposv(matrix, _IDENTITY)[1]


def repaired(covariance: Array) -> Array:
    """A positive definite matrix near `covariance`, whatever its units."""
    scale = np.sqrt(np.maximum(np.abs(covariance.diagonal()), 1e-30))
    correlation = np.clip((covariance + covariance.T) / (2 * np.outer(scale, scale)), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T * np.outer(scale, scale)
