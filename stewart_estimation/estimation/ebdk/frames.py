"""Poses as seven plain numbers, where `Pose` would cost more than the filter itself."""

import math

import numpy as np

from stewart_estimation.model.arrays import Array
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.small_algebra import matrix_of, quaternion_of, quaternion_product


def moved(pose: Array, step: Array) -> Array:
    """After a shift and a turn about the fixed axes."""
    (x, y, z, *quaternion), (dx, dy, dz, *turn) = pose.tolist(), step.tolist()
    return np.array([x + dx, y + dy, z + dz, *quaternion_product(quaternion_of(*turn), quaternion)])


def step_between(start: Array, end: Array) -> Array:
    """The inverse of `moved`."""
    x, y, z, w = start[3:].tolist()
    x, y, z, w = quaternion_product(end[3:].tolist(), (-x, -y, -z, w))
    sine = math.copysign(math.sqrt(x * x + y * y + z * z), w)
    scale = 2 * math.atan2(abs(sine), abs(w)) / sine if sine else 0.0
    return np.array([*(end[:3] - start[:3]).tolist(), x * scale, y * scale, z * scale])


def linearise(geometry: Geometry, pose: Array) -> tuple[Array, Array]:
    """The legs' lengths and their Jacobian (equations 1 and 9-1)."""
    arms = geometry.platform_joints @ matrix_of(pose[3:].tolist()).T
    legs = arms + (pose[:3] - geometry.base_joints)
    lengths = np.sqrt((legs * legs).sum(axis=1))
    rows = []
    for (a, b, c), (x, y, z) in zip(arms.tolist(), (legs / lengths[:, None]).tolist(), strict=True):
        rows.append((x, y, z, b * z - c * y, c * x - a * z, a * y - b * x))
    return lengths, np.array(rows)
