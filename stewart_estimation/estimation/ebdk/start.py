"""Step 1: the pose that a track starts from, in the right assembly mode."""

import numpy as np

from stewart_estimation.estimation.ebdk.commands import Commanded
from stewart_estimation.estimation.ebdk.frames import linearise
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_PAUSE_NS = 250_000_000  # between searches of all the poses, which can outlast a sample
_FOLLOWING = 0.1  # of the platform's size: with the legs this near, the command is a good seed


class Starter:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._pause_until_ns = -(2**63)
        self._failure: Finding | None = None
        self._doubt: Finding | None = None

    @property
    def findings(self) -> list[Finding]:
        return [finding for finding in (self._failure, self._doubt) if finding]

    def solve(
        self, stamp_ns: int, lengths: Array, last: Pose | None, command: Commanded | None
    ) -> Pose | None:
        geometry, seed = self._geometry, last
        if self.findings and (pose := self._near_home(lengths)):
            self._failure = self._doubt = None
            return pose
        if self._failure and stamp_ns < self._pause_until_ns:
            return None
        if command:
            misfit = np.abs(linearise(geometry, command.pose)[0] - lengths).max()
            if misfit < _FOLLOWING * geometry.size:
                seed = Pose(command.pose[:3], command.pose[3:])
        try:
            location = locate(geometry, lengths, seed)
        except KinematicsError as error:
            self._failure = Finding(Level.ERROR, "no_pose", str(error))
            self._pause_until_ns = stamp_ns + _PAUSE_NS
            return None
        self._failure, self._doubt = None, location.doubt or self._doubt
        return location.pose

    def can_settle_doubt(self, stamp_ns: int, lengths: Array) -> bool:
        """Whether a doubtful start should be made again, now that the legs leave no choice."""
        if self._doubt is None or stamp_ns < self._pause_until_ns:
            return False
        self._pause_until_ns = stamp_ns + _PAUSE_NS
        return self._near_home(lengths) is not None

    def _near_home(self, lengths: Array) -> Pose | None:
        return near_home(self._geometry, tuple(lengths.tolist())) if lengths.min() > 0 else None
