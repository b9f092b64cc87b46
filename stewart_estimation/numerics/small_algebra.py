"""Kernels on small matrices."""

import math

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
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
