"""Forward kinematics of many consecutive readings at once."""

import numpy as np

from stewart_estimation.kinematics.inverse import strut_jacobian
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model import legs
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

ANCHOR_EVERY = 20  # rows
_MAX_TURN = 0.3  # rad in one step


def solve_path(geometry: Geometry, coordinates: Array, known: Array) -> tuple[Pose, Array]:
    """A pose for each row of coordinates, and which of the `known` rows it really fits.

    A few rows are solved in turn, which holds the assembly mode, and the rest at once from those.
    Raises KinematicsError if most rows have no pose.
    """
    rows = np.flatnonzero(known)
    anchors: dict[int, Pose] = {}
    last, tries = None, rows[::ANCHOR_EVERY]
    for tried, row in enumerate(tries, 1):
        try:
            anchors[row] = last = locate(geometry, coordinates[row], last).pose
        except KinematicsError:
            if tried >= min(50, len(tries)) + 2 * len(anchors):
                raise
    return fill_in(geometry, coordinates, anchors, known)


def fill_in(
    geometry: Geometry, coordinates: Array, anchors: dict[int, Pose], known: Array | None = None
) -> tuple[Pose, Array]:
    """Newton's method on all `known` rows at once, each from the nearest row that has a pose."""
    nearest = np.rint(np.interp(np.arange(len(coordinates)), list(anchors), range(len(anchors))))
    seeds = np.array([[*p.position, *p.orientation] for p in anchors.values()])[nearest.astype(int)]
    rows = np.arange(len(coordinates)) if known is None else np.flatnonzero(known)
    solved = np.zeros(len(coordinates), dtype=bool)
    for _ in range(12):
        pose = Pose(seeds[rows, :3], seeds[rows, 3:])
        lower_joints, struts = legs.struts(geometry.legs, coordinates[rows])
        spans = pose.transform(geometry.platform_joints) - lower_joints
        error = struts - np.linalg.norm(spans, axis=-1)
        jacobian = strut_jacobian(geometry, pose, coordinates[rows])
        misfit = np.abs(error).max(axis=1)
        solved[rows] = misfit < 1e-12 * struts.max(axis=1)
        going = ~solved[rows] & (misfit < geometry.size)
        if not len(rows := rows[going]):
            break
        try:
            step = np.linalg.solve(jacobian[going], error[going, :, None])[..., 0]
        except np.linalg.LinAlgError:
            break
        step /= np.maximum(1.0, np.abs(step[:, 3:]).max(axis=1, keepdims=True) / _MAX_TURN)
        turn = rotation.from_rotation_vector(step[:, 3:])
        seeds[rows, :3] += step[:, :3]
        seeds[rows, 3:] = rotation.multiply(turn, seeds[rows, 3:])
    return Pose(seeds[:, :3], seeds[:, 3:]), solved
