"""From the legs' coordinates to the pose near a seed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stewart_estimation.kinematics.inverse import conditioning, strut_jacobian
from stewart_estimation.kinematics.newton import TOLERANCE, Row, gauss_newton
from stewart_estimation.model import legs
from stewart_estimation.model.errors import KinematicsError, NoPoseError, SingularPoseError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.numerics.compiler import accelerated
from stewart_estimation.numerics.rotation import rotated

# At a singular solution, the error is the square root of the residual: about this much.
SINGULAR_BELOW = 1e-5
CHECK_THE_LEGS = "check their order, their unit and geometry.leg_offset"
_FARTHEST = 1e9  # m; keeps every power of a length that the solvers form finite


class Fit(NamedTuple):
    """The result of Gauss-Newton."""

    row: Row
    coordinates: Row
    residual: float  # m, of the worst strut
    converged: bool
    inverse: Array  # strut errors to the shift of the joints' centroid, and the turn times `size`
    reach: float  # a pose within this `separation` is in the same assembly mode

    @property
    def pose(self) -> Pose:
        return pose_of_row(self.row)


def row_of(pose: Pose) -> Row:
    if pose.position.ndim != 1 or pose.orientation.ndim != 1:
        raise KinematicsError("give one pose here, not an array of poses")
    return (*pose.position.tolist(), *pose.orientation.tolist())


def pose_of_row(row: Row) -> Pose:
    """A `Pose` from a solver's result, without the checks, which take longer than the solver."""
    pose, values = object.__new__(Pose), np.array(row)
    values.setflags(write=False)
    pose.__dict__.update(position=values[:3], orientation=values[3:])
    return pose


def checked_coordinates(geometry: Geometry, coordinates: ArrayLike) -> Row:
    """Six usable numbers, with a crank's whole turns taken out."""
    is_linear = geometry.leg_type == "linear"
    try:
        values = np.asarray(coordinates, dtype=float)
    except (TypeError, ValueError):
        shown = coordinates
    else:
        shown = values.tolist()
        if values.shape == (6,) and sum(map(abs, shown)) < _FARTHEST:
            if not is_linear:
                return tuple(legs.wrapped(geometry.legs, values).tolist())
            if min(shown) > 0:
                return tuple(shown)
    wanted = f"six finite numbers in {geometry.unit}"
    if is_linear:
        wanted = "six positive numbers in metres, joint centre to joint centre"
    raise KinematicsError(f"leg {geometry.coordinate_name}s must be {wanted}, not {shown!r}")


def check_distance(point: Iterable[float], name: str) -> None:
    if not math.hypot(*point) < _FARTHEST:
        raise KinematicsError(f"the {name} is far beyond every leg's stroke; give it in metres")


def describe(geometry: Geometry, coordinates: Row) -> str:
    values = [round(value, 6) for value in coordinates]
    return f"the leg {geometry.coordinate_name}s {values} {geometry.unit}"


def fit_pose(geometry: Geometry, coordinates: Row, seed: Row, iterations: int = 100) -> Fit:
    """Iterate from `seed`. The coordinates must come from `checked_coordinates`."""
    size, (joints, lengths) = geometry.size, centred_struts(geometry, coordinates)
    row, residual, inverse, norm = accelerated(gauss_newton)(
        joints, geometry.centroids, size, lengths, seed, iterations
    )
    # As in Kantorovich's theorem: the Jacobian's least gain over the rate at which it changes.
    reach = 0.5 / (norm * (1 + size / min(lengths))) if norm > 0 else 0.0
    return Fit(
        row, coordinates, residual, residual <= 10 * TOLERANCE * max(lengths), inverse, reach
    )


def centred_struts(geometry: Geometry, coordinates: Row) -> tuple[Array, Row]:
    """The struts' joints, laid out as `geometry.centred_joints`, and their lengths."""
    if geometry.leg_type == "linear":  # the general code would take longer than the solver
        return geometry.centred_joints, coordinates
    lower_joints, lengths = legs.struts(geometry.legs, np.array(coordinates))
    joints = np.hstack([lower_joints - geometry.centroids[0], geometry.centred_joints[:, 3:]])
    joints.setflags(write=False)  # so that numba compiles one kernel for every kind
    return joints, tuple(lengths.tolist())


def separation(geometry: Geometry, first: Row, second: Row) -> float:
    """The distance between poses, from the centroid's shift in platform sizes and the turn."""
    centroid, p, q = geometry.centroids[1], first[3:], second[3:]
    (ax, ay, az), (bx, by, bz) = rotated(p, centroid), rotated(q, centroid)
    shift = math.hypot(
        first[0] + ax - second[0] - bx,
        first[1] + ay - second[1] - by,
        first[2] + az - second[2] - bz,
    )
    chord = min(math.dist(p, q), math.dist(p, (-q[0], -q[1], -q[2], -q[3])))
    return math.hypot(shift / geometry.size, 4 * math.asin(chord / 2))


def conditioning_is_below(geometry: Geometry, fit: Fit, limit: float) -> bool:
    # The conditioning is at least 2 / √12 of the reach, so the decomposition is seldom needed.
    return fit.reach < 2 * limit and bool(
        conditioning(geometry, fit.pose, np.array(fit.coordinates)) < limit
    )


def is_singular(geometry: Geometry, fit: Fit) -> bool:
    return conditioning_is_below(geometry, fit, SINGULAR_BELOW)


def continues(geometry: Geometry, fit: Fit, previous: Row) -> bool:
    """Whether `fit` is a regular pose, too near `previous` to be in another assembly mode."""
    return (
        fit.converged
        and separation(geometry, fit.row, previous) < fit.reach
        and not is_singular(geometry, fit)
    )


def singular_pose_error() -> SingularPoseError:
    return SingularPoseError(
        "the pose is singular: the legs do not hold the platform there; "
        "check the joint positions and geometry.home, or move away from this pose"
    )


def accepted(geometry: Geometry, lengths: Row, seed: Pose, fit: Fit) -> Pose:
    """The pose that a solver reached from `seed`, or an error that says why it is unusable."""
    if fit.converged and not is_singular(geometry, fit):
        return fit.pose
    if fit.converged or conditioning(geometry, seed) < SINGULAR_BELOW:
        raise singular_pose_error()
    raise NoPoseError(
        f"no pose near the seed fits {describe(geometry, lengths)} "
        f"(the best is {fit.residual:.3g} m off); {CHECK_THE_LEGS}"
    )


def solve_pose(geometry: Geometry, lengths: ArrayLike, seed: Pose | None = None) -> Pose:
    """Forward kinematics: the pose that Gauss-Newton reaches from a first guess.

    Args:
        geometry: `config.geometry`.
        lengths: the legs' coordinates, in m or rad; (6,).
        seed: the first guess, which decides the assembly mode. The default is the home pose.

    Returns:
        The platform's pose in base_link.

    Raises:
        KinematicsError: no pose was found (`NoPoseError`), or it is singular (`SingularPoseError`).
    """
    target = checked_coordinates(geometry, lengths)
    seed = geometry.home_pose if seed is None else seed
    start = row_of(seed)
    check_distance(start, "seed")
    return accepted(geometry, target, seed, fit_pose(geometry, target, start))


def pose_covariance(geometry: Geometry, pose: Pose, leg_variance: Array) -> Array:
    """Of position and fixed-axis attitude, as solved from legs with independent noise."""
    inverse = np.linalg.inv(strut_jacobian(geometry, pose))
    transmission = legs.directions(geometry.legs, pose.transform(geometry.platform_joints))[1]
    return (inverse * transmission**2 * leg_variance) @ inverse.T
