"""The frame `level`: its z points up, and it follows the base's heading and horizontal position."""

import math

import numpy as np

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array


def base_at_rest(gravity: Array) -> Pose:
    """base_link in `level` on a calm sea, from the config's `gravity`.

    It is the identity for an upright machine, and a roll of 180° for one that hangs.
    """
    x, y, z = (0.0 - np.asarray(gravity, dtype=float)).tolist()
    return Pose.from_xyz_rpy([0, 0, 0, math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0])
