"""The kinematics of one leg, for each kind: linear, crank and slider.

A leg joins the base to a joint of the platform, and has one coordinate q: its length, its crank's
angle or its slider's travel. Every kind ends in a strut: a straight link from a lower joint to the
platform joint. With q known, every machine is therefore a plain 6-6 Stewart platform.

`joints` are the platform joints in base_link, (..., 6, 3). Coordinates are (..., 6).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import compiled_as, floats, kernel
from stewart_estimation.numerics.rotation import Vector, dot, plus

LINEAR, CRANK, SLIDER = 0, 1, 2
KINDS = {"linear": LINEAR, "crank": CRANK, "slider": SLIDER}
_ZERO = (0.0, 0.0, 0.0)


class LegModel(NamedTuple):
    """Six legs of one kind. Vectors are (6, 3) in base_link, and the rest is (6,)."""

    kind: int
    base_joints: Array
    axes: Array  # unit vectors: of a crank's motor, or along a slider
    cranks: Array  # from the base joint to the crank's joint, at q = 0
    quarter_cranks: Array  # the same at q = π/2
    rod_length: Array
    branch: Array  # ±1: which of the two ways to reach a point the leg keeps to
    middle: Array  # a crank's angle is given within π of this


def build(kind: int, base_joints: Array, axes: Array, cranks: Array, rod_length: Array) -> LegModel:
    """From the config's values, with no branch chosen yet; see `assembled`."""
    unit = axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)
    bend = _dot(cranks, unit)[:, None] * unit  # a bent crank circles another point of its axis
    vectors = base_joints + bend, unit, cranks - bend, np.cross(unit, cranks)
    return LegModel(kind, *vectors, np.array(rod_length), np.ones(6), np.zeros(6))


def assembled(legs: LegModel, joints: Array, preferred: Array) -> LegModel:
    """Put each leg on the branch whose coordinate at `joints` is nearer to `preferred`."""
    plus, minus = (
        coordinates(legs._replace(branch=np.full(6, sign), middle=preferred), joints)
        for sign in (1.0, -1.0)
    )
    is_plus = np.abs(plus - preferred) <= np.abs(minus - preferred)
    return legs._replace(branch=np.where(is_plus, 1.0, -1.0), middle=np.where(is_plus, plus, minus))


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1)


@kernel
def _along(vector: Any, x: Any, y: Any, z: Any) -> Any:
    return vector[..., 0] * x + vector[..., 1] * y + vector[..., 2] * z


@kernel
def _coordinate(legs: LegModel, leg: Any, x: Any, y: Any, z: Any) -> Any:
    """q, for the vector x, y, z from the base joint to the platform joint; of one leg or all."""
    squared = x * x + y * y + z * z
    if legs.kind == LINEAR:
        return np.sqrt(squared)
    rod, branch, middle, crank = (
        legs.rod_length[leg],
        legs.branch[leg],
        legs.middle[leg],
        legs.cranks[leg],
    )
    if legs.kind == SLIDER:
        along = _along(legs.axes[leg], x, y, z)
        return along + branch * np.sqrt(np.maximum(rod * rod - squared + along * along, 0.0))
    # The rod closes where a cos q + b sin q = c.
    a, b = _along(crank, x, y, z), _along(legs.quarter_cranks[leg], x, y, z)
    c = 0.5 * (squared + _along(crank, crank[..., 0], crank[..., 1], crank[..., 2]) - rod * rod)
    opening = np.arctan2(np.sqrt(np.maximum(a * a + b * b - c * c, 0.0)), c)
    return middle + (np.arctan2(b, a) + branch * opening - middle + np.pi) % (2 * np.pi) - np.pi


def _coordinates_by_loops(legs: LegModel, joints: Array) -> Array:
    rows, base = np.ascontiguousarray(joints).reshape(-1, 3), legs.base_joints
    result = np.empty(len(rows))
    for i in range(len(rows)):
        k = i % 6
        x, y, z = rows[i, 0] - base[k, 0], rows[i, 1] - base[k, 1], rows[i, 2] - base[k, 2]
        result[i] = _coordinate(legs, k, x, y, z)
    return result.reshape(joints.shape[:-1])


@compiled_as(_coordinates_by_loops)
def coordinates(legs: LegModel, joints: Array) -> Array:
    """q for each joint (Miletović, equation 1). Out of reach, it is where the leg comes nearest."""
    span = joints - legs.base_joints
    return _coordinate(legs, slice(None), span[..., 0], span[..., 1], span[..., 2])


def wrapped(legs: LegModel, q: Array) -> Array:
    """The same coordinates, with a crank's whole turns taken out."""
    if legs.kind != CRANK:
        return q
    with np.errstate(invalid="ignore"):  # an infinite reading has no angle
        return q - 2 * np.pi * np.rint((q - legs.middle) / (2 * np.pi))


def reach_margin(legs: LegModel, joints: Array) -> Array:
    """How far each joint is, in m, from a dead centre of its leg: negative out of reach."""
    span = joints - legs.base_joints
    if legs.kind == LINEAR:
        return np.full(span.shape[:-1], np.inf)
    along = _dot(span, legs.axes)
    across = np.linalg.norm(span - along[..., None] * legs.axes, axis=-1)
    if legs.kind == SLIDER:
        return legs.rod_length - across
    radius = np.linalg.norm(legs.cranks, axis=-1)
    nearest, farthest = np.hypot(along, across - radius), np.hypot(along, across + radius)
    return np.minimum(legs.rod_length - nearest, farthest - legs.rod_length)


def struts(legs: LegModel, q: Array) -> tuple[Array, Array]:
    """The lower joints, (..., 6, 3), and the struts' lengths, (..., 6)."""
    if legs.kind == LINEAR:
        return np.broadcast_to(legs.base_joints, (*q.shape, 3)), q
    along = q[..., None]
    if legs.kind == SLIDER:
        lower = legs.base_joints + along * legs.axes
    else:
        lower = legs.base_joints + np.cos(along) * legs.cranks + np.sin(along) * legs.quarter_cranks
    return lower, np.broadcast_to(legs.rod_length, q.shape)


def directions(legs: LegModel, joints: Array, q: Array | None = None) -> tuple[Array, Array]:
    """Each strut's unit vector, and its transmission: how far it pushes for a unit of q.

    The transmission is 1 for a linear leg, and 0 at a dead centre. Give `q` where it is
    known, as a leg may have been driven through a dead centre and onto its other branch.
    """
    q = coordinates(legs, joints) if q is None else q
    strut = joints - struts(legs, q)[0]
    unit = strut / np.maximum(np.linalg.norm(strut, axis=-1, keepdims=True), 1e-300)
    if legs.kind == LINEAR:
        return unit, np.ones_like(q)
    if legs.kind == SLIDER:
        return unit, _dot(unit, legs.axes)
    along = q[..., None]
    return unit, _dot(unit, np.cos(along) * legs.quarter_cranks - np.sin(along) * legs.cranks)


def leverage(legs: LegModel, joints: Array, q: Array) -> Array:
    """The transmission divided by its maximum: 0 at a dead centre, and negative beyond it."""
    transmission = directions(legs, joints, q)[1]
    if legs.kind == LINEAR:
        return transmission
    most = np.linalg.norm(legs.cranks, axis=-1) if legs.kind == CRANK else 1.0
    return -legs.branch * transmission / most


class Strut(NamedTuple):
    lower_joint: Vector
    direction: Vector
    transmission: float  # as in `directions`
    curvature: float  # the size of the transmission's derivative by q


@kernel
def strut_of(legs: LegModel, leg: int, joint: Any, q: float) -> Strut:
    """The strut of one leg, at one pose."""
    arm = velocity = _ZERO  # of the lower joint: from the base joint, and for a unit of q
    if legs.kind == SLIDER:
        velocity = plus(_ZERO, floats(legs.axes[leg]))
        arm = plus(_ZERO, velocity, q)
    elif legs.kind == CRANK:
        crank, quarter = floats(legs.cranks[leg]), floats(legs.quarter_cranks[leg])
        cosine, sine = math.cos(q), math.sin(q)
        arm = plus(plus(_ZERO, crank, cosine), quarter, sine)
        velocity = plus(plus(_ZERO, quarter, cosine), crank, -sine)
    lower = plus(arm, floats(legs.base_joints[leg]))
    span = plus(joint, lower, -1.0)
    unit = plus(_ZERO, span, 1 / max(math.sqrt(dot(span, span)), 1e-300))
    if legs.kind == LINEAR:
        return Strut(lower, unit, 1.0, 0.0)
    transmission = dot(unit, velocity)
    curvature = (dot(velocity, velocity) - transmission**2) / float(legs.rod_length[leg])
    return Strut(lower, unit, transmission, curvature + (legs.kind == CRANK) * dot(unit, arm))


def strut_variance(legs: LegModel, joints: Array, q: Array, variance: Array) -> Array:
    """The mean square error of each strut's length, in m², from the variance of its coordinate.

    The second-order term is included, because the first-order term vanishes at a dead centre.
    """
    each = zip(range(6), joints.tolist(), q.tolist(), strict=True)
    transmission, curvature = np.transpose([strut_of(legs, *leg)[2:] for leg in each])
    return transmission**2 * variance + 0.75 * (curvature * variance) ** 2


def gradients(legs: LegModel, joints: Array) -> Array:
    """∂q/∂joint, (..., 6, 3). At a dead centre and out of reach it is huge, but finite."""
    unit, transmission = directions(legs, joints)
    if legs.kind == LINEAR:
        return unit
    return unit * (-legs.branch / np.maximum(np.abs(transmission), 1e-12))[..., None]


@kernel
def is_its_strut(legs: LegModel) -> bool:
    """Whether a coordinate is simply the length of a strut from the base joint."""
    return legs.kind == LINEAR
