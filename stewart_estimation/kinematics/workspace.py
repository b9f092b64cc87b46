"""How far the platform goes from home, and how well the legs hold it there."""

import itertools
from dataclasses import dataclass

import numpy as np

from stewart_estimation.kinematics.assemblies import (
    ARCHITECTURALLY_SINGULAR,
    is_architecturally_singular,
)
from stewart_estimation.kinematics.commands import about_pivot, least_conditioning
from stewart_estimation.kinematics.dead_centres import leverage
from stewart_estimation.kinematics.elimination import generic_numbers
from stewart_estimation.kinematics.forward import SINGULAR_BELOW, row_of, separation
from stewart_estimation.kinematics.inverse import (
    conditioning,
    leg_lengths,
    nearest_coordinates,
    pose_margin,
    reach_margin,
    stroke_margin,
)
from stewart_estimation.kinematics.reachability import drive_legs, side
from stewart_estimation.model.errors import KinematicsError, SingularPoseError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike

AXES = ("x", "y", "z", "roll", "pitch", "yaw")
ASSUMED_STROKE = 0.2  # of a strut's length at home, each way, where the config sets no limit
_MOST_ASSUMED_TURN = 1.0  # rad; a short crank would go right round
_INNER_SAMPLES = 300


@dataclass(frozen=True)
class Limit:
    """The end of the travel in one direction."""

    offset: float  # from home, in m or rad
    cause: str  # "leg_min", "leg_max", "reach", "singularity", or "none" if the search found no end
    leg: str | None = None


@dataclass(frozen=True, eq=False)
class Workspace:
    """The travel from home on each axis, and the conditioning over the legs' whole stroke."""

    travel: dict[str, tuple[Limit, Limit]]
    home_conditioning: float
    conditioning: Array  # at each sample; about 0 where a singularity stopped the legs
    worst_pose: Pose
    singular_poses: tuple[Pose, ...]  # where they stopped, nearest to home first
    dead_centres: tuple[str, ...]  # the legs that pass one at some sample


def moved_from_home(geometry: Geometry, offsets: Array, pivot: ArrayLike) -> Pose:
    """Home, shifted along base_link's axes, and turned about them through `pivot`."""
    home = geometry.home_pose
    turned = rotation.multiply(rotation.from_rpy(offsets[..., 3:]), home.orientation)
    return about_pivot(geometry, Pose(home.position + offsets[..., :3], turned), pivot)


def signed_conditioning(geometry: Geometry, pose: Pose) -> Array:
    """Negative on the other side of a singularity from home."""
    return conditioning(geometry, pose) * side(geometry, pose) * side(geometry, geometry.home_pose)


def survey_workspace(geometry: Geometry, pivot: ArrayLike = (0.0, 0.0, 0.0)) -> Workspace:
    """Turns are about `pivot`, in platform. Raises KinematicsError if home is unusable."""
    home = geometry.home_pose
    if is_architecturally_singular(geometry):
        raise SingularPoseError(ARCHITECTURALLY_SINGULAR)
    if (at_home := float(conditioning(geometry, home))) <= SINGULAR_BELOW:
        raise SingularPoseError("home is singular; set geometry.home to a pose of normal work")
    if (margins := stroke_margin(geometry, leg_lengths(geometry, home))).min() < 0:
        raise KinematicsError(
            f"{geometry.leg_names[margins.argmin()]} is out of stroke at home; "
            "check geometry.home, leg_min and leg_max"
        )
    travel = {
        name: (_limit(geometry, axis, -1, pivot), _limit(geometry, axis, 1, pivot))
        for axis, name in enumerate(AXES)
    }
    start = row_of(home)
    ends = [drive_legs(geometry, start, tuple(row)) for row in _leg_samples(geometry).tolist()]
    rows = np.array([fit.row for fit, _ in ends])
    poses, coordinates = Pose(rows[:, :3], rows[:, 3:]), np.array([f.coordinates for f, _ in ends])
    values = conditioning(geometry, poses, coordinates)
    passing = np.flatnonzero(leverage(geometry, poses, coordinates).min(axis=0) < 0)
    dead_centres = tuple(geometry.leg_names[leg] for leg in passing)
    stops = [fit.row for fit, arrived in ends if not arrived]
    stops.sort(key=lambda row: separation(geometry, row, start))
    worst = rows[values.argmin()]
    singular = tuple(Pose(row[:3], row[3:]) for row in stops)
    return Workspace(travel, at_home, values, Pose(worst[:3], worst[3:]), singular, dead_centres)


def _leg_samples(geometry: Geometry) -> Array:
    """The 64 corners of the stroke, where singularities appear first, and points between them."""
    least, greatest = _sampled_stroke(geometry)
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=6)))
    fractions = np.vstack([corners, (1 + generic_numbers(0, _INNER_SAMPLES, 6)) / 2])
    return least + fractions * (greatest - least)


def _sampled_stroke(geometry: Geometry) -> tuple[Array, Array]:
    at_home = leg_lengths(geometry, geometry.home_pose)
    assumed = ASSUMED_STROKE * geometry.locked(at_home)[1] / geometry.metres_per_unit
    if geometry.unit == "rad":
        assumed = np.minimum(assumed, _MOST_ASSUMED_TURN)
    return (
        at_home - assumed if geometry.leg_min is None else geometry.leg_min,
        at_home + assumed if geometry.leg_max is None else geometry.leg_max,
    )


def _limit(geometry: Geometry, axis: int, direction: int, pivot: ArrayLike) -> Limit:
    least = least_conditioning(geometry)
    struts = geometry.locked(leg_lengths(geometry, geometry.home_pose))[1]
    stroke = np.ptp(_sampled_stroke(geometry), axis=0) * geometry.metres_per_unit
    farthest = float(3 * struts.max() + stroke.max()) if axis < 3 else np.pi
    inside, outside = 0.0, direction * farthest
    for count in (400, *[16] * 7):  # find the first bad sample, then close in on it
        offsets = np.linspace(inside, outside, count)
        poses = moved_from_home(geometry, np.outer(offsets, np.eye(6)[axis]), pivot)
        margins = pose_margin(geometry, poses)
        bad = (margins.min(axis=1) < 0) | (signed_conditioning(geometry, poses) < least)
        if not bad[1:].any():
            return Limit(float(outside), "none")
        first = 1 + bad[1:].argmax()
        inside, outside = offsets[first - 1], offsets[first]
    leg = margins[first].argmin()
    if margins[first, leg] >= 0:
        return Limit(float(inside), "singularity")
    if reach_margin(geometry, poses)[first, leg] < 0:
        cause = "reach"
    elif nearest_coordinates(geometry, poses)[first, leg] < geometry.stroke[0][leg]:
        cause = "leg_min"
    else:
        cause = "leg_max"
    return Limit(float(inside), cause, geometry.leg_names[leg])
