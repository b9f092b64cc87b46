"""The scaled unscented transform of one step, on all sigma points at once.

One set of points passes through both nonlinear parts, the turning of the specific force and the
inverse kinematics (Miletović, equation 18), so a step needs one Cholesky factor. Every operation is
a two-dimensional product, mostly with a sparse constant, which NumPy and numba both do quickly.

Both parts depend on the pose alone, which comes first in the triangular factor. So 18 of the 31
points have the central point's pose, and pass through unchanged. Only the other 13 are computed.
"""

import numpy as np

from stewart_estimation.estimation.ukf import state
from stewart_estimation.estimation.ukf.primitives import (
    add_to_rows,
    combine,
    over_one_plus,
    plus,
    scale_rows,
    times,
)
from stewart_estimation.estimation.ukf.products import dot, dot_sparse, gram, sparse, sparse_dot
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import matrix_of

_ALPHA, _BETA = 0.1, 2.0  # section 4.4, with κ = 0
_N = state.SIZE
_SPREAD = _ALPHA * np.sqrt(_N)
_POINTS = 13
_DRAW = sparse(_SPREAD * np.vstack([np.zeros(_N), np.eye(6, _N), -np.eye(6, _N)]))


def _weights() -> tuple[Array, Array]:
    """For the mean, and for deviations whose Gram matrix is the covariance.

    Taken from the central point, not from the mean, the usual sum has no negative weight. So the
    covariance cannot lose definiteness.
    """
    weight = 0.5 / _SPREAD**2
    centre = np.eye(_POINTS)[0]
    from_centre = np.eye(_POINTS) - centre
    shift = weight * from_centre.sum(axis=0)
    deviations = np.sqrt(weight) * from_centre
    deviations[0] = np.sqrt(_BETA - _ALPHA**2) * shift
    return centre + shift, deviations


_WEIGHTS = sparse(np.vstack(_weights()))

# An attitude error e turns v into v + (e × v + e × (e × v) / 2) / (1 + e · e / 4). The numerator is
# linear in nine features of e: its three entries, and their six products.
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
_AXES, _ERRORS = rotation.skew(np.eye(3)), np.eye(_N)[:, state.ATTITUDE]
_LEFT = sparse(_ERRORS[:, [0, 1, 2] + [i for i, _ in _PAIRS]])
_RIGHT = sparse(np.hstack([np.zeros((_N, 3)), _ERRORS[:, [j for _, j in _PAIRS]]]))
_LINEAR = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
_QUARTER_SQUARE = sparse(np.array([[0, 0, 0, 0.25, 0.25, 0.25, 0, 0, 0]]).T)
_TWICE = [(_AXES[i] @ _AXES[j] + _AXES[j] @ _AXES[i]) / (4 if i == j else 2) for i, j in _PAIRS]
_TURN = sparse(np.vstack([*_AXES, *_TWICE]))

# Eight vectors are turned: the six platform joints, and the increments of position and velocity.
# They are laid out as all x, all y, all z.
_IS_LEG = np.array([1.0] * 6 + [0.0] * 2)
_INCREMENTS = np.kron(np.eye(3), [[1.0] * 7 + [0.0], [0.0] * 7 + [1.0]])
_ONTO_LEGS = np.kron(np.eye(3), _IS_LEG)
_POSITION_ONTO_LEGS = sparse(np.eye(_N, 3) @ _ONTO_LEGS)
_SUM_BY_LEG = sparse(np.tile(np.eye(8, 6), (3, 1)))
_INCREMENTS_ONTO_STATE = sparse(
    np.kron(np.eye(3, _N), np.eye(8)[:, 6:7]) + np.kron(np.eye(3, _N, 6), np.eye(8)[:, 7:8])
)
_ALL_LEGS = np.ones(6)


def joint_table(joints: Array) -> Array:
    """Six joints in the layout that `transform` takes."""
    return np.ascontiguousarray(np.hstack([joints.T, np.zeros((3, 2))]))


@kernel
def transform(
    mean: Array, root: Array, increments: Array, joints_in_imu: Array, base_joints: Array
) -> tuple[Array, Array]:
    """Each sigma point's error from `mean` after the step, and its six leg lengths."""
    x = floats(mean)
    errors = sparse_dot(_DRAW, root)
    right = dot_sparse(errors, _RIGHT)
    add_to_rows(right, _LINEAR)
    products = times(right, dot_sparse(errors, _LEFT))
    features = over_one_plus(products, dot_sparse(products, _QUARTER_SQUARE))
    arms = dot(matrix_of((x[6], x[7], x[8], x[9])), joints_in_imu).ravel()
    vectors = (arms + combine(increments.ravel(), _INCREMENTS)).reshape(3, 8)
    turned = dot(features, sparse_dot(_TURN, vectors).reshape(9, 24))
    legs = plus(dot_sparse(errors, _POSITION_ONTO_LEGS), turned)
    add_to_rows(legs, arms - base_joints + combine(mean[:3], _ONTO_LEGS))
    squares = dot_sparse(times(legs, legs), _SUM_BY_LEG)
    return plus(errors, dot_sparse(turned, _INCREMENTS_ONTO_STATE)), np.sqrt(squares)


@kernel
def moments(points: Array) -> tuple[Array, Array]:
    """The mean, and deviations whose Gram matrix is the covariance."""
    weighted = sparse_dot(_WEIGHTS, points)
    return weighted[0], weighted[1:]


@kernel
def correct(
    deviations: Array, leg_deviations: Array, information: Array, leg_variances: Array
) -> tuple[Array, Array, Array]:
    """The transposed gain, the covariance in Joseph's form, and how far each variance fell.

    `information` is the inverse of the innovation's covariance.
    """
    cross_covariance = dot(leg_deviations.T, deviations)
    gain = dot(information, cross_covariance)
    remaining, weighted = deviations - dot(leg_deviations, gain), np.empty(gain.shape)
    scale_rows(gain, leg_variances, weighted)
    covariance = plus(gram(remaining, remaining), gram(gain, weighted))
    return gain, covariance, combine(_ALL_LEGS, times(cross_covariance, gain))
