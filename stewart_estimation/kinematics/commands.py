"""From a commanded pose to leg coordinates that are safe to send."""

import math
from functools import lru_cache

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.forward import (
    SINGULAR_BELOW,
    Fit,
    check_distance,
    checked_coordinates,
    conditioning_is_below,
    fit_pose,
    pose_of_row,
    row_of,
    separation,
)
from stewart_estimation.kinematics.inverse import (
    conditioning,
    leg_lengths,
    pose_margin,
    stroke_margin,
)
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.kinematics.reachability import drive_legs, side
from stewart_estimation.kinematics.tracking import PoseTracker
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.leg_errors import LegErrors
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics.arrays import Array, ArrayLike, to_ns

_LEAST_CONDITIONING = 0.02  # relative to home; the legs' forces grow about as its inverse
_MOST_CORRECTIONS = 8
_SEARCH_PAUSE = 10.0  # s after a failed search through all poses, which holds up the commands


def about_pivot(geometry: Geometry, command: Pose, pivot: ArrayLike) -> Pose:
    """The pose that turns about `pivot`, a point of platform, and not about the origin.

    The pivot stays where the command's position would put it at home's attitude.
    """
    point = np.asarray(pivot, dtype=float)
    check_distance(point, "pivot")
    shift = (geometry.home_pose.matrix - command.matrix) @ point
    return Pose(command.position + shift, command.orientation)


def least_conditioning(geometry: Geometry) -> float:
    """Below this, a commanded pose counts as singular."""
    at_home = float(conditioning(geometry, geometry.home_pose))
    return max(_LEAST_CONDITIONING * at_home, SINGULAR_BELOW)


def first_obstacle(
    geometry: Geometry, poses: Pose, may_start_outside: bool = False
) -> tuple[int, str] | None:
    """The first of a path's closely spaced poses that cannot be commanded, and the reason.

    A path that `may_start_outside` is allowed to be as near to a limit as its first pose is.
    """
    margins, conditioned = pose_margin(geometry, poses), conditioning(geometry, poses)
    least_margin, least = np.full(6, -1e-12), least_conditioning(geometry)
    if may_start_outside:
        least_margin, least = least_margin + np.minimum(margins[0], 0), min(least, conditioned[0])
    is_beyond, sides = margins < least_margin, side(geometry, poses)
    is_bad = is_beyond.any(axis=1) | (conditioned < least) | (sides != sides[0])
    if not is_bad[index := int(is_bad.argmax())]:
        return None
    if legs := [geometry.leg_names[leg] for leg in np.flatnonzero(is_beyond[index])]:
        return index, f"{', '.join(legs)} would be out of stroke"
    return index, "the platform would meet a singularity"


def describe_pose(pose: Pose) -> str:
    position, angles = np.round(pose.position, 4) + 0.0, np.round(np.degrees(pose.rpy), 1) + 0.0
    return f"x, y, z = {position.tolist()} m and roll, pitch, yaw = {angles.tolist()}°"


def commanded_lengths(geometry: Geometry, pose: Pose) -> Array:
    """`leg_lengths`, with an error for a position so large that it would overflow."""
    check_distance(pose.position, "position")
    return leg_lengths(geometry, pose)


def commanded_readings(config: Config, pose: Pose, coordinates: Array | None = None) -> Array:
    """What `legs/command` carries for poses, whose `coordinates` the caller may already have.

    It allows for the calibrated errors of a leg at rest: scale, periodic error, sag under the
    payload's weight, and a servo's gain.
    """
    geometry, legs = config.geometry, config.legs
    coordinates = commanded_lengths(geometry, pose) if coordinates is None else coordinates
    errors, home = _calibration(config)
    readings = errors.readings(coordinates, pose)
    return home + (readings - home) / legs.servo_gain if legs.source == "command" else readings


@lru_cache(maxsize=4)
def _calibration(config: Config) -> tuple[LegErrors, Array]:
    return LegErrors(config.geometry, config.legs, config.gravity), home_readings(config.geometry)


class LegFollower:
    """Follows the platform's pose along a stream of leg readings, or of set points.

    Times are seconds on a steady clock.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._geometry = config, config.geometry
        self._tracker = PoseTracker(config.geometry, search_pause_ns=to_ns(_SEARCH_PAUSE))
        self._start = self._target = np.full(6, np.nan)
        self._is_blocked = False

    def pose(self, now: float, readings: Array) -> Pose | None:
        """The pose by the drawing alone. None if the readings fit no pose."""
        fit = self._fit(now, self._geometry.coordinates_of(readings))
        return None if fit is None else fit.pose

    def commanded_pose(self, now: float, readings: Array) -> Pose | None:
        """The inverse of `commanded_readings`. None if the readings fit no pose."""
        coordinates = self._geometry.coordinates_of(readings)
        readings = self._geometry.readings_of(coordinates)  # without a crank's whole turns
        for _ in range(_MOST_CORRECTIONS):
            if (fit := self._fit(now, coordinates)) is None:
                return None
            misfit = readings - commanded_readings(self._config, fit.pose, coordinates)
            if np.abs(misfit).max() < 1e-8:
                break
            coordinates = coordinates + misfit
        return None if fit is None else fit.pose

    def meets_singularity(self, now: float, start: Array, target: Array) -> bool:
        """Whether legs that move evenly from `start` to `target` take the platform through one.

        False if `start` fits no pose, since the path is then unknown.
        """
        is_same_target = (target == self._target).all()
        if is_same_target and (start == self._start).all():
            return self._is_blocked
        # If a line had no singularity, the rest of that line has none either.
        is_free = (
            is_same_target and not self._is_blocked and _is_between(self._start, start, target)
        )
        self._start, self._target, self._is_blocked = start, target, False
        geometry = self._geometry
        if (fit := self._fit(now, geometry.coordinates_of(start))) and not is_free:
            goal = checked_coordinates(geometry, geometry.coordinates_of(target))
            self._is_blocked = not drive_legs(geometry, fit.row, goal)[1]
        return self._is_blocked

    def _fit(self, now: float, coordinates: Array) -> Fit | None:
        try:
            return self._tracker.solve(to_ns(now), coordinates)
        except KinematicsError:
            return None


def _is_between(first: Array, point: Array, last: Array) -> bool:
    detour = math.dist(first, point) + math.dist(point, last) - math.dist(first, last)
    return detour < 1e-9


class PoseGuard:
    """Passes only poses that the legs can take the platform to from where it is."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._least = least_conditioning(geometry)
        # Where home is only a guess, the first command picks the assembly mode.
        self._last = row_of(geometry.home_pose) if geometry.has_home else None

    def accept(self, pose: Pose, start: Pose | None = None) -> Array:
        """The legs' coordinates. A KinematicsError says why not, and changes nothing.

        Without a `start`, the platform is taken to be at the last accepted pose, or at home.
        """
        geometry, row = self._geometry, row_of(pose)
        lengths = commanded_lengths(geometry, pose)
        if beyond := np.flatnonzero(stroke_margin(geometry, lengths) < 0).tolist():
            raise KinematicsError(", ".join(self._beyond_stroke(k, lengths[k]) for k in beyond))
        # The solver divides by lengths.
        target = tuple(np.where(lengths == 0, 1e-100, lengths).tolist())
        fit = fit_pose(geometry, target, row, 0)
        if conditioning_is_below(geometry, fit, self._least):
            raise KinematicsError(
                "the pose is at or next to a singularity, where the legs do not hold the platform"
            )
        origin = row_of(start) if start else self._last
        if origin and not self._leads_to(origin, fit, target):
            raise KinematicsError(
                "the pose is across a singularity: these leg "
                f"{geometry.coordinate_name}s would put the platform in another pose"
            )
        self._last = row
        return lengths

    def _leads_to(self, start: Row, goal: Fit, lengths: Row) -> bool:
        geometry = self._geometry
        if separation(geometry, start, goal.row) < goal.reach:
            return True
        if side(geometry, pose_of_row(start)) != side(geometry, goal.pose):
            return False
        end, arrived = drive_legs(geometry, start, lengths)
        return arrived and separation(geometry, end.row, goal.row) < 1e-6

    def _beyond_stroke(self, leg: int, length: float) -> str:
        shortest, longest = (limits[leg] for limits in self._geometry.stroke)
        limit = f"leg_min is {shortest:g}" if length < shortest else f"leg_max is {longest:g}"
        name, unit = self._geometry.leg_names[leg], self._geometry.unit
        return f"{name} is out of stroke at {length:.6g} {unit} ({limit})"
