"""The platform's pose and motion in base_link."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike, frozen


@dataclass(frozen=True, eq=False, init=False)
class Pose:
    """One pose, or an array of poses along the leading axes."""

    position: Array
    orientation: Array

    def __init__(self, position: ArrayLike, orientation: ArrayLike = (0.0, 0.0, 0.0, 1.0)) -> None:
        """Take a position in m and a quaternion x, y, z, w, which is normalised."""
        xyz, quaternion = frozen(position), frozen(orientation)
        if xyz.shape[-1:] != (3,) or quaternion.shape[-1:] != (4,):
            raise StewartError("a pose needs a position x, y, z and a quaternion x, y, z, w")
        norm = np.linalg.norm(quaternion, axis=-1, keepdims=True)
        if not (np.isfinite(xyz).all() and np.isfinite(norm).all() and (norm > 1e-6).all()):
            raise StewartError(
                "a pose needs finite numbers and a quaternion that is not zero; level is 0, 0, 0, 1"
            )
        object.__setattr__(self, "position", xyz)
        object.__setattr__(self, "orientation", frozen(quaternion / norm))

    @classmethod
    def from_xyz_rpy(cls, values: ArrayLike) -> "Pose":
        """From x, y, z in m and roll, pitch, yaw in rad."""
        coordinates = np.asarray(values, dtype=float)
        if coordinates.shape[-1:] != (6,) or not np.isfinite(coordinates).all():
            raise StewartError("a pose needs six finite numbers: x, y, z, roll, pitch, yaw")
        return cls(coordinates[..., :3], rotation.from_rpy(coordinates[..., 3:]))

    @property
    def rpy(self) -> Array:
        return rotation.to_rpy(self.orientation)

    @property
    def matrix(self) -> Array:
        """The rotation that takes vectors from platform to base_link."""
        return rotation.to_matrix(self.orientation)

    def transform(self, points_in_platform: ArrayLike) -> Array:
        """Map points, one a row, from platform to base_link."""
        points = np.asarray(points_in_platform, dtype=float)
        return points @ np.swapaxes(self.matrix, -1, -2) + self.position[..., None, :]


@dataclass(frozen=True, eq=False)
class Motion:
    """Poses with the derivatives of the platform's origin, all along the axes of base_link."""

    pose: Pose
    velocity: Array
    angular_velocity: Array
    acceleration: Array
    angular_acceleration: Array


class MotionSource(Protocol):
    def at(self, times: ArrayLike) -> Motion:
        """The true motion at these times, in s."""
