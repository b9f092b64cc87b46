"""Finding the pose at a cold start, or after the track was lost."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.kinematics.assemblies import (
    ARCHITECTURALLY_SINGULAR,
    all_poses,
    cannot_close,
    is_architecturally_singular,
    no_pose_error,
)
from stewart_estimation.kinematics.dead_centres import LEAST_LEVERAGE, leverage
from stewart_estimation.kinematics.forward import (
    SINGULAR_BELOW,
    checked_coordinates,
    continues,
    fit_pose,
    row_of,
    separation,
    singular_pose_error,
)
from stewart_estimation.kinematics.inverse import conditioning, leg_vectors
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.kinematics.reachability import drive_legs, is_line_clear
from stewart_estimation.model.errors import SingularPoseError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array, ArrayLike

Up = tuple[Array, Array]

# Separations, in rad or platform sizes.
_NEAR_HOME = 0.5
_TWINS = 0.3  # two poses this close straddle a singularity that a load can push the platform across
# Angles between the measured direction of gravity and a pose's, in rad.
_TILT_MATCHES = 0.2  # allows for a bias of 1 m/s², and as much acceleration
_TILT_DIFFERS = 0.35  # above this, a pose that matches gravity is preferred
_TILT_CONTRADICTS = 0.6  # even an acceleration of 0.5 g could not explain this
_CHECK_THE_IMU = "check imu.rpy and gravity"


@dataclass(frozen=True, eq=False)
class Location:
    """A chosen pose, and a warning if the choice may be wrong."""

    pose: Pose
    warning: Finding | None = None


def locate(
    geometry: Geometry, lengths: ArrayLike, seed: Pose | None = None, up: Up | None = None
) -> Location:
    """The pose next to `seed` or to home, or else the likeliest of all. Raises KinematicsError.

    `up` is the direction against gravity: in base_link, and as the IMU measures it in platform.
    Finding all the poses can take longer than a sample period, so pause after a failure.
    """
    target = checked_coordinates(geometry, lengths)
    if up is not None and not all(1e-100 < abs(np.asarray(v)).max() < 1e100 for v in up):
        up = None  # free fall, or a broken reading
    pose = _near_seed(geometry, target, seed) if seed else None
    if pose is None and cannot_close(geometry, target):
        raise no_pose_error(geometry, target)
    pose = pose or near_home(geometry, target)
    if pose and _tilt(pose, up) < _TILT_DIFFERS:
        return Location(pose)
    if is_architecturally_singular(geometry):
        raise SingularPoseError(ARCHITECTURALLY_SINGULAR)
    found = all_poses(geometry, target)
    if not found.poses:
        raise no_pose_error(geometry, target, found.doubt)
    location = _choose(geometry, target, list(found.poses), seed, up)
    if conditioning(geometry, location.pose, np.array(target)) < SINGULAR_BELOW:
        raise singular_pose_error()
    if location.warning is None and found.doubt:
        return Location(location.pose, _ambiguity(f"other poses may fit the legs: {found.doubt}"))
    return location


def near_home(geometry: Geometry, lengths: Row) -> Pose | None:
    """The pose, if it is so near home and so far from a singularity that it is unambiguous."""
    home = row_of(geometry.home_pose)
    fit = fit_pose(geometry, lengths, home, 8)
    if continues(geometry, fit, home):
        return fit.pose
    if not fit.converged or separation(geometry, fit.row, home) > _NEAR_HOME:
        return None
    if fit.reach < 0.6 * fit_pose(geometry, lengths, home, 0).reach:
        return None
    end, arrived = drive_legs(geometry, home, lengths)
    return end.pose if arrived else None


def _near_seed(geometry: Geometry, lengths: Row, seed: Pose) -> Pose | None:
    fit = fit_pose(geometry, lengths, row_of(seed), 8)
    return fit.pose if continues(geometry, fit, row_of(seed)) else None


def _tilt(pose: Pose, up: Up | None) -> float:
    """How far the pose is from the measured direction of gravity; 0 if there is none."""
    return 0.0 if up is None else _angle(up[0] @ pose.matrix, up[1])


def _least_tilt_with_swapped_axes(pose: Pose, up: Up | None) -> float:
    """The least `_tilt` with the IMU's axes swapped or reversed in any way."""
    return 0.0 if up is None else _angle(np.sort(abs(up[0] @ pose.matrix)), np.sort(np.abs(up[1])))


def _angle(first: Array, second: Array) -> float:
    return math.atan2(np.linalg.norm(np.cross(first, second)), np.dot(first, second))


def _choose(
    geometry: Geometry, lengths: Row, poses: list[Pose], seed: Pose | None, up: Up | None
) -> Location:
    home = geometry.home_pose

    def apart(first: Pose, second: Pose) -> float:
        return separation(geometry, row_of(first), row_of(second))

    # The platform does not pass through its base, which rules out the mirror images.
    at_home = leg_vectors(geometry, home)
    upright = [p for p in poses if (leg_vectors(geometry, p) * at_home).sum() > 0]
    poses = upright or poses
    # A crank or slider keeps to its branch, but may overshoot a dead centre a little.
    measured = np.array(lengths)
    poses = [p for p in poses if leverage(geometry, p, measured).min() > -LEAST_LEVERAGE] or poses
    poses = sorted(poses, key=lambda pose: apart(pose, seed or home))
    end, arrived = drive_legs(geometry, row_of(home), lengths)
    reachable = [
        pose
        for pose in poses
        if (arrived and apart(pose, end.pose) < 1e-6) or is_line_clear(geometry, home, pose)
    ]
    best = usual = (reachable or poses)[0]
    tilts = {pose: _tilt(pose, up) for pose in poses}
    # A wrong mounting is likelier than a folded machine. So a pose that cannot be reached from home
    # must match gravity closely, and better than the usual pose does with swapped IMU axes.
    closely = (
        min(_TILT_MATCHES, _least_tilt_with_swapped_axes(usual, up)) if reachable else _TILT_MATCHES
    )
    matches = [pose for pose in reachable if tilts[pose] < _TILT_MATCHES]
    matches += [pose for pose in poses if tilts[pose] < closely]
    if tilts[usual] > _TILT_DIFFERS and matches:
        best = matches[0]
    trusted = best in reachable and (geometry.has_home or apart(best, home) < 2 * _NEAR_HOME)
    alternatives = [
        pose
        for pose in poses
        if pose is not best
        and not (tilts[best] < _TILT_MATCHES and tilts[pose] > _TILT_DIFFERS)
        and (
            not trusted
            or apart(pose, best) < _TWINS
            or (pose in reachable and apart(pose, seed or home) < 3 * apart(best, seed or home))
            or (seed is not None and apart(pose, seed) < apart(best, seed) / 2)
        )
    ]
    return Location(best, _warning(geometry, best, usual, alternatives, best in reachable, tilts))


def _warning(
    geometry: Geometry,
    best: Pose,
    usual: Pose,
    alternatives: list[Pose],
    is_reachable: bool,
    tilts: dict[Pose, float],
) -> Finding | None:
    if tilts[best] > _TILT_CONTRADICTS:
        return Finding(
            Level.WARN,
            "gravity_mismatch",
            f"the IMU's direction of gravity is {math.degrees(tilts[best]):.0f}° from that of the "
            f"chosen pose; unless the platform was accelerating hard, {_CHECK_THE_IMU}",
        )
    if best is not usual and not is_reachable:
        return _ambiguity(
            f"the direction of gravity chose {_describe(best)} over {_describe(usual)}, which is "
            f"nearer home; if the machine is not folded over, {_CHECK_THE_IMU}"
        )
    remedy = "move it near home" if geometry.has_home else "set geometry.home"
    if alternatives:
        return _ambiguity(
            f"the legs fit {len(alternatives) + 1} likely poses; chose {_describe(best)} over "
            f"{_describe(alternatives[0])}; if the machine is elsewhere, {remedy}"
        )
    if not is_reachable:
        return _ambiguity(
            f"chose {_describe(best)}, which is across a singularity from home or beyond the "
            "stroke; check geometry.home, the legs' order and geometry.leg_offset"
        )
    return None


def _ambiguity(reason: str) -> Finding:
    return Finding(Level.WARN, "ambiguous_pose", f"the pose is ambiguous: {reason}")


def _describe(pose: Pose) -> str:
    values = np.round(np.append(pose.position, pose.rpy), 3) + 0.0
    return f"x, y, z, roll, pitch, yaw = {values.tolist()}"
