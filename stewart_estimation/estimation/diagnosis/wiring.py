"""Ranks thousands of orders and signs of the legs' readings at once, with a linear model."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations, product

import numpy as np

from stewart_estimation.numerics.arrays import Array

# The order of the readings, and their signs.
Wiring = tuple[Array, Array]
# What is seen, (n, k), is a sum of terms: readings, (n, 6), times a map from the legs, (6, k).
Model = tuple[Sequence[tuple[Array, Array]], Array]

_KEPT_AS_SEEN, _KEPT_FREE = 4, 12  # a symmetric machine has twelve that look alike


@cache
def _wirings() -> tuple[Array, Array, Array, Array]:
    """Orders, signs, matrices from readings to legs, and how much each changes.

    The stated order is tried with all signs. Other orders are tried with no leg, one leg, all legs
    or every second leg reversed.
    """
    signs = np.array(list(product((1.0, -1.0), repeat=6)))
    flips = (signs < 0).sum(axis=1)
    is_usual = np.isin(flips, (0, 1, 6)) | (signs[:, 1:] != signs[:, :-1]).all(axis=1)
    stated, *others = permutations(range(6))
    pairs = [*product([stated], signs), *product(others, signs[is_usual])]
    orders, signs = (np.array(part) for part in zip(*pairs, strict=True))
    changes = (orders != np.arange(6)).sum(axis=1) + (signs < 0).sum(axis=1)
    return orders, signs, np.eye(6)[orders] * signs[:, :, None], changes


def likely_wirings(models: Sequence[Model], is_free: bool) -> list[Wiring]:
    """The few wirings that fit best, at any scale. If `is_free`, the IMU may be turned too."""
    orders, signs, matrices, changes = _wirings()
    unexplained = np.zeros(len(orders))
    for terms, seen in models:
        features = np.hstack([readings - readings.mean(axis=0) for readings, _ in terms])
        seen = seen - seen.mean(axis=0)
        seen = seen / (np.linalg.norm(seen) + 1e-300)
        maps = np.concatenate([effect.T @ matrices for _, effect in terms], axis=2)
        gram = maps @ (features.T @ features) @ maps.swapaxes(1, 2)
        match, power = maps @ (features.T @ seen), gram.trace(axis1=1, axis2=2) + 1e-300
        if is_free:
            gram += 1e-4 * power[:, None, None] * np.eye(gram.shape[1])
            unexplained += 1 - np.sum(match * np.linalg.solve(gram, match), axis=(1, 2))
        else:
            unexplained += 1 - np.maximum(match.trace(axis1=1, axis2=2), 0.0) ** 2 / power
    # Of those that look alike, the one with the fewest changes is the likeliest.
    ranked = np.argsort((unexplained + 0.01) * (1 + 0.05 * changes))
    ranked = ranked[: _KEPT_FREE if is_free else _KEPT_AS_SEEN]
    ranked = ranked[unexplained[ranked] < 1.5 * unexplained.min() + 0.05]
    return [(orders[index], signs[index]) for index in ranked]
