"""Wahba's problem: the rotation that best turns one set of vectors onto another."""

import numpy as np

from stewart_estimation.numerics.arrays import Array


def best_rotation(correlation: Array, handedness: float = 1.0) -> tuple[Array, Array]:
    """The matrices R that maximise Σ aᵀ R b, and those maxima.

    `correlation` is Σ a bᵀ, of shape (..., 3, 3). A `handedness` of -1 gives the best reflection.
    """
    left, values, right = np.linalg.svd(correlation)
    signs = np.ones_like(values)
    signs[..., 2] = handedness * np.sign(np.linalg.det(left @ right))
    return (left * signs[..., None, :]) @ right, np.sum(values * signs, axis=-1)
