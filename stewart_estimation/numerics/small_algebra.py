"""Kernels on small matrices."""

import functools
import math
from typing import Any

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as, kernel
from stewart_estimation.numerics.rotation import Vector


@kernel
def put_skew(matrix: Array, row: int, column: int, v: Vector, factor: float) -> None:
    """Write factor · [v], the matrix of the cross product, into a block that is zero."""
    x, y, z = factor * v[0], factor * v[1], factor * v[2]
    matrix[row, column + 1], matrix[row, column + 2], matrix[row + 1, column + 2] = -z, y, -x
    matrix[row + 1, column], matrix[row + 2, column], matrix[row + 2, column + 1] = z, -y, x


@kernel
def eliminate(system: Array) -> None:
    """Solve [A | B], real or complex, in place: B becomes A⁻¹ B, or NaN if A is singular.

    For compiled code, where a call to LAPACK costs more than the arithmetic at these sizes.
    """
    size, width = system.shape
    for k in range(size):
        best, largest = k, 0.0
        for i in range(k, size):
            magnitude = abs(system[i, k].real) + abs(system[i, k].imag)
            if magnitude > largest:
                best, largest = i, magnitude
        scale = 1.0 / system[best, k] if largest > 1e-150 else math.nan
        for j in range(k, width):
            entry = system[best, j] * scale
            system[best, j] = system[k, j]
            system[k, j] = entry
        for i in range(k + 1, size):
            factor = system[i, k]
            for j in range(k + 1, width):
                system[i, j] -= factor * system[k, j]
    for k in range(size - 1, 0, -1):
        for i in range(k):
            factor = system[i, k]
            for j in range(size, width):
                system[i, j] -= factor * system[k, j]


def _solve_by_loops(matrix: Array, right: Array) -> Array:
    size, width = right.shape
    system = np.empty((size, size + width))
    for i in range(size):
        for j in range(size + width):
            system[i, j] = matrix[i, j] if j < size else right[i, j - size]
    eliminate(system)
    return system[:, size:].copy()


@compiled_as(_solve_by_loops)
def solve(matrix: Array, right: Array) -> Array:
    """A⁻¹ B for two matrices; NaN if A is singular."""
    *_, solution, failure = _lapack().dgesv(matrix, right)
    return solution * math.nan if failure else solution


def _cholesky_by_loops(matrix: Array) -> Array:
    root = np.zeros(matrix.shape)
    for i in range(len(root)):
        for j in range(i, len(root)):
            rest = matrix[j, i]
            for k in range(i):
                rest -= root[k, i] * root[k, j]
            root[i, j] = rest / root[i, i] if j > i else math.sqrt(rest) if rest > 0 else math.nan
    return root


@compiled_as(_cholesky_by_loops)
def cholesky(matrix: Array) -> Array:
    """The upper U with Uᵀ U = A; it holds NaN if A is not positive definite."""
    lower, failure = _lapack().dpotrf(matrix, True)
    return lower.T * math.nan if failure else lower.T


def _diagonal_by_loops(matrix: Array) -> Array:
    entries = np.empty(len(matrix))
    for i in range(len(matrix)):
        entries[i] = matrix[i, i]
    return entries


@compiled_as(_diagonal_by_loops)
def diagonal(matrix: Array) -> Array:
    return matrix.diagonal().copy()


def _put_by_loops(target: Array, source: Array) -> None:
    if target.ndim == 1:
        for i in range(len(target)):
            target[i] = source[i]
    else:
        for i in range(len(target)):
            for j in range(target.shape[1]):
                target[i, j] = source[i, j]


@compiled_as(_put_by_loops)
def put(target: Array, source: Array) -> None:
    """Copy a vector or a matrix into one of its shape. numba is slow at `target[:] = source`."""
    target[...] = source


@kernel
def _accumulate(total: Array, left: Array, right: Array) -> Array:
    """Add `left` times `right` to `total`. A Jacobian is mostly zeros, which this skips."""
    for i in range(len(left)):
        for k in range(len(right)):
            factor = left[i, k]
            if factor != 0.0:
                for j in range(right.shape[1]):
                    total[i, j] += factor * right[k, j]
    return total


def _product_by_loops(left: Array, right: Array) -> Array:
    return _accumulate(np.zeros((len(left), right.shape[1])), left, right)


@compiled_as(_product_by_loops)
def product(left: Array, right: Array) -> Array:
    """A B, for an A that is sparse or narrow."""
    return left.dot(right)


def _plus_product_by_loops(start: Array, left: Array, right: Array) -> Array:
    return _accumulate(start.copy(), left, right)


@compiled_as(_plus_product_by_loops)
def plus_product(start: Array, left: Array, right: Array) -> Array:
    """C + A B, likewise."""
    return start + left.dot(right)


def _transposed_by_loops(matrix: Array) -> Array:
    result = np.empty((matrix.shape[1], len(matrix)))
    for i in range(len(result)):
        for j in range(len(matrix)):
            result[i, j] = matrix[j, i]
    return result


@compiled_as(_transposed_by_loops)
def transposed(matrix: Array) -> Array:
    """Aᵀ. Compiled, it is a copy whose rows are contiguous, as `product` likes them."""
    return matrix.T


@kernel
def propagated(jacobian: Array, covariance: Array, noise: Array) -> Array:
    """J P Jᵀ + Q."""
    return plus_product(noise, jacobian, transposed(product(jacobian, covariance)))


def _put_diagonal_by_loops(matrix: Array, first: int, values: Array) -> None:
    for i in range(len(values)):
        matrix[first + i, first + i] = values[i]


@compiled_as(_put_diagonal_by_loops)
def put_diagonal(matrix: Array, first: int, values: Array) -> None:
    """Write `values` along the diagonal of a square matrix, from the entry (first, first) on."""
    step = len(matrix) + 1
    matrix.flat[first * step : (first + len(values)) * step : step] = values


@functools.cache
def _lapack() -> Any:
    """At these sizes it takes a third of `np.linalg`'s time. It is slow to import."""
    from scipy.linalg import lapack

    return lapack
