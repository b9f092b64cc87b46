"""The legs' equations as quadrics in Study's coordinates, and one step along a path of them.

A pose is eight homogeneous numbers (e, g): the rotation's quaternion e, and g = t e for the
position t. A leg from a to b says |g + e b - a e|² = L² |e|², and every pose has e · g = 0.
Nothing here conjugates, so all of it holds for complex poses too.
"""

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as, kernel
from stewart_estimation.numerics.small_algebra import eliminate


def _product_table() -> Array:
    """Component k of the quaternion product p q is the sum of p[i] q[j] table[i, j, k]."""
    table = np.zeros((4, 4, 4))
    table[3], table[:, 3] = np.eye(4), np.eye(4)
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        table[i, i, 3], table[i, j, k], table[j, i, k] = -1.0, 1.0, -1.0
    return table


_PRODUCT = _product_table()
STUDY_QUADRIC = np.eye(8, k=4) + np.eye(8, k=-4)


def leg_quadrics(base: Array, platform: Array, lengths: Array) -> Array:
    """Six orthonormal 8 × 8 forms that vanish together just where the six legs fit."""
    on_e = np.einsum("nj,ijk->nki", platform, _PRODUCT[:, :3])
    on_e = on_e - np.einsum("ni,ijk->nkj", base, _PRODUCT[:3])
    legs = np.concatenate([on_e, np.broadcast_to(np.eye(4), (6, 4, 4))], axis=2)
    forms = legs.transpose(0, 2, 1) @ legs
    forms[:, :4, :4] -= lengths[:, None, None] ** 2 * np.eye(4)
    return np.linalg.qr(forms.reshape(6, 64).T)[0].T.reshape(6, 8, 8)


def study_points(positions: Array, rotations: Array) -> Array:
    """Of unit length, from complex positions and rotation matrices."""
    trace = np.trace(rotations, axis1=1, axis2=2)
    e = np.empty((len(positions), 4), complex)
    e[:, :3] = rotations[:, (2, 0, 1), (1, 2, 0)] - rotations[:, (1, 2, 0), (2, 0, 1)]
    e[:, 3] = 1 + trace  # zero at a half turn, which a generic pose is not
    points = np.hstack([e, np.einsum("ni,nj,ijk->nk", positions, e, _PRODUCT[:3])])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def real_poses(points: Array) -> tuple[Array, Array]:
    """Positions and quaternions of real Study points."""
    scaled = points / np.linalg.norm(points[:, :4], axis=1, keepdims=True)
    e, g = scaled[:, :4], scaled[:, 4:]
    return np.einsum("ni,nj,ijk->nk", g, e * (-1, -1, -1, 1), _PRODUCT[:, :, :3]), e


def _directions_by_loops(forms: Array, points: Array, remaining: Array) -> tuple[Array, Array]:
    products = np.dot(points, forms)
    tangents, corrections = np.empty_like(points), np.empty_like(points)
    system = np.zeros((8, 10), np.complex128)
    for n in range(len(points)):
        for i in range(7):
            rate = value = 0j
            for j in range(8):
                change = products[n, 56 + 8 * i + j]
                system[i, j] = products[n, 8 * i + j] + remaining[n] * change
                rate += change * points[n, j]
                value += system[i, j] * points[n, j]
            system[i, 8], system[i, 9] = 0.5 * rate, -0.5 * value
        for j in range(8):
            system[7, j] = points[n, j].conjugate()
        system[7, 8] = system[7, 9] = 0j
        eliminate(system)
        for j in range(8):
            tangents[n, j], corrections[n, j] = system[j, 8], system[j, 9]
    return tangents, corrections


@compiled_as(_directions_by_loops)
def directions(forms: Array, points: Array, remaining: Array) -> tuple[Array, Array]:
    """Each path's tangent and Newton step, both at right angles to its point.

    `forms` is 8 × 112: the target's seven quadrics side by side, then the start's minus those.
    A path's own system is the first part plus `remaining` times the second.
    """
    count = len(points)
    products = (points @ forms).reshape(count, 2, 7, 8)
    matrices, sides = np.empty((count, 8, 8), complex), np.zeros((count, 8, 2), complex)
    matrices[:, :7] = products[:, 0] + remaining[:, None, None] * products[:, 1]
    matrices[:, 7] = points.conj()
    sides[:, :7, 0] = np.einsum("nij,nj->ni", products[:, 1], points)
    sides[:, :7, 1] = np.einsum("nij,nj->ni", matrices[:, :7], points)
    try:
        solved = np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:  # exactly singular, which rounding rarely allows
        solved = np.linalg.pinv(np.nan_to_num(matrices)) @ sides
    return 0.5 * solved[..., 0], -0.5 * solved[..., 1]


def _moved_by_loops(points: Array, steps: Array, direction: Array) -> Array:
    result = np.empty_like(points)
    for n in range(len(points)):
        for j in range(8):
            result[n, j] = points[n, j] + steps[n] * direction[n, j]
    return result


@compiled_as(_moved_by_loops)
def _moved(points: Array, steps: Array, direction: Array) -> Array:
    return points + steps[:, None] * direction


@kernel
def advance(
    forms: Array, points: Array, tangents: Array, remaining: Array, steps: Array
) -> tuple[Array, Array, Array, Array]:
    """A Runge-Kutta step and two Newton steps: the points, their tangents, and those two steps."""
    half, sixth, third, whole = steps / 2.0, steps / 6.0, steps / 3.0, np.ones_like(steps)
    middle, end = remaining - half, remaining - steps
    second = directions(forms, _moved(points, half, tangents), middle)[0]
    again = directions(forms, _moved(points, half, second), middle)[0]
    last = directions(forms, _moved(points, steps, again), end)[0]
    points = _moved(_moved(points, sixth, tangents), sixth, last)
    points = _moved(_moved(points, third, second), third, again)
    correction = directions(forms, points, end)[1]
    points = _moved(points, whole, correction)
    tangents, refinement = directions(forms, points, end)
    return _moved(points, whole, refinement), tangents, correction, refinement
