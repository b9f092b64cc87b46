"""The platform's pose and motion in base_link."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stewart_estimation.model.arguments import as_array, require
from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike


@dataclass(frozen=True, eq=False, init=False)
class Pose:
    """One pose, or an array of poses. Usually that of the platform in base_link.

    `position` is x, y, z in m, of shape (..., 3). `orientation` is a quaternion x, y, z, w, of
    shape (..., 4); it is normalised. An array of poses has a length and can be indexed.
    `a @ b` composes poses, as it would their 4 × 4 matrices.
    """

    position: Array
    orientation: Array

    def __init__(self, position: ArrayLike, orientation: ArrayLike = (0.0, 0.0, 0.0, 1.0)) -> None:
        xyz = as_array("a pose's position (x, y, z)", position, 3)
        quaternion = as_array("a pose's orientation (a quaternion x, y, z, w)", orientation, 4)
        if xyz.shape[:-1] != quaternion.shape[:-1]:
            _check_rows("position and orientation", xyz.shape[:-1], quaternion.shape[:-1])
        norm = np.linalg.norm(quaternion, axis=-1, keepdims=True)
        if not (np.isfinite(xyz).all() and np.isfinite(norm).all() and (norm > 1e-6).all()):
            raise StewartError(
                "a pose needs finite numbers and a quaternion that is not zero; level is 0, 0, 0, 1"
            )
        quaternion /= norm
        xyz.flags.writeable = quaternion.flags.writeable = False
        object.__setattr__(self, "position", xyz)
        object.__setattr__(self, "orientation", quaternion)

    @classmethod
    def from_xyz_rpy(cls, values: ArrayLike) -> "Pose":
        """From x, y, z in m and roll, pitch, yaw in rad, of shape (..., 6)."""
        coordinates = as_array("values", values)
        if coordinates.shape[-1:] != (6,) or not np.isfinite(coordinates).all():
            raise StewartError("values must be six finite numbers: x, y, z, roll, pitch, yaw")
        return cls(coordinates[..., :3], rotation.from_rpy(coordinates[..., 3:]))

    @property
    def rpy(self) -> Array:
        """Roll, pitch and yaw in rad, of shape (..., 3): R = Rz(yaw) Ry(pitch) Rx(roll)."""
        return rotation.to_rpy(self.orientation)

    @property
    def matrix(self) -> Array:
        """The rotation that takes vectors from platform to base_link, of shape (..., 3, 3)."""
        return rotation.to_matrix(self.orientation)

    def transform(self, points_in_platform: ArrayLike) -> Array:
        """Map points in m from platform to base_link.

        M points of shape (M, 3) give (M, 3) for one pose, and (N, M, 3) for N poses. One point of
        shape (3,) gives a row for each pose: (1, 3) or (N, 3).
        """
        points = as_array("points_in_platform", points_in_platform, 3)
        turned = points @ np.swapaxes(self.matrix, -1, -2)
        if points.ndim == 1:
            return np.atleast_2d(turned + self.position)
        return turned + self.position[..., None, :]

    def inverse(self) -> "Pose":
        """The opposite transform: for the platform in base_link, base_link in the platform."""
        back = rotation.inverse(self.orientation)
        return Pose(-rotation.rotate(back, self.position), back)

    def compose(self, other: "Pose") -> "Pose":
        """The pose of a frame that is at `other` relative to this one. The same as `self @ other`.

        For example, `platform_in_base @ tool_in_platform` is the tool's pose in base_link.
        """
        require("other", other, Pose)
        _check_rows("the two poses", self._shape, other._shape)
        return Pose(
            self.position + rotation.rotate(self.orientation, other.position),
            rotation.multiply(self.orientation, other.orientation),
        )

    __matmul__ = __mul__ = compose

    def __getitem__(self, index: Any) -> "Pose":
        if not (shape := self._shape):
            raise TypeError("a single Pose cannot be indexed; use .position or .orientation")
        index = (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
        return Pose(
            np.broadcast_to(self.position, (*shape, 3))[index],
            np.broadcast_to(self.orientation, (*shape, 4))[index],
        )

    def __len__(self) -> int:
        if not (shape := self._shape):
            raise TypeError("a single Pose has no length")
        return shape[0]

    def __bool__(self) -> bool:
        return True  # or `if pose:` would ask a single pose for its length

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.position.shape[:-1], self.orientation.shape[:-1])


def _check_rows(what: str, first: tuple[int, ...], second: tuple[int, ...]) -> None:
    try:
        np.broadcast_shapes(first, second)
    except ValueError:
        raise StewartError(
            f"{what} must have the same number of rows; got {first} and {second}"
        ) from None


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
