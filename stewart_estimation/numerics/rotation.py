"""Rotations on arrays of any leading shape. Quaternions are x, y, z, w.

SciPy has all of this, but importing it would triple the start-up time of `stewart fk`.
"""

import numpy as np

from stewart_estimation.numerics.arrays import Array, ArrayLike


def _parts(values: ArrayLike) -> Array:
    return np.moveaxis(np.asarray(values, dtype=float), -1, 0)


def multiply(left: ArrayLike, right: ArrayLike) -> Array:
    """The rotation `right`, then `left`."""
    ax, ay, az, aw = _parts(left)
    bx, by, bz, bw = _parts(right)
    return np.stack(
        [
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
            aw * bw - ax * bx - ay * by - az * bz,
        ],
        axis=-1,
    )


def inverse(quaternion: ArrayLike) -> Array:
    return np.asarray(quaternion, dtype=float) * (-1.0, -1.0, -1.0, 1.0)


def to_matrix(quaternion: ArrayLike) -> Array:
    x, y, z, w = _parts(quaternion)
    entries = [
        *(1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        *(2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        *(2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    ]
    return np.stack(entries, axis=-1).reshape(*np.shape(x), 3, 3)


def from_matrix(matrix: ArrayLike) -> Array:
    """The quaternion, with w >= 0, of the proper rotation nearest to `matrix`."""
    m = np.asarray(matrix, dtype=float)
    trace = np.trace(m, axis1=-2, axis2=-1)
    # Bar-Itzhack (2000): the quaternion is this matrix's leading eigenvector.
    k = np.zeros((*m.shape[:-2], 4, 4))
    k[..., :3, :3] = m + np.swapaxes(m, -1, -2) - trace[..., None, None] * np.eye(3)
    k[..., 3, :3] = m[..., (2, 0, 1), (1, 2, 0)] - m[..., (1, 2, 0), (2, 0, 1)]
    k[..., 3, 3] = trace
    quaternion = np.linalg.eigh(k)[1][..., -1]
    return np.where(quaternion[..., 3:] < 0, -quaternion, quaternion)


def from_rotation_vector(vector: ArrayLike) -> Array:
    half = 0.5 * np.asarray(vector, dtype=float)
    angle = np.linalg.norm(half, axis=-1, keepdims=True)
    return np.concatenate([half * np.sinc(angle / np.pi), np.cos(angle)], axis=-1)


def to_rotation_vector(quaternion: ArrayLike) -> Array:
    q = np.asarray(quaternion, dtype=float)
    q = np.where(q[..., 3:] < 0, -q, q)
    half_angle = np.arctan2(np.linalg.norm(q[..., :3], axis=-1, keepdims=True), q[..., 3:])
    return 2 * q[..., :3] / np.sinc(half_angle / np.pi)


def from_rpy(rpy: ArrayLike) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll), as in URDF."""
    half = 0.5 * _parts(rpy)
    (sr, sp, sy), (cr, cp, cy) = np.sin(half), np.cos(half)
    return np.stack(
        [
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        ],
        axis=-1,
    )


def to_rpy(quaternion: ArrayLike) -> Array:
    """Roll, pitch and yaw; exact at a pitch of ±90° too, where only their sum is defined."""
    x, y, z, w = _parts(quaternion)
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2 * np.arctan2(np.hypot(w + y, z - x), np.hypot(w - y, z + x)) - np.pi / 2
    angles = np.stack([half_sum - half_difference, pitch, half_sum + half_difference], axis=-1)
    return np.where(np.abs(angles) > np.pi, angles - 2 * np.pi * np.sign(angles), angles)


def rotate(quaternion: ArrayLike, vector: ArrayLike) -> Array:
    return (to_matrix(quaternion) @ np.asarray(vector, dtype=float)[..., None])[..., 0]


def difference(attitude: ArrayLike, reference: ArrayLike) -> Array:
    """The rotation vector, about the fixed axes, that turns `reference` into `attitude`."""
    return to_rotation_vector(multiply(attitude, inverse(reference)))


def skew(vector: ArrayLike) -> Array:
    """The matrix of the cross product with `vector` from the left."""
    x, y, z = _parts(vector)
    zero = np.zeros_like(x)
    return np.stack([zero, -z, y, z, zero, -x, -y, x, zero], axis=-1).reshape(*np.shape(x), 3, 3)
