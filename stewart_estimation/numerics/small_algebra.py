"""Kernels on single quaternions and vectors, as tuples, where arrays would cost more."""

import math
from typing import Any

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@kernel
def cross(a: Any, b: Any) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def quaternion_product(a: Any, b: Any) -> Quaternion:
    """The rotation `b`, then `a`, normalised."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    x = aw * bx + ax * bw + ay * bz - az * by
    y = aw * by - ax * bz + ay * bw + az * bx
    z = aw * bz + ax * by - ay * bx + az * bw
    w = aw * bw - ax * bx - ay * by - az * bz
    scale = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return (x * scale, y * scale, z * scale, w * scale)


@kernel
def quaternion_of(x: float, y: float, z: float) -> Quaternion:
    """From a rotation vector."""
    angle = math.sqrt(x * x + y * y + z * z)
    scale = math.sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return (x * scale, y * scale, z * scale, math.cos(0.5 * angle))


@kernel
def rotation_vector_of(q: Any) -> Vector:
    """Of the shorter way round."""
    x, y, z, w = q
    sine = math.sqrt(x * x + y * y + z * z)
    scale = 2.0 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0
    scale = math.copysign(scale, w)
    return (x * scale, y * scale, z * scale)


@kernel
def rotated(q: Any, v: Any) -> Vector:
    x, y, z, w = q
    a, b, c = v
    tx, ty, tz = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return (
        a + w * tx + y * tz - z * ty,
        b + w * ty + z * tx - x * tz,
        c + w * tz + x * ty - y * tx,
    )


@kernel
def matrix_entries(q: Any) -> tuple[float, float, float, float, float, float, float, float, float]:
    """The rotation matrix, row by row."""
    x, y, z, w = q
    return (
        1.0 - 2.0 * (y * y + z * z),
        2.0 * (x * y - z * w),
        2.0 * (x * z + y * w),
        2.0 * (x * y + z * w),
        1.0 - 2.0 * (x * x + z * z),
        2.0 * (y * z - x * w),
        2.0 * (x * z - y * w),
        2.0 * (y * z + x * w),
        1.0 - 2.0 * (x * x + y * y),
    )


@kernel
def matrix_of(q: Any) -> Array:
    return np.array(matrix_entries(q)).reshape(3, 3)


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
