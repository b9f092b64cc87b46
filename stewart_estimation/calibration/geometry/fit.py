"""The dimensions, offsets and scales that best explain readings at measured poses.

Each pose gives six equations, whose noise is the legs' own and the pose's. How noisy the poses are,
and how far the machine is from its drawing, are estimated too. The drawing is a weak prior, so what
the poses do not show stays as drawn.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.geometry.pairs import Pairs
from stewart_estimation.calibration.geometry.unknowns import DELAY, OFFSET, SCALE, Unknowns
from stewart_estimation.kinematics.inverse import strut_jacobian
from stewart_estimation.model import legs
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

# For each kind of unknown, in its unit: the first prior, and the narrowest that it may become.
_FIRST_PRIOR = np.array([0.02, 0.02, 0.02, 0.05, 0.1])
_LEAST_PRIOR = np.array([1e-3, 1e-3, 1e-3, 1e-4, 0.1])
_HELD = 1e-12  # a prior that nothing moves
# Of a chi-square with six degrees of freedom: its median, what it passes once in a thousand times,
# and a value that it rarely reaches among thousands.
_TYPICAL, _SIGNIFICANT, _OUTLIER = 5.35, 22.5, 36.0
_ITERATIONS, _HARD_ITERATIONS = 40, 8
_FOLDS = 20


@dataclass(frozen=True, eq=False)
class GeometryFit:
    """`changes` from the drawing, their `covariance` and their `prior` stddev."""

    changes: Array
    covariance: Array
    prior: Array
    inliers: Array
    held_out: Array  # each pose's misfits, from a fit that had not seen it


def pose_errors(unknowns: Unknowns, changes: Array, pairs: Pairs, misfits: Array) -> Array:
    """Misfits as errors of position and of attitude, shaped (poses, 2, 3)."""
    geometry, coordinates = unknowns.machine(changes, pairs)
    inverse = np.linalg.pinv(strut_jacobian(geometry, pairs.poses, coordinates))
    return (inverse @ misfits[..., None]).reshape(-1, 2, 3)


def transmissions(unknowns: Unknowns, changes: Array, pairs: Pairs) -> Array:
    """How far a unit of each leg's coordinate moves its strut."""
    geometry, coordinates = unknowns.machine(changes, pairs)
    joints = pairs.poses.transform(geometry.platform_joints)
    return legs.directions(geometry.legs, joints, coordinates)[1]


def rough_changes(unknowns: Unknowns, pairs: Pairs) -> Array:
    """The offsets alone, which may be of any size."""
    changes = np.zeros(len(unknowns.kinds))
    errors = unknowns.at_poses(pairs.poses).readings - pairs.readings
    changes[unknowns.kinds == OFFSET] = np.median(errors, axis=0)
    return changes


def fit_geometry(unknowns: Unknowns, pairs: Pairs, leg_stddev: Array) -> GeometryFit:
    """The legs' scales stay as they are unless the poses show them to be off."""
    fit, is_scale = _fit(unknowns, pairs, leg_stddev, held=None), unknowns.kinds == SCALE
    scales = fit.changes[is_scale]
    if scales @ np.linalg.solve(fit.covariance[is_scale][:, is_scale], scales) > _SIGNIFICANT:
        return fit
    fit = _fit(unknowns, pairs, leg_stddev, held=SCALE)
    return replace(fit, changes=np.where(is_scale, 0.0, fit.changes))


def _fit(unknowns: Unknowns, pairs: Pairs, leg_stddev: Array, held: int | None) -> GeometryFit:
    """Gauss-Newton, with weights that fall to zero for poses that the others contradict."""
    kinds, changes = unknowns.kinds, rough_changes(unknowns, pairs)
    errors = pose_errors(unknowns, changes, pairs, unknowns.misfits(changes, pairs))
    scatter = np.linalg.norm(errors, axis=-1)
    noise = np.median(scatter, axis=0) + 1e-9  # of position and of attitude, on each axis
    distances = _TYPICAL * np.mean((scatter / noise) ** 2, axis=1)
    prior = _FIRST_PRIOR[kinds] * unknowns.units + (kinds == OFFSET) * np.abs(changes).max()
    for iteration in range(_ITERATIONS):
        prior[kinds == held] = _HELD
        # Soft weights while the fit is still poor, and then plain least squares on the inliers.
        distances = distances / max(1.0, np.median(distances) / _TYPICAL)
        inliers = distances < _OUTLIER
        soft = iteration < _ITERATIONS - _HARD_ITERATIONS
        weights = 1 / (1 + (distances / (0.5 * _OUTLIER)) ** 2) if soft else inliers.astype(float)
        # How a unit of each noise, the pose's six and then the legs' six, shows in the misfits.
        geometry, coordinates = unknowns.machine(changes, pairs)
        from_pose = strut_jacobian(geometry, pairs.poses, coordinates) * np.repeat(noise, 3)
        from_legs = np.eye(6) * (leg_stddev * transmissions(unknowns, changes, pairs))[:, None]
        loadings = np.concatenate([from_pose, from_legs], axis=-1)
        colour = np.linalg.cholesky(loadings @ loadings.swapaxes(1, 2))
        whiten = np.linalg.inv(colour)
        loadings = whiten @ loadings
        misfit = (whiten @ unknowns.misfits(changes, pairs)[..., None])[..., 0]
        # Linearise at the corrected values (Gauss-Helmert), or the noise would count as motion.
        slips = weights[:, None] * np.einsum("nik,ni->nk", loadings, misfit)
        likely = replace(
            pairs,
            poses=_moved(pairs.poses, np.repeat(noise, 3) * slips[:, :6]),
            readings=pairs.readings - leg_stddev * slips[:, 6:],
        )
        design = whiten @ unknowns.sensitivity(changes, likely)
        step, covariance = _solve(design, misfit, weights, prior, changes)
        changes, misfit = changes + step, misfit - design @ step
        leverage = design @ covariance @ design.swapaxes(1, 2)
        unexplained = np.eye(6) - weights[:, None, None] * leverage
        distances = _distances_from_the_others(misfit, leverage, unexplained)
        noise = noise * _noise_ratio(loadings[..., :6], misfit, unexplained, weights)
        if iteration < _ITERATIONS - 1:
            prior = _tolerances(unknowns, prior, changes, covariance)
    held_out = (colour @ _held_out(design, misfit, weights, prior, changes)[..., None])[..., 0]
    return GeometryFit(changes, covariance, prior, inliers, held_out)


def _moved(poses: Pose, steps: Array) -> Pose:
    turned = rotation.multiply(rotation.from_rotation_vector(steps[:, 3:]), poses.orientation)
    return Pose(poses.position + steps[:, :3], turned)


def _solve(
    design: Array, misfit: Array, weights: Array, prior: Array, changes: Array
) -> tuple[Array, Array]:
    """The step and the covariance. In units of the prior, the equations are never singular."""
    root = np.sqrt(weights)[:, None]
    rows = (root[..., None] * design).reshape(-1, len(prior)) * prior
    values, vectors = np.linalg.eigh(rows.T @ rows)
    inverse = (vectors / (1 + values.clip(min=0.0))) @ vectors.T
    step = inverse @ ((root * misfit).ravel() @ rows - changes / prior)
    return prior * step, inverse * np.outer(prior, prior)


def _distances_from_the_others(misfit: Array, leverage: Array, unexplained: Array) -> Array:
    """Each pose's chi-square against a fit without it, since an outlier bends its own fit."""
    covariance = (unexplained + leverage) @ unexplained + 1e-12 * np.eye(6)
    return np.sum(misfit * np.linalg.solve(covariance, misfit[..., None])[..., 0], axis=1)


def _noise_ratio(loadings: Array, misfit: Array, unexplained: Array, weights: Array) -> Array:
    """The misfit that position and attitude noise explain, over what they would: REML's update."""
    seen = weights @ np.einsum("nik,ni->nk", loadings, misfit) ** 2
    expected = weights @ np.sum(loadings * (unexplained @ loadings), axis=1)
    ratio = seen.reshape(2, 3).sum(axis=1) / (expected.reshape(2, 3).sum(axis=1) + 1e-300)
    return np.sqrt(ratio).clip(0.3, 3.0)


def _tolerances(unknowns: Unknowns, prior: Array, changes: Array, covariance: Array) -> Array:
    """How far each kind of unknown is from the drawing, judged by those that the poses show."""
    shown = np.bincount(unknowns.kinds, 1 - covariance.diagonal() / prior**2)
    squares = np.bincount(unknowns.kinds, (changes / unknowns.units) ** 2)
    sizes = np.maximum(np.sqrt(squares / np.maximum(shown, 1)), _LEAST_PRIOR)
    sizes[DELAY] = _FIRST_PRIOR[DELAY]
    return sizes[unknowns.kinds] * unknowns.units


def _held_out(design: Array, misfit: Array, weights: Array, prior: Array, changes: Array) -> Array:
    """Cross-validation. Runs of consecutive poses are held out in turn, as neighbours in a
    stream are nearly the same pose."""
    result = np.empty_like(misfit)
    for rows in np.array_split(np.arange(len(misfit)), min(len(misfit), _FOLDS)):
        others = weights.copy()
        others[rows] = 0.0
        step, _ = _solve(design, misfit, others, prior, changes)
        result[rows] = misfit[rows] - design[rows] @ step
    return result
