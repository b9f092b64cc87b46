"""Every solution for any geometry, by following the 40 of a generic complex machine.

The legs' equations are linear in coordinates in which the rigid motions form a variety of degree
40. So a straight line from a system with 40 regular solutions to the wanted one, turned by a
generic complex factor, has 40 smooth paths, and every isolated solution ends one of them.
"""

import cmath
from functools import cache

import numpy as np

from stewart_estimation.kinematics.elimination import (
    back_substitute,
    eliminate_planar,
    generic_numbers,
)
from stewart_estimation.kinematics.study import (
    STUDY_QUADRIC,
    advance,
    directions,
    leg_quadrics,
    real_poses,
    study_points,
)
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated

# For each attempt: the generic machine, the complex factor's angle, and a step's allowed error.
ATTEMPTS = ((2, 0.9, 2e-2), (3, 2.3, 1e-3), (6, 4.1, 5e-5))
_MAX_ROUNDS = 600
_END = 1e-12  # of the path parameter; a path to a singular solution stops this short of its end
_LAST_STRETCH = 1e-2  # of the way
_FAR = 0.01  # times the least `_finiteness` of a real pose; below it, a path has diverged


@cache
def _start(number: int) -> tuple[Array, Array]:
    """A complex planar machine's quadrics, and its 40 solutions."""
    real, imaginary = generic_numbers(100 + number, 2, 6, 5)
    values = real + 1j * imaginary
    base, platform, lengths = values[:, :2], values[:, 2:4], values[:, 4]
    positions, rotations, _ = back_substitute(eliminate_planar(base, platform, lengths).points)
    in_space = np.eye(2, 3)
    quadrics = leg_quadrics(base @ in_space, platform @ in_space, lengths)
    return quadrics, np.ascontiguousarray(study_points(positions, rotations))


def _sizes(vectors: Array) -> Array:
    parts = vectors.view(float)
    return np.sqrt(np.einsum("ij,ij->i", parts, parts))


def _finiteness(points: Array) -> Array:
    """1 / (1 + |t|²) for a real pose at t, and 0 at infinity."""
    return np.abs(np.einsum("ij,ij->i", points[:, :4], points[:, :4])) / _sizes(points) ** 2


def _has_left(points: Array, remaining: Array, far: float) -> Array:
    """Whether a path diverges to infinity. Early in the path, it must be further out to count."""
    return (remaining < _LAST_STRETCH) & (_finiteness(points) * (1 + 1e7 * remaining) < far)


def _track(forms: Array, start: Array, tolerance: float, far: float) -> tuple[Array, Array]:
    """Follow each path. Gives its last point, and the fraction of the path that was left."""
    ends, left = start.copy(), np.ones(len(start))
    paths, points, remaining = np.arange(len(start)), start, left.copy()
    tangents = directions(forms, points, remaining)[0]
    steps = 0.2 / np.maximum(_sizes(tangents), 1.0)
    step_all = accelerated(advance)
    for _ in range(_MAX_ROUNDS):
        # Approach the end gradually, or a path to a singular end fails every second step.
        steps = np.where(steps < remaining, np.minimum(steps, 0.8 * remaining), remaining)
        moved, turned, correction, refinement = step_all(forms, points, tangents, remaining, steps)
        error, second = _sizes(correction), _sizes(refinement)
        # Accept a step only if Newton's method converges fast; else it may jump to another path.
        misfit = np.maximum(error / tolerance, 20 * (second - 1e-9) / (error + 1e-300))
        good = misfit < 1
        points = np.where(good[:, None], moved, points)
        tangents = np.where(good[:, None], turned, tangents)
        remaining = remaining - steps * good
        steps = steps * np.fmin(np.fmax(0.75 * (misfit + 1e-9) ** -0.2, 0.25), 2.5)
        done = (remaining < _END) | (steps < 1e-4 * _END + 1e-7 * remaining)
        if remaining.min() < _LAST_STRETCH:
            done |= _has_left(points, remaining, far)
        ends[paths], left[paths] = points, remaining
        if done.all():
            break
        if done.any():
            going = ~done
            paths, points, tangents = paths[going], points[going], tangents[going]
            remaining, steps = remaining[going], steps[going]
    return ends / _sizes(ends)[:, None], left


def continue_from_generic(
    base: Array, platform: Array, lengths: Array, attempt: int = 0
) -> tuple[Array, Array, bool]:
    """Positions and quaternions of the nearly real ends, and whether every path is accounted for.

    The joints are given from their centroids, in a unit near the machine's size.
    """
    number, angle, tolerance = ATTEMPTS[attempt]
    generic, start = _start(number)
    target = leg_quadrics(base, platform, lengths)
    change = cmath.exp(1j * angle) * generic - target
    stacked = np.concatenate([target, [STUDY_QUADRIC], change, np.zeros((1, 8, 8))])
    forms = np.ascontiguousarray(stacked.reshape(112, 8).T)
    far = _FAR / (1 + lengths.mean() ** 2)  # the centroids are at most the mean length apart
    with np.errstate(all="ignore"):
        ends, left = _track(forms, start, tolerance, far)
        finite = ~_has_left(ends, left, far)
        ends = ends[finite]
        for _ in range(2):
            correction = directions(forms, ends, np.zeros(len(ends)))[1]
            regular = _sizes(correction) < 1e-3
            ends = np.where(regular[:, None], ends + correction, ends)
    ends /= _sizes(ends)[:, None]
    # Two paths with one end have met at a singular solution, or one of them has jumped.
    overlap = np.abs(ends @ ends.conj().T) - np.eye(len(ends))
    distinct = (_sizes(correction) < 1e-7).all() and (overlap < 1 - 1e-12).all()
    # A real machine's solutions come with their conjugates, so an unpaired end reveals a lost path.
    paired = (np.abs(ends @ ends.T) > 1 - 1e-10).any(axis=1) | (_finiteness(ends) < 2 * far)
    accounted = not left[finite].any() and distinct and paired.all()
    ends = ends * np.exp(-0.5j * np.angle((ends * ends).sum(axis=1, keepdims=True)))
    nearly_real = np.linalg.norm(ends.imag, axis=1) < (1e-4 if accounted else 0.1)
    return *real_poses(ends[nearly_real].real), bool(accounted)
