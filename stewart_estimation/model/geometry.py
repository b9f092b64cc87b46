"""Where the joints are, and how far the legs reach."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.legs import LINEAR, LegModel
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike, frozen
from stewart_estimation.numerics.small_algebra import Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """The machine's dimensions. The config's `geometry` section makes one, and explains each."""

    base_joints: Array
    platform_joints: Array
    home: Array | None
    leg_min: Array | None
    leg_max: Array | None
    leg_offset: Array
    tolerance: float
    leg_names: tuple[str, ...]

    @cached_property
    def legs(self) -> LegModel:
        vectors, numbers = np.zeros((3, 6, 3)), np.zeros((3, 6))
        return LegModel(LINEAR, np.array(self.base_joints), *vectors, *numbers)

    def coordinates_of(self, readings: ArrayLike) -> Array:
        """The legs' coordinates, from what their sensors read."""
        return readings + self.leg_offset

    def readings_of(self, coordinates: ArrayLike) -> Array:
        """What the sensors read, and what `legs/command` carries, at these coordinates."""
        return coordinates - self.leg_offset

    @cached_property
    def stroke(self) -> tuple[Array, Array]:
        """Shortest and longest lengths; 0 and infinity where no limit is set."""
        return (
            frozen(np.zeros(6)) if self.leg_min is None else self.leg_min,
            frozen(np.full(6, np.inf)) if self.leg_max is None else self.leg_max,
        )

    @cached_property
    def size(self) -> float:
        """RMS distance of the platform joints from their centroid: the machine's unit of length."""
        return float(np.sqrt(self.platform_joints.var(axis=0).sum()))

    @cached_property
    def centroids(self) -> tuple[Vector, Vector]:
        """Of the base joints, in base_link, and of the platform joints, in platform."""
        base, platform = self.base_joints.mean(axis=0), self.platform_joints.mean(axis=0)
        return tuple(base.tolist()), tuple(platform.tolist())

    @cached_property
    def centred_joints(self) -> Array:
        """A row for each leg: its base joint and its platform joint, from their centroids."""
        return frozen(
            np.hstack([self.base_joints, self.platform_joints]) - np.ravel(self.centroids)
        )

    @property
    def has_home(self) -> bool:
        """Whether `home_pose` comes from the config, and is not a guess."""
        return self.home is not None or (self.leg_min is not None and self.leg_max is not None)

    @cached_property
    def home_pose(self) -> Pose:
        """`home`, else level at mid stroke, else level and 1.5 times `size` above the base."""
        if self.home is not None:
            return Pose.from_xyz_rpy(self.home)
        spans = self.platform_joints - self.base_joints
        centred = -spans.mean(axis=0)
        if not self.has_home:
            return Pose(centred + np.array([0.0, 0.0, 1.5 * self.size]))
        lengths = (self.stroke[0] + self.stroke[1]) / 2
        height_squared = np.mean(lengths**2 - np.sum((spans + centred) ** 2, axis=1))
        if height_squared <= 0:
            raise ConfigError(
                "leg_min and leg_max are too short to span the plates; give lengths from joint "
                "centre to joint centre in metres, not extensions"
            )
        position = centred + np.array([0.0, 0.0, math.sqrt(height_squared)])
        for _ in range(20):
            legs = spans + position
            reached = np.linalg.norm(legs, axis=1)
            position += np.linalg.lstsq(legs / reached[:, None], lengths - reached, rcond=1e-6)[0]
        return Pose(position)
