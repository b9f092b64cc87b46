"""Every real pose that fits the legs' six coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stewart_estimation.kinematics.continuation import ATTEMPTS, continue_from_generic
from stewart_estimation.kinematics.elimination import (
    back_substitute,
    eliminate_planar,
    generic_numbers,
)
from stewart_estimation.kinematics.forward import (
    CHECK_THE_LEGS,
    SINGULAR_BELOW,
    Fit,
    checked_coordinates,
    describe,
    fit_pose,
    is_singular,
    pose_of_row,
    row_of,
    separation,
)
from stewart_estimation.kinematics.inverse import conditioning, nearest_coordinates
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.model.errors import NoPoseError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.numerics.rotation import rotated

ARCHITECTURALLY_SINGULAR = (
    "the design is architecturally singular: the legs hold the platform at no pose, so it can "
    "move with the legs locked; check the joint positions and their order"
)
_Guesses = tuple[Array, Array, bool]  # centroids, quaternions, and whether they are complete


@dataclass(frozen=True, eq=False)
class Assemblies:
    """The poses, nearest to home first. `doubt` says why there may be more, or is None."""

    poses: tuple[Pose, ...]
    doubt: str | None = None

    @property
    def complete(self) -> bool:
        return self.doubt is None


class _Design(NamedTuple):
    planes: tuple[Array, Array] | None  # for planar plates: axes in each plane, then its normal
    radius: float  # RMS, of the larger plate's joints
    gaps: list[tuple[int, int, float, float]]  # two legs, and their joints' distance on each plate


@lru_cache(maxsize=16)
def _design(geometry: Geometry) -> _Design:
    plates = geometry.centred_joints.reshape(6, 2, 3).swapaxes(0, 1)
    _, extents, axes = np.linalg.svd(plates, full_matrices=False)
    axes[:, 2] *= np.sign(np.linalg.det(axes))[:, None]
    radius = max(math.hypot(*plate) for plate in extents.tolist()) / math.sqrt(6)
    planar = extents[:, 2].max() < 1e-11 * radius
    gaps = [
        (i, j, math.dist(first[:3], second[:3]), math.dist(first[3:], second[3:]))
        for (i, first), (j, second) in combinations(enumerate(geometry.centred_joints.tolist()), 2)
    ]
    return _Design((axes[0].T, axes[1].T) if planar else None, radius, gaps)


@lru_cache(maxsize=16)
def is_architecturally_singular(geometry: Geometry) -> bool:
    """Whether the design is singular in every pose, judged by a dozen generic poses."""
    geometry = geometry.locked(nearest_coordinates(geometry, geometry.home_pose))[0]
    numbers = generic_numbers(7, 12, 7)
    turns = Pose(np.zeros(3), numbers[:, 3:])
    centres = np.add(geometry.centroids[0], 2 * _design(geometry).radius * numbers[:, :3])
    trials = Pose(centres - turns.matrix @ geometry.centroids[1], turns.orientation)
    return bool(conditioning(geometry, trials).max() < SINGULAR_BELOW)


def cannot_close(geometry: Geometry, coordinates: Row) -> bool:
    """Whether two struts and the plates between them cannot close, which rules out any pose."""
    geometry, lengths = geometry.locked(coordinates)
    loops = ((lengths[i], lengths[j], *gaps) for i, j, *gaps in _design(geometry).gaps)
    return any(2 * max(sides) > (1 + 1e-9) * sum(sides) for sides in loops)


def no_pose_error(geometry: Geometry, lengths: Row, reason: str | None = None) -> NoPoseError:
    if reason:
        return NoPoseError(f"no pose was found for {describe(geometry, lengths)}, but {reason}")
    return NoPoseError(f"no pose at all fits {describe(geometry, lengths)}; {CHECK_THE_LEGS}")


def all_poses(geometry: Geometry, lengths: ArrayLike) -> Assemblies:
    """Every real pose with these leg coordinates, in any assembly mode. There may be none.

    The stroke and the branch of a crank or a slider are not checked.

    Args:
        geometry: `config.geometry`.
        lengths: the legs' coordinates, in m or rad; (6,).

    Returns:
        `.poses`, nearest to home first, and whether that list is known to be `.complete`. If it is
        not, `.doubt` says why.
    """
    geometry, struts = geometry.locked(checked_coordinates(geometry, lengths))
    target = tuple(struts.tolist())
    if cannot_close(geometry, target):
        return Assemblies(())
    fits: list[Fit] = []
    on_base, on_platform = geometry.centroids
    for centres, quaternions, complete in _guesses(geometry, np.array(target)):
        for (x, y, z), turn in zip((centres + on_base).tolist(), quaternions.tolist(), strict=True):
            ax, ay, az = rotated(turn, on_platform)
            fit = fit_pose(geometry, target, (x - ax, y - ay, z - az, *turn), 40)
            if fit.converged and not any(_same(geometry, fit, other) for other in fits):
                fits.append(fit)
        regular = [not is_singular(geometry, fit) for fit in fits]
        singular_design = not any(regular) and is_architecturally_singular(geometry)
        if complete or singular_design:
            break
    reason = None
    if singular_design:
        reason = ARCHITECTURALLY_SINGULAR
    elif not all(regular):
        reason = "a pose is singular, so it may stand for several, or for a free motion"
    elif not complete:
        reason = "not every solution could be followed to its end; try slightly different lengths"
    home = row_of(geometry.home_pose)
    rows = [_positive(fit) for fit in fits]
    # Rounded, so that the order of a symmetric machine's equally distant poses is not up to noise.
    rows.sort(key=lambda row: [round(n, 7) for n in (separation(geometry, row, home), *row)])
    return Assemblies(tuple(pose_of_row(row) for row in rows), reason)


def _positive(fit: Fit) -> Row:
    """The same pose, with a quaternion whose w is positive (or, if w is 0, its next entry)."""
    leading = next(entry for entry in reversed(fit.row) if abs(entry) > 1e-9)
    return fit.row if leading > 0 else (*fit.row[:3], *(-entry for entry in fit.row[3:]))


def _same(geometry: Geometry, first: Fit, second: Fit) -> bool:
    # Near a singularity, a small residual determines the pose less exactly.
    limit = min(1e-3, 1e-7 + 1e-11 / (min(first.reach, second.reach) + 1e-300))
    # Nearly every pair is told apart by this alone, which is quicker.
    if abs(abs(first.row[6]) - abs(second.row[6])) > limit:
        return False
    return separation(geometry, first.row, second.row) < limit


def _guesses(geometry: Geometry, lengths: Array) -> Iterator[_Guesses]:
    """Yield each method's approximate solutions, the quickest method first."""
    design = _design(geometry)
    unit = max(design.radius, lengths.mean() / 2)
    base, platform = geometry.centred_joints[:, :3] / unit, geometry.centred_joints[:, 3:] / unit
    if design.planes:
        for chart in range(3):
            centres, quaternions, complete = _eliminate(
                base, platform, lengths / unit, design.planes, chart
            )
            yield unit * centres, quaternions, complete
    for attempt in range(len(ATTEMPTS)):
        centres, quaternions, complete = continue_from_generic(
            base, platform, lengths / unit, attempt
        )
        yield unit * centres, quaternions, complete


def _eliminate(
    base: Array, platform: Array, lengths: Array, planes: tuple[Array, Array], chart: int
) -> _Guesses:
    base_axes, platform_axes = planes
    roots = eliminate_planar(
        base @ base_axes[:, :2], platform @ platform_axes[:, :2], lengths, chart
    )
    # The centroids are at most the mean length apart. That bounds a real pose's unknowns, and so
    # keeps its root away from zero, where those of the solutions at infinity gather.
    near = np.abs(roots.values) > 0.5 / (2 + lengths.mean() ** 2)
    with np.errstate(all="ignore"):
        positions, rotations, misfit = back_substitute(roots.points[near])
    gaps = np.abs(roots.values[near, None] / roots.values[near] - 1) + np.eye(near.sum())
    complete = roots.condition < 1e8 and (misfit < 1e-8).all() and (gaps > 1e-5).all()
    imaginary = np.abs(positions.imag).sum(axis=1) + np.abs(rotations.imag).sum(axis=(1, 2))
    real = imaginary < (1e-3 if complete else 0.1)
    quaternions = rotation.from_matrix(base_axes @ rotations[real].real @ platform_axes.T)
    return positions[real].real @ base_axes.T, quaternions, bool(complete)
