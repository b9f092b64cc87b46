"""Shortens a displacement smoothly, so that the platform stays inside its workspace."""

import math

import numpy as np

from stewart_estimation.control.path import displaced
from stewart_estimation.kinematics.commands import least_conditioning
from stewart_estimation.kinematics.inverse import conditioning, pose_margin
from stewart_estimation.kinematics.reachability import side
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

_LEAST_ZONE = 0.2  # of the free way; the length of the braking zone for a slow motion
_RESERVE = 0.04  # of a leg's margin at home; it is never used
_SOFTNESS = 0.02  # in the same unit; rounds the corner where another leg becomes the limit
_PROBES = 9  # poses that are checked along the way


class SoftLimit:
    """A soft saturation along a straight line, at the ends of the stroke and at singularities."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, home = geometry, geometry.home_pose
        at_home = np.maximum(pose_margin(geometry, home), 1e-9)
        self._margin_scale = np.minimum(at_home, geometry.size / geometry.metres_per_unit)
        self._least_conditioning = least_conditioning(geometry)
        self._home_conditioning = float(conditioning(geometry, home))

    def share(self, start: Pose, offset: Array, braking: float) -> float:
        """The part of `offset`, from 0 to 1, by which the platform should move from `start`.

        The offset is left as it is until it enters a braking zone at the end of the free way. A
        fast motion needs a longer zone: `braking` is that length, in multiples of the offset.
        """
        multiples = np.linspace(0.0, (1 + braking) / (1 - _LEAST_ZONE), _PROBES)
        room = self._room(displaced(start, np.outer(multiples, offset)))
        # A start that is already inside the reserve may move, but no nearer to the limit.
        floor = min(0.0, room[0]) - 1e-12
        if (room >= floor).all():
            return 1.0
        blocked = int(np.argmax(room < floor))
        # Look more closely between the last free pose and the first blocked one.
        multiples = np.linspace(multiples[blocked - 1], multiples[blocked], 3 * _PROBES)
        room = self._room(displaced(start, np.outer(multiples, offset)))
        blocked = int(np.argmax(room < floor)) or len(room) - 1
        free = np.interp(floor, room[[blocked, blocked - 1]], multiples[[blocked, blocked - 1]])
        zone = max(min(math.hypot(_LEAST_ZONE * free, braking), free), 1e-12)
        beyond_knee = max(1 - (free - zone), 0.0)
        return float(1 - beyond_knee + zone * math.tanh(beyond_knee / zone))

    def _room(self, poses: Pose) -> Array:
        """For each pose, a smooth minimum of all its margins: about 1 at home, and 0 at a limit."""
        geometry, sides = self._geometry, side(self._geometry, poses)
        signed = np.where(sides == sides[0], 1.0, -1.0) * conditioning(geometry, poses)
        margins = np.column_stack(
            [
                pose_margin(geometry, poses) / self._margin_scale,
                (signed - self._least_conditioning) / self._home_conditioning,
            ]
        )
        return -_SOFTNESS * np.logaddexp.reduce(-margins / _SOFTNESS, axis=1) - _RESERVE
