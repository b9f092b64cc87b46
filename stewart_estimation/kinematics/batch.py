"""Forward kinematics of many consecutive readings at once."""

import numpy as np

from stewart_estimation.kinematics.inverse import leg_jacobian, leg_lengths
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

ANCHOR_EVERY = 20  # rows
_MAX_TURN = 0.3  # rad in one step


def solve_path(geometry: Geometry, lengths: Array, known: Array) -> tuple[Pose, Array]:
    """A pose for each row of full lengths, and which of the `known` rows it really fits.

    A few rows are solved in turn, which holds the assembly mode, and the rest at once from those.
    Raises KinematicsError if most rows have no pose.
    """
    rows = np.flatnonzero(known)
    anchors: dict[int, Pose] = {}
    last, tries = None, rows[::ANCHOR_EVERY]
    for tried, row in enumerate(tries, 1):
        try:
            anchors[row] = last = locate(geometry, lengths[row], last).pose
        except KinematicsError:
            if tried >= min(50, len(tries)) + 2 * len(anchors):
                raise
    return fill_in(geometry, lengths, anchors, known)


def fill_in(
    geometry: Geometry, lengths: Array, anchors: dict[int, Pose], known: Array | None = None
) -> tuple[Pose, Array]:
    """Newton's method on all `known` rows at once, each from the nearest row that has a pose."""
    nearest = np.rint(np.interp(np.arange(len(lengths)), list(anchors), range(len(anchors))))
    seeds = np.array([[*p.position, *p.orientation] for p in anchors.values()])[nearest.astype(int)]
    rows = np.arange(len(lengths)) if known is None else np.flatnonzero(known)
    solved = np.zeros(len(lengths), dtype=bool)
    for _ in range(12):
        pose = Pose(seeds[rows, :3], seeds[rows, 3:])
        error = lengths[rows] - leg_lengths(geometry, pose)
        misfit = np.abs(error).max(axis=1)
        solved[rows] = misfit < 1e-12 * lengths[rows].max(axis=1)
        going = ~solved[rows] & (misfit < geometry.size)
        if not len(rows := rows[going]):
            break
        try:
            step = np.linalg.solve(leg_jacobian(geometry, pose)[going], error[going, :, None])[
                ..., 0
            ]
        except np.linalg.LinAlgError:
            break
        step /= np.maximum(1.0, np.abs(step[:, 3:]).max(axis=1, keepdims=True) / _MAX_TURN)
        turn = rotation.from_rotation_vector(step[:, 3:])
        seeds[rows, :3] += step[:, :3]
        seeds[rows, 3:] = rotation.multiply(turn, seeds[rows, 3:])
    return Pose(seeds[:, :3], seeds[:, 3:]), solved
