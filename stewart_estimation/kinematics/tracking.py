"""Forward kinematics along a stream of leg coordinates, kept in one assembly mode."""

from stewart_estimation.kinematics.forward import (
    Fit,
    checked_coordinates,
    continues,
    fit_pose,
    row_of,
)
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.kinematics.transform import transform_row
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import ArrayLike

# Finding all the poses can take longer than a sample period, so it is done at most this often.
_PAUSE_NS = 250_000_000


class PoseTracker:
    """Solves from the last pose, and chooses among all the poses when that is not safe.

    An ambiguous choice keeps its `warning` until the legs come near home, where there is no choice.
    """

    def __init__(
        self, geometry: Geometry, by_transform: bool = False, search_pause_ns: int = _PAUSE_NS
    ) -> None:
        self._search_pause_ns = search_pause_ns
        self._geometry, self._by_transform = geometry, by_transform
        self._last: Fit | None = None
        self._next_search_ns: int | None = None
        self._next_review_ns = 0
        self._failure = ""
        self.warning: Finding | None = None
        self.recoveries = 0

    def solve(self, stamp_ns: int, coordinates: ArrayLike) -> Fit:
        """Raises KinematicsError, and then still knows the last good pose."""
        target = checked_coordinates(self._geometry, coordinates)
        fit = self._continued(target, self._last) if self._last else None
        if fit is None:
            fit = self._located(stamp_ns, target)
        elif self.warning and stamp_ns >= self._next_review_ns:
            self._next_review_ns = stamp_ns + _PAUSE_NS
            if pose := near_home(self._geometry, target):
                fit, self.warning = fit_pose(self._geometry, target, row_of(pose)), None
        self._last = fit
        return fit

    def _continued(self, coordinates: Row, last: Fit) -> Fit | None:
        geometry = self._geometry
        if self._by_transform:
            fit = fit_pose(
                geometry, coordinates, transform_row(geometry, coordinates, last.pose, 8), 0
            )
        else:
            fit = fit_pose(geometry, coordinates, last.row, 8)
        return fit if continues(geometry, fit, last.row) else None

    def _located(self, stamp_ns: int, coordinates: Row) -> Fit:
        geometry, seed = self._geometry, self._last.pose if self._last else None
        if pose := near_home(geometry, coordinates):
            self.warning = None
        elif self._next_search_ns is not None and stamp_ns < self._next_search_ns:
            raise KinematicsError(self._failure)
        else:
            try:
                location = locate(geometry, coordinates, seed)
            except KinematicsError as error:
                self._next_search_ns, self._failure = stamp_ns + self._search_pause_ns, str(error)
                raise
            pose, self.warning = location.pose, location.warning or self.warning
        self.recoveries += seed is not None
        return fit_pose(geometry, coordinates, row_of(pose))
