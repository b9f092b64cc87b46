"""Forward kinematics of many consecutive readings at once."""

import numpy as np

from stewart_estimation.kinematics.inverse import leg_jacobian, leg_lengths
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose

_ANCHOR_EVERY = 20  # rows


def solve_path(geometry: Geometry, lengths: Array, known: Array) -> tuple[Pose, Array]:
    """A pose for each row of full lengths, and which of the `known` rows it really fits.

    A few rows are solved in turn, which holds the assembly mode, and the rest at once from those.
    Raises KinematicsError if most rows have no pose.
    """
    rows = np.flatnonzero(known)
    anchors: dict[int, Pose] = {}
    last, tries = None, rows[::_ANCHOR_EVERY]
    for tried, row in enumerate(tries, 1):
        try:
            anchors[row] = last = locate(geometry, lengths[row], last).pose
        except KinematicsError:
            if tried >= min(50, len(tries)) + 2 * len(anchors):
                raise
    nearest = np.rint(np.interp(np.arange(len(known)), list(anchors), range(len(anchors))))
    seeds = np.array([[*p.position, *p.orientation] for p in anchors.values()])[nearest.astype(int)]
    solved = np.zeros(len(known), dtype=bool)
    for _ in range(12):
        pose = Pose(seeds[rows, :3], seeds[rows, 3:])
        error = lengths[rows] - leg_lengths(geometry, pose)
        solved[rows] = np.abs(error).max(axis=1) < 1e-11 * lengths[rows].max(axis=1)
        going = ~solved[rows] & (np.abs(error).max(axis=1) < geometry.size)
        rows = rows[going]
        step = np.linalg.solve(leg_jacobian(geometry, pose)[going], error[going, :, None])[..., 0]
        turn = rotation.from_rotation_vector(step[:, 3:])
        seeds[rows, :3] += step[:, :3]
        seeds[rows, 3:] = rotation.multiply(turn, seeds[rows, 3:])
    return Pose(seeds[:, :3], seeds[:, 3:]), solved
