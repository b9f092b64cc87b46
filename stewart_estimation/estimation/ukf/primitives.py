"""Small matrix operations. NumPy is quickest with one call, and numba with a plain loop."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as


def pattern(build: Callable[[Array], Array], count: int) -> tuple[Array, Array, Array]:
    """Trace `build`, which places each of `count` numbers in a matrix, for `assemble`."""
    template = build(np.zeros(count))
    placed = build(np.arange(1.0, count + 1)) - template
    cells = np.flatnonzero(placed)
    return template, cells, np.rint(placed.ravel()[cells]).astype(np.int64) - 1


def _assemble_by_loop(template: Array, cells: Array, sources: Array, numbers: Any) -> Array:
    matrix = np.empty(template.shape)
    flat, original = matrix.ravel(), template.ravel()
    for index in range(len(flat)):
        flat[index] = original[index]
    for index in range(len(cells)):
        flat[cells[index]] = numbers[sources[index]]
    return matrix


@compiled_as(_assemble_by_loop)
def assemble(template: Array, cells: Array, sources: Array, numbers: Any) -> Array:
    """Fill a sparse matrix in one go, which costs far less than block by block."""
    matrix = template.copy()
    matrix.put(cells, np.array(numbers)[sources])
    return matrix


def _overwrite_by_loop(target: Array, source: Array) -> None:
    for index in range(target.size):
        target.flat[index] = source.flat[index]


@compiled_as(_overwrite_by_loop)
def overwrite(target: Array, source: Array) -> None:
    target[...] = source


def _scale_rows_by_loop(matrix: Array, factors: Array, out: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] = matrix[i, j] * factors[i]


@compiled_as(_scale_rows_by_loop)
def scale_rows(matrix: Array, factors: Array, out: Array) -> None:
    np.multiply(matrix, factors[:, None], out)


def _add_to_rows_by_loop(matrix: Array, row: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] += row[j]


@compiled_as(_add_to_rows_by_loop)
def add_to_rows(matrix: Array, row: Array) -> None:
    matrix += row


def _plus_by_loop(total: Array, term: Array) -> Array:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += term[i, j]
    return total


@compiled_as(_plus_by_loop)
def plus(total: Array, term: Array) -> Array:
    """Add in place, to save an allocation."""
    total += term
    return total


def _combine_by_loop(weights: Array, matrix: Array) -> Array:
    total = np.zeros(matrix.shape[1])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            total[j] += weights[i] * matrix[i, j]
    return total


@compiled_as(_combine_by_loop)
def combine(weights: Array, matrix: Array) -> Array:
    """The weighted sum of the rows."""
    return weights.dot(matrix)


def _over_one_plus_by_loop(numerators: Array, terms: Array) -> Array:
    for i in range(numerators.shape[0]):
        scale = 1.0 / (1.0 + terms[i, 0])
        for j in range(numerators.shape[1]):
            numerators[i, j] *= scale
    return numerators


@compiled_as(_over_one_plus_by_loop)
def over_one_plus(numerators: Array, terms: Array) -> Array:
    """Divide each row, in place, by one plus its entry in the column `terms`."""
    numerators /= 1.0 + terms
    return numerators


def _times_by_loop(product: Array, factor: Array) -> Array:
    for i in range(product.shape[0]):
        for j in range(product.shape[1]):
            product[i, j] *= factor[i, j]
    return product


@compiled_as(_times_by_loop)
def times(product: Array, factor: Array) -> Array:
    """Multiply entry by entry, in place."""
    product *= factor
    return product


def _cholesky_by_loop(matrix: Array) -> tuple[Array, bool]:
    size = len(matrix)
    upper = np.zeros((size, size))
    for i in range(size):
        scale = 0.0
        for j in range(i, size):
            rest = matrix[i, j]
            for k in range(i):
                rest -= upper[k, i] * upper[k, j]
            if j == i:
                if not rest > 0.0:
                    return upper, False
                scale = 1.0 / math.sqrt(rest)
            upper[i, j] = rest * scale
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
