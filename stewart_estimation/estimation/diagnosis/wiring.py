"""Which reading belongs to which leg, and the config lines that say so."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array, ArrayLike


def config_line(key: str, values: ArrayLike, decimals: int = 6) -> str:
    """`key: value` for a parameter file; six equal numbers are written as one."""
    numbers = [repr(round(float(value), decimals) + 0.0) for value in np.ravel(values)]
    if len(numbers) in (1, 6) and len(set(numbers)) == 1:
        return f"{key}: {numbers[0]}"
    return f"{key}: [{', '.join(numbers)}]"


@dataclass(frozen=True, eq=False)
class Wiring:
    """Leg i is `signs[i] * readings[order[i]] + offset[i]` long."""

    order: Array
    signs: Array
    offset: Array

    def lengths(self, readings: Array) -> Array:
        return self.signs * readings[:, self.order] + self.offset

    @property
    def changes(self) -> int:
        return int(np.sum(self.order != np.arange(6)) + np.sum(self.signs < 0))

    def finding(self, geometry: Geometry, evidence: str) -> Finding:
        names = [geometry.leg_names[column] for column in self.order]
        moved = [name for i, name in enumerate(names) if self.order[i] != i]
        backwards = [name for name, sign in zip(names, self.signs, strict=True) if sign < 0]
        causes, cures = [], []
        if moved:
            causes.append(f"{', '.join(sorted(moved))} are swapped")
            cures.append(f"set geometry.leg_names: [{', '.join(names)}]")
        if backwards:
            causes.append(f"the reading of {', '.join(backwards)} is reversed")
            flags = " ".join(f"--unit {name}=-1" for name in backwards)
            cures.append(f"negate it at the source (for a log: {flags})")
        if not np.allclose(self.offset, geometry.leg_offset):
            cures.append(f"set {config_line('geometry.leg_offset', self.offset)}")
        message = f"{' and '.join(causes)}, judging by {evidence}; {', and '.join(cures)}"
        return Finding(Level.ERROR, "legs_swapped" if moved else "legs_reversed", message)


@cache
def _all_wirings() -> tuple[Array, Array, Array]:
    orders = np.array(list(permutations(range(6))))
    signs = np.array(list(product((1.0, -1.0), repeat=6)))
    return orders, signs, (orders != np.arange(6)).sum(axis=1)[:, None] + (signs < 0).sum(axis=1)


def likely_wirings(
    geometry: Geometry, effects: Array, observed: Array, count: int = 4
) -> list[Wiring]:
    """Of all 46080 wirings, the few that best explain `observed` in a linear model.

    `effects[i, j]` is what reading j would add to `observed`, were it leg i's.
    """
    orders, signs, changes = _all_wirings()
    basis = effects.reshape(36, -1)
    picked = 6 * np.arange(6) + orders
    gram = (basis @ basis.T)[picked[:, :, None], picked[:, None, :]]
    pairs = (signs[:, :, None] * signs[:, None, :]).reshape(-1, 36)
    total = np.sum(observed**2)
    cost = total - 2 * (basis @ observed.ravel())[picked] @ signs.T + gram.reshape(-1, 36) @ pairs.T
    # A symmetric machine has look-alike wirings; the one with the fewest changes is the likeliest.
    ranked = np.argsort(((cost + 1e-3 * total) * (1 + 0.1 * changes)).ravel())[:count]
    middle = sum(geometry.stroke) / 2
    if not np.isfinite(middle).all():
        spans = geometry.home_pose.transform(geometry.platform_joints) - geometry.base_joints
        middle = np.linalg.norm(spans, axis=1)
    wirings = []
    for row, column in zip(*np.unravel_index(ranked, cost.shape), strict=True):
        order, sign, offset = orders[row], signs[column], geometry.leg_offset
        wirings.append(Wiring(order, sign, offset))
        if (sign < 0).any():  # a reversed sensor may also count from the other end
            wirings.append(Wiring(order, sign, np.where(sign < 0, 2 * middle - offset, offset)))
    return [wiring for wiring in wirings if wiring.changes]
