"""The Gauss-Newton kernel (Miletović, equation 5), on poses held as rows of seven floats.

It works about the joints' centroids and in units of the platform's size, so neither a far origin
nor the scale of the machine changes its steps.
"""

import math
from typing import Any

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as, floats, kernel
from stewart_estimation.numerics.rotation import (
    Vector,
    matrix_entries,
    quaternion_of,
    quaternion_product,
    rotated,
)
from stewart_estimation.numerics.small_algebra import eliminate

Row = tuple[float, ...]  # a pose as x, y, z, qx, qy, qz, qw

TOLERANCE = 1e-12  # of the longest leg
_MAX_STEP = 0.4  # rad, or platform sizes


def _inverse_by_loops(rows: Any) -> Array:
    system = np.zeros((6, 12))
    for i in range(6):
        system[i, 6 + i] = 1.0
        for j in range(6):
            system[i, j] = rows[i][j]
    eliminate(system)
    return system[:, 6:].copy()


@compiled_as(_inverse_by_loops)
def _inverse(rows: Any) -> Array:
    try:
        return np.linalg.inv(np.array(rows))
    except np.linalg.LinAlgError:
        return np.full((6, 6), np.nan)


@kernel
def _linearised(joints: Any, size: float, lengths: Row, centre: Vector, quaternion: Any) -> Any:
    """The scaled Jacobian's rows, each leg's error, and the largest of those."""
    r0, r1, r2, r3, r4, r5, r6, r7, r8 = matrix_entries(quaternion)
    cx, cy, cz = centre
    rows, errors, largest = [], [], 0.0
    for i in range(6):
        bx, by, bz, px, py, pz = joints[i]
        ax = r0 * px + r1 * py + r2 * pz
        ay = r3 * px + r4 * py + r5 * pz
        az = r6 * px + r7 * py + r8 * pz
        x, y, z = ax + cx - bx, ay + cy - by, az + cz - bz
        length = math.sqrt(x * x + y * y + z * z) + 1e-100
        x, y, z = x / length, y / length, z / length
        rows.append(
            (x, y, z, (ay * z - az * y) / size, (az * x - ax * z) / size, (ax * y - ay * x) / size)
        )
        error = lengths[i] - length
        errors.append(error)
        if not abs(error) <= largest:
            largest = abs(error)
    return rows, errors, largest


@kernel
def gauss_newton(
    centred_joints: Array, centroids: Any, size: float, lengths: Row, seed: Row, iterations: int
) -> tuple[Row, float, Array, float]:
    """The pose, its largest leg error, and the scaled Jacobian's inverse with its norm."""
    joints, (base, platform) = floats(centred_joints), centroids
    quaternion = (seed[3], seed[4], seed[5], seed[6])
    x, y, z = rotated(quaternion, platform)
    centre = (seed[0] + x - base[0], seed[1] + y - base[1], seed[2] + z - base[2])
    rows, errors, residual = _linearised(joints, size, lengths, centre, quaternion)
    inverse, tolerance = _inverse(rows), TOLERANCE * max(lengths)
    for _ in range(iterations):
        if residual <= tolerance:
            break
        x, y, z, rx, ry, rz = floats(np.dot(inverse, np.array(errors)))
        stride = math.sqrt(x * x + y * y + z * z + rx * rx + ry * ry + rz * rz) / size
        if not stride < 1e100:
            break
        scale = _MAX_STEP / max(stride, _MAX_STEP)
        centre = (centre[0] + x * scale, centre[1] + y * scale, centre[2] + z * scale)
        scale /= size
        turn = quaternion_of(rx * scale, ry * scale, rz * scale)
        quaternion = quaternion_product(turn, quaternion)
        before = residual
        rows, errors, residual = _linearised(joints, size, lengths, centre, quaternion)
        # After a short step that reduced the error, the old inverse can be used again.
        if stride > 1e-5 or residual > 1e-3 * before:
            inverse = _inverse(rows)
    x, y, z = rotated(quaternion, platform)
    position = (centre[0] - x + base[0], centre[1] - y + base[1], centre[2] - z + base[2])
    entries = inverse.ravel()
    return position + quaternion, residual, inverse, math.sqrt(np.dot(entries, entries))
