"""Finding the pose at a cold start, or after the track was lost."""

from dataclasses import dataclass

from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding


@dataclass(frozen=True, eq=False)
class Location:
    """A chosen pose, and any doubt about the choice."""

    pose: Pose
    doubt: Finding | None = None


def locate(
    geometry: Geometry,
    lengths: Array,
    seed: Pose | None = None,
    up: tuple[Array, Array] | None = None,
) -> Location:
    """Solve from `seed`, and failing that from home. Raises KinematicsError.

    `up` is the direction against gravity: in base_link, and as the IMU measures it in platform.
    """
    if seed is not None:
        try:
            return Location(solve_pose(geometry, lengths, seed))
        except KinematicsError:
            pass
    return Location(solve_pose(geometry, lengths))
