"""Rows of poses as a recording gives them."""

from collections.abc import Callable

import numpy as np

from stewart_estimation.model.errors import LogError
from stewart_estimation.numerics.arrays import Array


def checked_poses(values: Array, place: Callable[[int], str]) -> Array:
    """With rounded quaternions made unit, and a tracker's all-zero ones marked as missing."""
    norms = np.linalg.norm(values[:, 3:7], axis=1)
    if (wrong := (np.abs(norms - 1) > 0.05) & (norms > 0)).any():
        row = int(wrong.argmax())
        raise LogError(
            f"{place(row)}: qx, qy, qz, qw have the length {norms[row]:.3g}, so they are not a "
            "unit quaternion; for angles, name the columns roll, pitch and yaw"
        )
    rounded = (np.abs(norms - 1) > 1e-12) & (norms > 0)
    values[rounded, 3:7] /= norms[rounded, None]
    values[norms == 0] = np.nan
    return values
