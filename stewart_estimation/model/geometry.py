"""Where the joints are, and how far the legs reach."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.legs import CRANK, KINDS, LINEAR, LegModel
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike, frozen
from stewart_estimation.numerics.rotation import Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """The machine's dimensions. The config's `geometry` section documents each field."""

    leg_type: str
    base_joints: Array
    platform_joints: Array
    axes: Array | None
    cranks: Array | None
    rod_length: Array | None
    home: Array | None
    leg_min: Array | None
    leg_max: Array | None
    leg_offset: Array
    tolerance: float
    leg_names: tuple[str, ...]

    @cached_property
    def legs(self) -> LegModel:
        """The leg model, with each leg on the branch that it has at home."""
        joints = self.home_pose.transform(self.platform_joints)
        legs = leg_model.assembled(self._loose_legs, joints, self._mid_stroke)
        return legs._replace(middle=self._mid_stroke) if self._has_limits else legs

    @cached_property
    def _loose_legs(self) -> LegModel:
        axes, cranks = (np.zeros((6, 3)) if v is None else v for v in (self.axes, self.cranks))
        rods = np.zeros(6) if self.rod_length is None else self.rod_length
        return leg_model.build(KINDS[self.leg_type], self.base_joints, axes, cranks, rods)

    @property
    def unit(self) -> str:
        """The unit of a leg's coordinate."""
        return "rad" if self.leg_type == "crank" else "m"

    @property
    def coordinate_name(self) -> str:
        """What a message calls a leg's coordinate."""
        return {"linear": "length", "crank": "angle", "slider": "travel"}[self.leg_type]

    @cached_property
    def metres_per_unit(self) -> Array:
        """The most that a strut moves for a unit of its leg's coordinate: a crank's radius or 1."""
        legs = self._loose_legs
        return frozen(np.linalg.norm(legs.cranks, axis=1) if legs.kind == CRANK else np.ones(6))

    def coordinates_of(self, readings: ArrayLike) -> Array:
        """The legs' coordinates, from what their sensors read. A crank's may wrap at any angle."""
        return leg_model.wrapped(self.legs, readings + self.leg_offset)

    def readings_of(self, coordinates: ArrayLike) -> Array:
        """What the sensors read, and what `legs/command` carries, at these coordinates."""
        return coordinates - self.leg_offset

    def locked(self, coordinates: ArrayLike) -> tuple["Geometry", Array]:
        """The equivalent machine with linear legs, and their lengths, at these coordinates.

        Each crank or slider is held still, so that its rod becomes a leg from a fixed joint.
        """
        lower_joints, lengths = leg_model.struts(self.legs, np.asarray(coordinates, dtype=float))
        if self.legs.kind == LINEAR:
            return self, lengths
        values = {entry.name: getattr(self, entry.name) for entry in fields(Geometry)}
        values.update(dict.fromkeys(("axes", "cranks", "rod_length", "leg_min", "leg_max")))
        home = np.append(self.home_pose.position, self.home_pose.rpy)
        values.update(leg_type="linear", base_joints=lower_joints, home=home)
        return Geometry(**values), lengths

    @cached_property
    def stroke(self) -> tuple[Array, Array]:
        """The least and greatest coordinates. A missing limit is infinite, or 0 for a length."""
        least = 0.0 if self.leg_type == "linear" else -np.inf
        return (
            frozen(np.full(6, least)) if self.leg_min is None else self.leg_min,
            frozen(np.full(6, np.inf)) if self.leg_max is None else self.leg_max,
        )

    @property
    def _has_limits(self) -> bool:
        return self.leg_min is not None and self.leg_max is not None

    @property
    def _mid_stroke(self) -> Array:
        least, greatest = self.stroke
        return (least + greatest) / 2 if self._has_limits else np.clip(0.0, least, greatest)

    @cached_property
    def size(self) -> float:
        """RMS distance of the platform joints from their centroid: the machine's unit of length."""
        return float(np.sqrt(self.platform_joints.var(axis=0).sum()))

    @cached_property
    def centroids(self) -> tuple[Vector, Vector]:
        """The centroid of the base joints in base_link, and of the platform joints in platform."""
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
        return self.home is not None or self._has_limits

    @cached_property
    def home_pose(self) -> Pose:
        """`home`, else level above the base at mid stroke, or at coordinate 0 without limits.

        Linear legs without limits give no height, so it is then 1.5 times `size`.
        """
        if self.home is not None:
            return Pose.from_xyz_rpy(self.home)
        lower_joints, lengths = leg_model.struts(self._loose_legs, self._mid_stroke)
        spans = self.platform_joints - lower_joints
        centred = -spans.mean(axis=0)
        if self.leg_type == "linear" and not self._has_limits:
            return Pose(centred + np.array([0.0, 0.0, 1.5 * self.size]))
        height_squared = np.mean(lengths**2 - np.sum((spans + centred) ** 2, axis=1))
        if height_squared <= 0:
            raise ConfigError(
                "leg_min and leg_max are too short to span the plates; give lengths from joint "
                "centre to joint centre in metres, not extensions"
                if self.leg_type == "linear"
                else "rod_length is too short to span the plates at mid stroke; give it from joint "
                "centre to joint centre in metres, or set geometry.home"
            )
        position = centred + np.array([0.0, 0.0, math.sqrt(height_squared)])
        for _ in range(20):
            legs = spans + position
            reached = np.linalg.norm(legs, axis=1)
            position += np.linalg.lstsq(legs / reached[:, None], lengths - reached, rcond=1e-6)[0]
        return Pose(position)
