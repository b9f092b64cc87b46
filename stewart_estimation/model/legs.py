"""The leg model: the one place that knows what a leg is.

A leg joins the base to a joint of the platform, and has one coordinate q: its length, its crank's
angle or its slider's travel. Every kind ends in a strut, a straight link from a lower joint to the
platform joint, which turns it into the plain 6-6 problem.

`joints` are the platform joints in base_link, (..., 6, 3). Coordinates are (..., 6).
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel

LINEAR, CRANK, SLIDER = 0, 1, 2
KINDS = {"linear": LINEAR, "crank": CRANK, "slider": SLIDER}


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
    """With each leg on the branch that reaches its joint nearer the `preferred` coordinate."""
    plus, minus = (
        coordinates(legs._replace(branch=np.full(6, sign), middle=preferred), joints)
        for sign in (1.0, -1.0)
    )
    is_plus = np.abs(plus - preferred) <= np.abs(minus - preferred)
    return legs._replace(branch=np.where(is_plus, 1.0, -1.0), middle=np.where(is_plus, plus, minus))


@kernel
def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1)


@kernel
def coordinates(legs: LegModel, joints: Array) -> Array:
    """q for each joint (Miletović, equation 1). Out of reach, it is where the leg comes nearest."""
    span = joints - legs.base_joints
    squared = _dot(span, span)
    if legs.kind == LINEAR:
        return np.sqrt(squared)
    if legs.kind == SLIDER:
        along = _dot(span, legs.axes)
        return along + legs.branch * np.sqrt(np.maximum(legs.rod_length**2 - squared + along**2, 0))
    # The rod closes where a cos q + b sin q = c.
    a, b = _dot(span, legs.cranks), _dot(span, legs.quarter_cranks)
    c = 0.5 * (squared + _dot(legs.cranks, legs.cranks) - legs.rod_length**2)
    angle = np.arctan2(b, a) + legs.branch * np.arctan2(
        np.sqrt(np.maximum(a * a + b * b - c * c, 0.0)), c
    )
    return legs.middle + (angle - legs.middle + np.pi) % (2 * np.pi) - np.pi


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
    """The transmission as a part of its most: 0 at a dead centre, and negative beyond it."""
    transmission = directions(legs, joints, q)[1]
    if legs.kind == LINEAR:
        return transmission
    most = np.linalg.norm(legs.cranks, axis=-1) if legs.kind == CRANK else 1.0
    return -legs.branch * transmission / most


def gradients(legs: LegModel, joints: Array) -> Array:
    """∂q/∂joint, (..., 6, 3). At a dead centre and out of reach it is huge, but finite."""
    unit, transmission = directions(legs, joints)
    if legs.kind == LINEAR:
        return unit
    return unit * (-legs.branch / np.maximum(np.abs(transmission), 1e-12))[..., None]
