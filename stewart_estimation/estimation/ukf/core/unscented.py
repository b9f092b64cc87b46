"""The scaled unscented transform (Miletović, section 4.4), as a statistical linear regression.

The transform of y = f(x) gives a mean, a covariance and a cross-covariance. The linear model
y = ȳ + H δx + ε, with ε ~ N(0, Ω), has exactly those moments, so the Kalman equations on H and Ω
are the unscented filter (Lefebvre, Bruyninckx and De Schutter, 2002).

Only the pose enters the models nonlinearly, and it comes first in the Cholesky factor. So all but
13 of the 2n + 1 sigma points have the central point's pose, and need not be computed.
"""

import numpy as np

from stewart_estimation.estimation.ukf.core.state import ATTITUDE, POSE
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import Vector, plus, skew
from stewart_estimation.numerics.small_algebra import cholesky, solve

ALPHA, BETA = 0.1, 2.0
_GAMMA = ALPHA * np.sqrt(15)  # the points' distance in deviations; κ = 15 - n holds it for any n

# Each takes the rows of the 13 points: the centre, six on the plus side, six on the minus side.
_CENTRE, _PLUS, _MINUS = np.split(np.eye(13), [1, 7])
_DRAW = np.ascontiguousarray(_GAMMA * (_PLUS - _MINUS).T)
_SLOPES = (_PLUS - _MINUS) / (2 * _GAMMA)
_BENDS = (_PLUS + _MINUS - 2 * _CENTRE) / (2 * _GAMMA)
_SHIFT = _BENDS.sum(axis=0) / _GAMMA
_MEAN = _CENTRE[0] + _SHIFT
_RESIDUALS = np.vstack([_BENDS, np.sqrt(BETA - ALPHA**2) * _SHIFT])

# To second order, an error of position d and of attitude e moves an arm's tip by [T | d] (arm, 1),
# with T = [e] + [e]² / 2. Products with these tables give that 3 × 4 matrix for all points at once:
# e's nine pairs of components, and the entries of [[e] | d] and of [[e]² / 2 | 0].
_TURN, _AXES = np.eye(6)[:, ATTITUDE], np.pad(skew(np.eye(3)), ((0, 0), (0, 0), (0, 1)))
_FIRST, _SECOND = _TURN @ np.repeat(np.eye(3), 3, axis=1), _TURN @ np.tile(np.eye(3), 3)
_LINEAR = np.vstack([np.eye(12)[3::4], _AXES.reshape(3, 12)])
_QUADRATIC = (_AXES[:, None, :, :3] @ _AXES).reshape(9, 12) / 2
_ONES = np.ones((1, 6))


@kernel
def sigma_points(covariance: Array) -> tuple[Array, Array]:
    """Each point's error of pose, (13, 6), and the upper Cholesky factor that they come from."""
    root = cholesky(covariance[POSE, POSE])
    return _DRAW.dot(root), root


@kernel
def displacements(points: Array, arms: Array) -> Array:
    """How far each point moves the tips of the body's six `arms`, (3, 6): (13, 18)."""
    moves = points.dot(_LINEAR) + (points.dot(_FIRST) * points.dot(_SECOND)).dot(_QUADRATIC)
    return moves.reshape(39, 4).dot(np.concatenate((arms, _ONES))).reshape(13, 18)


@kernel
def regress(outputs: Array, root: Array) -> tuple[Array, Array, Array]:
    """From f at each point, (13, k): ȳ (k,), H for the pose (k, 6), and Ω (k, k)."""
    residuals = _RESIDUALS.dot(outputs)
    return (
        _MEAN.dot(outputs),
        solve(root, _SLOPES.dot(outputs)).T,
        residuals.T.dot(residuals),
    )


@kernel
def mean_turned(covariance: Array, v: Vector) -> Vector:
    """The transform of a vector that the attitude error turns, which needs no points.

    Being quadratic, it has ȳ = v + (P - tr P) v / 2 and H = -[v]; its Ω is of the order of P².
    """
    x, y, z = floats(covariance[ATTITUDE, ATTITUDE])
    shrunk = plus(v, v, -0.5 * (x[0] + y[1] + z[2]))
    return plus(plus(plus(shrunk, x, 0.5 * v[0]), y, 0.5 * v[1]), z, 0.5 * v[2])
