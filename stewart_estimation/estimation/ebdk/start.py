"""Step 1: the pose that a track starts from, in the right assembly mode."""

import numpy as np

from stewart_estimation.estimation.ebdk.commands import Commanded
from stewart_estimation.estimation.ebdk.frames import linearise
from stewart_estimation.estimation.ebdk.struts import Struts
from stewart_estimation.kinematics.forward import checked_coordinates
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_PAUSE_NS = 250_000_000  # between searches of all the poses, which are slow
_FOLLOWING = 0.1  # of the platform's size: with the legs this near, the command is a good seed


class Starter:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._pause_until_ns = -(2**63)
        self._failure: Finding | None = None
        self._ambiguity: Finding | None = None

    @property
    def findings(self) -> list[Finding]:
        return [finding for finding in (self._failure, self._ambiguity) if finding]

    def solve(
        self, stamp_ns: int, struts: Struts, last: Pose | None, command: Commanded | None
    ) -> Pose | None:
        geometry, seed, coordinates = self._geometry, last, struts.coordinates
        if self.findings and (pose := self._near_home(coordinates)):
            self._failure = self._ambiguity = None
            return pose
        if self._failure and stamp_ns < self._pause_until_ns:
            return None
        if command:
            needed = linearise(geometry, struts.lower_joints, command.pose)[0]
            if np.abs(needed - struts.lengths).max() < _FOLLOWING * geometry.size:
                seed = Pose(command.pose[:3], command.pose[3:])
        try:
            location = locate(geometry, coordinates, seed)
        except KinematicsError as error:
            self._failure = Finding(Level.ERROR, "no_pose", str(error))
            self._pause_until_ns = stamp_ns + _PAUSE_NS
            return None
        self._failure, self._ambiguity = None, location.warning or self._ambiguity
        return location.pose

    def can_settle_ambiguity(self, stamp_ns: int, coordinates: Array) -> bool:
        """Whether an ambiguous start should be made again, now that the legs leave no choice."""
        if self._ambiguity is None or stamp_ns < self._pause_until_ns:
            return False
        self._pause_until_ns = stamp_ns + _PAUSE_NS
        return self._near_home(coordinates) is not None

    def _near_home(self, coordinates: Array) -> Pose | None:
        try:
            return near_home(self._geometry, checked_coordinates(self._geometry, coordinates))
        except KinematicsError:
            return None
