"""Every solution for planar plates, by Huang's elimination.

Two changes make it hold on symmetric machines. The hidden unknown is not x, but one over a
generic mix of x, y and w. So solutions that share an x get different roots, and those that a
special design sends to infinity become roots at zero. And the determinant is never expanded: the
roots of its degree-20 polynomial are the eigenvalues of a 20 × 20 matrix.
"""

import itertools
import random
from functools import cache
from typing import NamedTuple

import numpy as np

from stewart_estimation.numerics.arrays import Array

_CUBICS = 20  # monomials of degree 3 at most in three unknowns; 15 more have degree 4


class Roots(NamedTuple):
    values: Array  # the 20 roots of equation 44; each is at least its point's last entry in size
    points: Array  # for each, a multiple of r1, r2, u, r4, r5, v, x, y, w, 1, of unit length
    condition: float  # of the elimination; large where it degenerates


def generic_numbers(seed: int, *shape: int) -> Array:
    """Between -1 and 1, and the same on every machine and with every version of NumPy."""
    generator = random.Random(seed)
    return np.reshape([generator.uniform(-1, 1) for _ in range(int(np.prod(shape)))], shape)


class _Chart(NamedTuple):
    samples: Array  # points of the legs' solution space at which the quartics are evaluated
    to_coefficients: Array  # from those values
    times_hidden: (
        Array  # the monomial that each cubic becomes when multiplied by the hidden unknown
    )
    shifts: Array  # for each quadratic monomial, its products with the four coordinates
    to_plain: Array  # from the generic coordinates to those of `samples`


@cache
def _chart(number: int) -> _Chart:
    # Homogeneous coordinates: the generic mix, which is set to 1, the hidden one, and two more.
    powers = [p for p in itertools.product(range(5), repeat=4) if sum(p) == 4]
    powers.sort(key=lambda p: p[0] == 0)

    def times(power: tuple[int, ...], coordinate: int) -> int:
        return powers.index(tuple(n - (k == 0) + (k == coordinate) for k, n in enumerate(power)))

    shifts = np.array([[times(power, k) for k in range(4)] for power in powers[:_CUBICS]])
    turn = np.linalg.qr(generic_numbers(2 * number, 4, 4))[0]
    turn[:, 1] = 0.0, 0.0, 0.0, 1.0
    samples = np.column_stack([1.5 * generic_numbers(2 * number + 1, 60, 3), np.ones(60)])
    monomials = np.prod((samples @ turn)[:, None, :] ** np.array(powers), axis=-1)
    quadratics = [power[0] >= 2 for power in powers[:_CUBICS]]
    to_coefficients = np.linalg.pinv(monomials).T
    return _Chart(samples, to_coefficients, shifts[:, 1], shifts[quadratics], np.linalg.inv(turn))


def _solution_space(base: Array, platform: Array, lengths: Array) -> Array:
    """Equations 11 to 20: three directions and a point, which span all that the legs allow."""
    (x, y), (p, q) = base.T, platform.T
    rows = np.array([p * x, p * y, -p, q * x, q * y, -q, x, y, np.full(6, -0.5)]).T
    constants = (lengths**2 - x * x - y * y - p * p - q * q) / 2
    left, gains, right = np.linalg.svd(rows)
    space = np.zeros((4, 10), rows.dtype)
    space[:3, :9] = right[6:].conj()
    space[3, :9] = -(constants @ left.conj() / np.maximum(gains, 1e-14)) @ right[:6].conj()
    space[3, 9] = 1.0
    return space


def _products(unknowns: Array) -> tuple[Array, ...]:
    """Equations 21 to 26: r3², r6², r3 r6, r3 z, r6 z and z². Equation 23 has no leading 1."""
    r1, r2, u, r4, r5, v, x, y, w = unknowns[:9]
    return (
        1 - r1 * r1 - r2 * r2,
        1 - r4 * r4 - r5 * r5,
        -r1 * r4 - r2 * r5,
        u - r1 * x - r2 * y,
        v - r4 * x - r5 * y,
        w - x * x - y * y,
    )


def _quartics(unknowns: Array) -> Array:
    """Equations 27 to 41 with a0 = 1, and with the misprints in 36 and 41 corrected."""
    f1, f2, f3, f4, f5, f6 = _products(unknowns)
    (a, b, c, d, f), (x, y) = -unknowns[:5], unknowns[6:8]
    p1, p2, p3 = f1 * f6 - f4 * f4, f2 * f6 - f5 * f5, f3 * f6 - f4 * f5
    p4, p5, p6 = f1 * f5 - f3 * f4, f2 * f4 - f3 * f5, f1 * f2 - f3 * f3
    p7 = -d * p1 + a * p3 - x * p4
    p8 = f * p1 - b * p3 + y * p4
    p9 = d * p3 - a * p2 - x * p5
    p10 = -f * p3 + b * p2 + y * p5
    p11 = a * p5 + d * p4 + x * p6
    p12 = b * p5 + f * p4 + y * p6
    p13 = -f * p7 - b * p9 + y * p11
    p14 = -c * p5 + d * p7 + b * p10 - p2 - x * p11
    p15 = c * p5 + f * p8 + a * p9 + y * p12
    return np.array([p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, p14, p15])


def eliminate_planar(base: Array, platform: Array, lengths: Array, chart_number: int = 0) -> Roots:
    """For joints given as x, y in their planes, in a unit near the machine's size."""
    chart, space = _chart(chart_number), _solution_space(base, platform, lengths)
    coefficients = _quartics((chart.samples @ space).T) @ chart.to_coefficients
    coefficients /= np.linalg.norm(coefficients, axis=1, keepdims=True) + 1e-300
    # Equation 42 gives each monomial of degree 4 in terms of the lower ones. Multiplication by
    # the hidden unknown is then a matrix, whose characteristic polynomial is equation 44.
    left, gains, right = np.linalg.svd(coefficients[:, _CUBICS:])
    gains = np.maximum(gains, 1e-18)
    highest = -(right.conj().T / gains) @ left.conj().T @ coefficients[:, :_CUBICS]
    values, vectors = np.linalg.eig(np.vstack([np.eye(_CUBICS), highest])[chart.times_hidden])
    # Back substitution: an eigenvector holds the monomials, so their ratios are the unknowns.
    multiples = vectors.T[:, chart.shifts]
    largest = np.abs(multiples[:, :, 0]).argmax(axis=1)
    points = multiples[np.arange(_CUBICS), largest] @ chart.to_plain @ space
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-300
    return Roots(values, points, 1 / gains[-1])


def back_substitute(points: Array) -> tuple[Array, Array, Array]:
    """Complex positions and rotations: those of the finite `points`, then their mirror images.

    The third result is each point's error in equations 21 to 26, relative to its size.
    """
    unknowns = (points / points[:, 9:]).T.astype(complex)
    f1, f2, f3, f4, f5, f6 = _products(unknowns)
    outer = np.array([[f1, f3, f4], [f3, f2, f5], [f4, f5, f6]]).transpose(2, 0, 1)
    each, largest = np.arange(len(points)), np.abs([f1, f2, f6]).argmax(axis=0)
    heights = outer[each, largest] / (np.sqrt(outer[each, largest, largest])[:, None] + 1e-150)
    misfit = np.abs(outer - heights[:, :, None] * heights[:, None, :]).max(axis=(1, 2))
    r1, r2, _, r4, r5, _, x, y = np.tile(unknowns[:8], 2)
    r3, r6, z = np.concatenate([heights, -heights]).T
    r7, r8, r9 = r2 * r6 - r3 * r5, r3 * r4 - r1 * r6, r1 * r5 - r2 * r4
    rotations = np.array([[r1, r4, r7], [r2, r5, r8], [r3, r6, r9]]).transpose(2, 0, 1)
    return np.array([x, y, z]).T, rotations, misfit * np.abs(points[:, 9]) ** 2
