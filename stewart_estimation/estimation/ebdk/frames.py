"""Poses as seven plain numbers, where `Pose` would cost more than the filter itself."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.rotation import (
    matrix_of,
    quaternion_of,
    quaternion_product,
    rotation_vector_of,
)


def moved(pose: Array, step: Array) -> Array:
    """After a shift and a turn about the fixed axes."""
    (x, y, z, *quaternion), (dx, dy, dz, *turn) = pose.tolist(), step.tolist()
    return np.array([x + dx, y + dy, z + dz, *quaternion_product(quaternion_of(*turn), quaternion)])


def step_between(start: Array, end: Array) -> Array:
    """The inverse of `moved`."""
    x, y, z, w = start[3:].tolist()
    turn = rotation_vector_of(quaternion_product(end[3:].tolist(), (-x, -y, -z, w)))
    return np.array([*(end[:3] - start[:3]).tolist(), *turn])


def linearise(geometry: Geometry, lower_joints: Array, pose: Array) -> tuple[Array, Array]:
    """The struts' lengths from these joints, and their Jacobian (equations 1 and 9-1)."""
    arms = geometry.platform_joints @ matrix_of(pose[3:].tolist()).T
    struts = arms + (pose[:3] - lower_joints)
    lengths = np.sqrt((struts * struts).sum(axis=1))
    rows = []
    for (a, b, c), (x, y, z) in zip(
        arms.tolist(), (struts / lengths[:, None]).tolist(), strict=True
    ):
        rows.append((x, y, z, b * z - c * y, c * x - a * z, a * y - b * x))
    return lengths, np.array(rows)
