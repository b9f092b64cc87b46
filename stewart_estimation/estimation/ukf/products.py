"""Small matrix products. NumPy calls BLAS; compiled, a plain loop is done before BLAS has begun.

The loops index with unsigned integers, which spares numba its test for a negative index.
"""

import numpy as np

from stewart_estimation.estimation.ukf.primitives import scale_rows
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as, kernel

# A matrix, and the rows and columns of the entries that may be other than zero.
Sparse = tuple[Array, Array, Array]


def sparse(matrix: Array) -> Sparse:
    rows, columns = np.nonzero(matrix)
    return np.ascontiguousarray(matrix), rows.astype(np.uint64), columns.astype(np.uint64)


@kernel
def _add_product(matrix: Array, rows: Array, columns: Array, right: Array, out: Array) -> None:
    for entry in range(len(rows)):
        i, k = rows[entry], columns[entry]
        factor = matrix[i, k]
        for j in range(np.uint64(right.shape[1])):
            out[i, j] += factor * right[k, j]


def _sparse_dot_by_loop(left: Sparse, right: Array) -> Array:
    matrix, rows, columns = left
    out = np.zeros((len(matrix), right.shape[1]))
    _add_product(matrix, rows, columns, right, out)
    return out


@compiled_as(_sparse_dot_by_loop)
def sparse_dot(left: Sparse, right: Array) -> Array:
    return left[0].dot(right)


def _dot_sparse_by_loop(left: Array, right: Sparse) -> Array:
    matrix, rows, columns = right
    out = np.zeros((len(left), matrix.shape[1]))
    _add_product(matrix.T, columns, rows, left.T, out.T)
    return out


@compiled_as(_dot_sparse_by_loop)
def dot_sparse(left: Array, right: Sparse) -> Array:
    return left.dot(right[0])


@kernel
def _by_blocks(left: Array, right: Array, is_symmetric: bool) -> Array:
    """Nine sums at once stay in registers. The last blocks overlap the ones before them."""
    height, width = len(left), right.shape[1]
    out = np.empty((height, width))
    one = np.uint64(1)
    for top in range(0, height, 3):
        i0 = np.uint64(min(top, height - 3))
        i1, i2 = i0 + one, i0 + one + one
        for start in range(top if is_symmetric else 0, width, 3):
            j0 = np.uint64(min(start, width - 3))
            j1, j2 = j0 + one, j0 + one + one
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for k in range(np.uint64(len(right))):
                a0, a1, a2 = left[i0, k], left[i1, k], left[i2, k]
                b0, b1, b2 = right[k, j0], right[k, j1], right[k, j2]
                s00, s01, s02 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2
                s10, s11, s12 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2
                s20, s21, s22 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2
            out[i0, j0], out[i0, j1], out[i0, j2] = s00, s01, s02
            out[i1, j0], out[i1, j1], out[i1, j2] = s10, s11, s12
            out[i2, j0], out[i2, j1], out[i2, j2] = s20, s21, s22
    if is_symmetric:
        for i in range(np.uint64(height)):
            for j in range(i):
                out[i, j] = out[j, i]
    return out


def _dot_by_loop(left: Array, right: Array) -> Array:
    return _by_blocks(left, right, False)


@compiled_as(_dot_by_loop)
def dot(left: Array, right: Array) -> Array:
    """For a product of at least 3 × 3."""
    return left.dot(right)


def _gram_by_loop(left: Array, right: Array) -> Array:
    return _by_blocks(left.T, right, True)


@compiled_as(_gram_by_loop)
def gram(left: Array, right: Array) -> Array:
    """`left` transposed times `right`, where that is known to be symmetric."""
    return left.T.dot(right)


def _mapped_by_loop(transposed_map: Sparse, covariance: Array, noise_variances: Array) -> Array:
    matrix, rows, columns = transposed_map
    size, width = np.uint64(len(covariance)), np.uint64(matrix.shape[1])
    weighted, out = np.zeros(matrix.shape), np.zeros((width, width))
    for entry in range(len(rows)):
        k, j = rows[entry], columns[entry]
        factor = matrix[k, j]
        if k < size:
            for i in range(size):
                weighted[i, j] += covariance[i, k] * factor
        else:
            weighted[k, j] = noise_variances[k - size] * factor
    _add_product(matrix.T, columns, rows, weighted, out)
    return out


@compiled_as(_mapped_by_loop)
def mapped(transposed_map: Sparse, covariance: Array, noise_variances: Array) -> Array:
    """The covariance of a linear function of a state and of independent noises, in that order."""
    matrix, size = transposed_map[0], len(covariance)
    weighted = np.empty(matrix.shape)
    np.dot(covariance, matrix[:size], weighted[:size])
    scale_rows(matrix[size:], noise_variances, weighted[size:])
    return matrix.T.dot(weighted)
