"""Checks that a profile's poses are well inside the machine's workspace."""

import numpy as np

from stewart_estimation.kinematics.inverse import conditioning, nearest_coordinates, pose_margin
from stewart_estimation.model import legs
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

# A profile keeps each margin above this fraction of its value at home.
_STROKE_LEFT, _CONDITIONING_LEFT, _TRANSMISSION_LEFT = 0.15, 0.4, 0.4
_SINGULAR_BELOW = 1e-4


class SafeRegion:
    """The poses that are far from the ends of the stroke, singularities and dead centres."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, home = geometry, geometry.home_pose
        self.centre = np.concatenate([home.position, home.rpy])
        margin, conditioned, transmission = self._room(home)
        if margin.min() <= 0 or conditioned < _SINGULAR_BELOW or transmission.min() <= 0:
            raise ConfigError(
                "geometry.home is out of stroke or singular, so nothing can move about it; "
                "check it against the joints, leg_min and leg_max"
            )
        self._least = (
            _STROKE_LEFT * margin,
            _CONDITIONING_LEFT * conditioned,
            _TRANSMISSION_LEFT * transmission,
        )
        lengths = legs.struts(geometry.legs, nearest_coordinates(geometry, home))[1]
        self.strut_length = float(lengths.mean())

    def contains(self, poses: Pose) -> Array:
        margin, conditioned, transmission = (
            room >= least for room, least in zip(self._room(poses), self._least, strict=True)
        )
        return (margin & transmission).all(axis=-1) & conditioned

    def _room(self, poses: Pose) -> tuple[Array, Array, Array]:
        geometry = self._geometry
        transmission = legs.directions(geometry.legs, poses.transform(geometry.platform_joints))[1]
        return pose_margin(geometry, poses), conditioning(geometry, poses), np.abs(transmission)
