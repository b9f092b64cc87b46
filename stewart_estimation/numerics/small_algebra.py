"""Linear algebra for compiled code."""

import math

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.rotation import (  # noqa: F401
    Quaternion,
    Vector,
    cross,
    matrix_entries,
    matrix_of,
    quaternion_of,
    quaternion_product,
    rotated,
    rotation_vector_of,
)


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
