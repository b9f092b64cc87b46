"""Rotations. Quaternions are x, y, z, w.

First come the kernels, which work on tuples so that numba can compile them. Then come the functions
on arrays of any leading shape. transforms3d converts single rotations, and SciPy arrays of Euler
angles. The rest differ from SciPy's on purpose: they accept rows of NaN, they do not normalise a
quaternion's derivative, and they need no slow import.
"""

import math
from typing import Any

import numpy as np
from transforms3d import euler, quaternions

from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.numerics.compiler import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

_TINY = 1e-200  # keeps a zero angle from dividing, and changes no other
_TO_XYZW, _TO_WXYZ = [1, 2, 3, 0], [3, 0, 1, 2]  # transforms3d puts w first


@kernel
def plus(a: Any, b: Any, factor: float = 1.0) -> Vector:
    """a + factor · b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@kernel
def dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Any, b: Any) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def _hamilton(a: Any, b: Any) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


@kernel
def quaternion_product(a: Any, b: Any) -> Quaternion:
    """The rotation `b`, then `a`, normalised."""
    x, y, z, w = _hamilton(a, b)
    scale = (x * x + y * y + z * z + w * w) ** -0.5
    return (x * scale, y * scale, z * scale, w * scale)


@kernel
def quaternion_of(x: float, y: float, z: float) -> Quaternion:
    """From a rotation vector."""
    angle = math.sqrt(x * x + y * y + z * z + _TINY)
    scale = math.sin(0.5 * angle) / angle
    return (x * scale, y * scale, z * scale, math.cos(0.5 * angle))


@kernel
def rotation_vector_of(q: Any) -> Vector:
    """The rotation vector, with an angle of at most π."""
    x, y, z, w = q
    sine = math.sqrt(x * x + y * y + z * z + _TINY)
    scale = math.copysign(2.0 * math.atan2(sine, abs(w)) / sine, w)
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
def skew_of(v: Any) -> Array:
    """The matrix of the cross product with `v` from the left."""
    x, y, z = v
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


_SKEW = np.array([skew_of(axis).ravel() for axis in np.eye(3)])


def _parts(values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=float)
    return array.T if array.ndim <= 2 else np.moveaxis(array, -1, 0)  # moveaxis is slow


def multiply(left: ArrayLike, right: ArrayLike) -> Array:
    """The rotation `right`, then `left`. It is not normalised, so either may be a derivative."""
    return np.stack(_hamilton(_parts(left), _parts(right)), axis=-1)


def inverse(quaternion: ArrayLike) -> Array:
    return np.asarray(quaternion, dtype=float) * (-1.0, -1.0, -1.0, 1.0)


def rotate(quaternion: ArrayLike, vector: ArrayLike) -> Array:
    return np.stack(rotated(_parts(quaternion), _parts(vector)), axis=-1)


def to_matrix(quaternion: ArrayLike) -> Array:
    entries = np.stack(matrix_entries(_parts(quaternion)), axis=-1)
    return entries.reshape(*entries.shape[:-1], 3, 3)


def from_matrix(matrix: ArrayLike) -> Array:
    """The quaternion, with w >= 0, of the proper rotation nearest to `matrix`."""
    m = np.asarray(matrix, dtype=float)
    if m.ndim == 2:
        return quaternions.mat2quat(m)[_TO_XYZW]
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
    angles = np.asarray(rpy, dtype=float)
    if angles.ndim == 1:
        return euler.euler2quat(*angles, axes="sxyz")[_TO_XYZW]
    return from_euler("xyz", angles)


def from_euler(order: str, angles: Array) -> Array:
    """From rows of three angles, in SciPy's notation. A row with NaN gives NaN."""
    from scipy.spatial.transform import Rotation  # too slow to load for every command

    known = np.isfinite(angles).all(axis=-1)
    quaternion = np.full((*known.shape, 4), np.nan)
    if known.any():
        quaternion[known] = Rotation.from_euler(order, angles[known]).as_quat()
    return quaternion


def to_rpy(quaternion: ArrayLike) -> Array:
    """Roll, pitch and yaw; exact at a pitch of ±90° too, where only their sum is defined."""
    q = np.asarray(quaternion, dtype=float)
    if q.ndim == 1:
        return np.array(euler.quat2euler(q[_TO_WXYZ], axes="sxyz"))
    x, y, z, w = _parts(q)
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2 * np.arctan2(np.hypot(w + y, z - x), np.hypot(w - y, z + x)) - np.pi / 2
    angles = np.stack([half_sum - half_difference, pitch, half_sum + half_difference], axis=-1)
    return np.where(np.abs(angles) > np.pi, angles - 2 * np.pi * np.sign(angles), angles)


def difference(attitude: ArrayLike, reference: ArrayLike) -> Array:
    """The rotation vector, about the fixed axes, that turns `reference` into `attitude`."""
    return to_rotation_vector(multiply(attitude, inverse(reference)))


def skew(vector: ArrayLike) -> Array:
    """`skew_of`, for each vector."""
    return (np.asarray(vector, dtype=float) @ _SKEW).reshape(*np.shape(vector), 3)
