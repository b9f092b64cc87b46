"""Cruz's method: Newton's iteration on the twelve entries of the transform [R | t].

The paper writes RᵀR = I as nine equations, and takes a pseudo-inverse. Three of them repeat
others, so the square system solved here takes the same steps.

The equations admit reflections, but the iteration cannot reach one from a pose. A step from R to
S has RᵀS + SᵀR = I + RᵀR, which is positive definite, so det S has the sign of det R.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from stewart_estimation.kinematics.forward import (
    accepted,
    centred_struts,
    check_distance,
    checked_coordinates,
    fit_pose,
    row_of,
)
from stewart_estimation.kinematics.newton import TOLERANCE, Row
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike

_FIRST, _SECOND = np.triu_indices(3)  # the pairs of R's columns
_UNITS = np.eye(3, 4)


def iterates(
    geometry: Geometry, coordinates: ArrayLike, seed: Pose
) -> Iterator[tuple[Array, Array]]:
    """Each [R | t] between the joints' centroids, with the errors of its legs and of RᵀR."""
    struts, lengths = centred_struts(geometry, tuple(np.ravel(coordinates)))
    base, platform = np.hsplit(struts, 2)
    centre = seed.transform([geometry.centroids[1]])[0] - geometry.centroids[0]
    transform = np.column_stack([seed.matrix, centre])
    # Every constraint is (T a - offset) · (T b - offset) = d, as in equation 7.
    joints = np.column_stack([platform, np.ones(6)])
    a, b = np.vstack([joints, _UNITS[_FIRST]]), np.vstack([joints, _UNITS[_SECOND]])
    offsets = np.vstack([base, np.zeros((6, 3))])
    d = np.concatenate([np.square(lengths), _FIRST == _SECOND])
    while True:
        left, right = a @ transform.T - offsets, b @ transform.T - offsets
        errors = (left * right).sum(axis=1) - d
        yield transform, errors
        gradients = right[:, :, None] * a[:, None] + left[:, :, None] * b[:, None]  # equation 9
        try:
            step = np.linalg.solve(gradients.reshape(12, 12), errors)  # equation 11
        except np.linalg.LinAlgError:
            return
        transform = transform - step.reshape(3, 4)


def transform_row(geometry: Geometry, coordinates: Row, seed: Pose, iterations: int = 100) -> Row:
    """The pose nearest to the last iterate."""
    lengths = centred_struts(geometry, coordinates)[1]
    limits = 2 * TOLERANCE * np.append(np.multiply(lengths, max(lengths)), np.full(6, 0.1))
    for transform, errors in itertools.islice(
        iterates(geometry, coordinates, seed), iterations + 1
    ):
        matrix, centre = transform[:, :3], transform[:, 3]
        if (np.abs(errors) <= limits).all() or not np.abs(errors).max() < 1e50:
            break
    quaternion = rotation.from_matrix(np.clip(np.nan_to_num(matrix), -2, 2))
    position = centre + geometry.centroids[0] - rotation.rotate(quaternion, geometry.centroids[1])
    return (*position.tolist(), *quaternion.tolist())


def solve_by_transform(geometry: Geometry, lengths: ArrayLike, seed: Pose | None = None) -> Pose:
    """As `solve_pose`, by Newton's method on the entries of the transform."""
    target = checked_coordinates(geometry, lengths)
    seed = geometry.home_pose if seed is None else seed
    check_distance(row_of(seed), "seed")
    row = transform_row(geometry, target, seed)
    return accepted(geometry, target, seed, fit_pose(geometry, target, row, iterations=0))
