"""The Python API's form of `stewart ik`."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import PoseGuard, about_pivot, commanded_readings
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.arguments import as_array
from stewart_estimation.model.errors import KinematicsError, StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike


def leg_commands(
    config: Config, pose: Pose, pivot: ArrayLike | None = None, *, check: bool = True
) -> Array:
    """The readings to send to the legs for a pose, with the pivot and the calibration applied.

    Args:
        config: the machine.
        pose: the commanded pose, or an array of N poses along a path.
        pivot: the platform's point to turn about, x, y, z in m. The default is `config.pivot`.
        check: raise `KinematicsError` if a pose is out of stroke, or if there is a singularity
            between it and the pose before it. The first pose is reached from home.

    Returns:
        What `legs/command` carries, in m or rad, of shape (6,) or (N, 6).
    """
    geometry = config.geometry
    pivot = config.pivot if pivot is None else as_array("pivot", pivot)
    if pivot.shape != (3,):
        raise StewartError(f"pivot must be x, y, z; got the shape {pivot.shape}")
    pose = about_pivot(geometry, pose, pivot)
    if check:
        guard, shape = PoseGuard(geometry), pose.position.shape[:-1]
        for index in np.ndindex(*shape):
            try:
                guard.accept(pose[index] if index else pose)
            except KinematicsError as error:
                raise KinematicsError(f"pose{list(index) or ''}: {error}") from None
    return commanded_readings(config, pose, leg_lengths(geometry, pose))
