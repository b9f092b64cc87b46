"""The joints and the leg offsets that best explain readings at measured poses.

Each pose gives six equations, |R p + t - b| - offset = reading, whose noise is the legs' own and
the pose's. How noisy the poses are, and how far the machine is from its drawing, are estimated too.
The drawing is a weak prior, so what the poses do not show stays as drawn.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.geometry_pairs import Pairs
from stewart_estimation.kinematics.inverse import leg_jacobian, leg_lengths
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

# The unknowns: for each leg its base joint, its platform joint and its offset; last, the delay.
_IS_OFFSET = np.append(np.tile(np.arange(7) == 6, 6), False)
_IS_JOINT = np.append(~_IS_OFFSET[:42], False)
_DELAY_STDDEV = 0.1  # s
_LEAST_TOLERANCE = 1e-3  # of the machine's size: the drawing is never trusted more than this
# Of a chi-square with six degrees of freedom: its median, and a value that it rarely reaches.
_TYPICAL, _OUTLIER = 5.35, 36.0
_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class GeometryFit:
    """`changes` from the drawing, their `covariance` and their `prior` stddev, for 43 unknowns."""

    changes: Array
    covariance: Array
    prior: Array
    pose_noise: Array  # of position and of attitude, on each axis
    inliers: Array
    held_out: Array  # each pose's leg errors, from a fit that had not seen it


def changed(drawing: Geometry, changes: Array) -> Geometry:
    by_leg = changes[:42].reshape(6, 7)
    return replace(
        drawing,
        base_joints=drawing.base_joints + by_leg[:, :3],
        platform_joints=drawing.platform_joints + by_leg[:, 3:6],
        leg_offset=drawing.leg_offset + by_leg[:, 6],
    )


def leg_errors(geometry: Geometry, pairs: Pairs, delay: float = 0.0) -> Array:
    """The readings minus what this geometry expects."""
    expected = leg_lengths(geometry, pairs.poses) - geometry.leg_offset
    return pairs.readings - delay * pairs.rates - expected


def pose_errors(geometry: Geometry, pairs: Pairs, errors: Array) -> Array:
    """Leg errors as errors of position and of attitude, shaped (poses, 2, 3)."""
    inverse = np.linalg.pinv(leg_jacobian(geometry, pairs.poses))
    return (inverse @ errors[..., None]).reshape(-1, 2, 3)


def sensitivity(geometry: Geometry, poses: Pose, rates: Array) -> Array:
    """Of the expected readings to the unknowns, shaped (poses, 6, 43)."""
    directions = leg_jacobian(geometry, poses)[..., :3]
    own = [-directions, directions @ poses.matrix, -np.ones((len(rates), 6, 1))]
    blocks = np.concatenate(own, axis=-1)[:, :, None] * np.eye(6)[:, :, None]
    return np.concatenate([blocks.reshape(-1, 6, 42), rates[..., None]], axis=-1)


def fit_geometry(drawing: Geometry, pairs: Pairs, leg_stddev: Array) -> GeometryFit:
    """Gauss-Newton, with weights that fall to zero for poses that the others contradict."""
    # Without a stroke or a home to check, a wild first step cannot make the geometry invalid.
    drawing = replace(drawing, leg_min=None, leg_max=None)
    errors = leg_errors(drawing, pairs)
    changes = np.zeros(43)
    changes[_IS_OFFSET] = -np.median(errors, axis=0)
    scatter = np.linalg.norm(pose_errors(drawing, pairs, errors + changes[_IS_OFFSET]), axis=-1)
    noise = np.median(scatter, axis=0) + 1e-9
    distances = _TYPICAL * np.mean((scatter / noise) ** 2, axis=1)
    prior = np.full(43, 0.02 * drawing.size)
    prior[_IS_OFFSET] += np.abs(changes[_IS_OFFSET]).max()
    prior[42] = _DELAY_STDDEV
    for iteration in range(_ITERATIONS):
        geometry = changed(drawing, changes)
        # Soft weights while the fit is still poor, and then plain least squares on the inliers.
        distances = distances / max(1.0, np.median(distances) / _TYPICAL)
        inliers = distances < _OUTLIER
        soft = iteration < _ITERATIONS - 8
        weights = 1 / (1 + (distances / (0.5 * _OUTLIER)) ** 2) if soft else inliers.astype(float)
        spread = leg_jacobian(geometry, pairs.poses) * np.repeat(noise, 3)
        colour = np.linalg.cholesky(spread @ spread.swapaxes(1, 2) + np.diag(leg_stddev**2))
        whiten = np.linalg.inv(colour)
        misfit = (whiten @ leg_errors(geometry, pairs, changes[42])[..., None])[..., 0]
        # Slopes taken at the noisy poses would let the noise pass for motion (Gauss-Helmert).
        slips = weights[:, None] * np.einsum("nik,ni->nk", whiten @ spread, misfit)
        likely = _moved(pairs.poses, np.repeat(noise, 3) * slips)
        design = whiten @ sensitivity(geometry, likely, pairs.rates)
        step, covariance = _solve(design, misfit, weights, prior, changes)
        changes, misfit = changes + step, misfit - design @ step
        leverage = design @ covariance @ design.swapaxes(1, 2)
        unexplained = np.eye(6) - weights[:, None, None] * leverage
        distances = _distances_from_the_others(misfit, leverage, unexplained)
        noise = noise * _noise_ratio(whiten @ spread, misfit, unexplained, weights)
        prior = _tolerances(prior, changes, covariance, _LEAST_TOLERANCE * drawing.size)
    held_out = (colour @ _held_out(design, misfit, weights, prior, changes)[..., None])[..., 0]
    return GeometryFit(changes, covariance, prior, noise, inliers, held_out)


def _moved(poses: Pose, steps: Array) -> Pose:
    turned = rotation.multiply(rotation.from_rotation_vector(steps[:, 3:]), poses.orientation)
    return Pose(poses.position + steps[:, :3], turned)


def _solve(
    design: Array, misfit: Array, weights: Array, prior: Array, changes: Array
) -> tuple[Array, Array]:
    """The step and the covariance. In units of the prior, the equations are never singular."""
    root = np.sqrt(weights)[:, None]
    rows = (root[..., None] * design).reshape(-1, 43) * prior
    values, vectors = np.linalg.eigh(rows.T @ rows)
    inverse = (vectors / (1 + values.clip(min=0.0))) @ vectors.T
    step = inverse @ ((root * misfit).ravel() @ rows - changes / prior)
    return prior * step, inverse * np.outer(prior, prior)


def _distances_from_the_others(misfit: Array, leverage: Array, unexplained: Array) -> Array:
    """Each pose's chi-square against a fit without it. Among few, an outlier hides in its own."""
    covariance = (unexplained + leverage) @ unexplained + 1e-12 * np.eye(6)
    return np.sum(misfit * np.linalg.solve(covariance, misfit[..., None])[..., 0], axis=1)


def _noise_ratio(spread: Array, misfit: Array, unexplained: Array, weights: Array) -> Array:
    """The misfit that position and attitude noise explain, over what they would: REML's update."""
    seen = weights @ np.einsum("nik,ni->nk", spread, misfit) ** 2
    expected = weights @ np.sum(spread * (unexplained @ spread), axis=1)
    ratio = seen.reshape(2, 3).sum(axis=1) / (expected.reshape(2, 3).sum(axis=1) + 1e-300)
    return np.sqrt(ratio).clip(0.3, 3.0)


def _tolerances(prior: Array, changes: Array, covariance: Array, least: float) -> Array:
    """How far joints and offsets are from the drawing, judged by those that the poses show."""
    shown = 1 - covariance.diagonal() / prior**2
    updated = prior.copy()
    for kind in (_IS_JOINT, _IS_OFFSET):
        updated[kind] = max(least, np.sqrt(np.sum(changes[kind] ** 2) / max(shown[kind].sum(), 1)))
    return updated


def _held_out(design: Array, misfit: Array, weights: Array, prior: Array, changes: Array) -> Array:
    """Cross-validation. Twenty runs of consecutive poses are held out in turn, as neighbours in a
    stream are nearly the same pose."""
    result = np.empty_like(misfit)
    for rows in np.array_split(np.arange(len(misfit)), min(len(misfit), 20)):
        others = weights.copy()
        others[rows] = 0.0
        step, _ = _solve(design, misfit, others, prior, changes)
        result[rows] = misfit[rows] - design[rows] @ step
    return result
