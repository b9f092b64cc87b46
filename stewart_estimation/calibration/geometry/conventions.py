"""Other things that a tracker may mean by its angles, or by its quaternion."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

Convention = Callable[[Array], Array]  # from quaternions as they were read to what was meant


def _product(order: str, quaternions: Array) -> Array:
    angles = rotation.to_rpy(quaternions)
    return rotation.from_euler(order, angles[:, ["XYZ".index(axis) for axis in order]])


# Logs are read as Rz·Ry·Rx, or as x, y, z, w. Each key completes "the poses fit if".
CONVENTIONS: dict[str, Convention] = {
    **{
        f"roll, pitch and yaw mean {'·'.join('R' + a for a in order.lower())}": partial(
            _product, order
        )
        for order in ("XYZ", "ZXY", "YXZ", "XZY", "YZX")
    },
    "the three angles are a rotation vector": lambda q: rotation.from_rotation_vector(
        rotation.to_rpy(q)
    ),
    "the angles come in the order yaw, pitch, roll": lambda q: rotation.from_rpy(
        rotation.to_rpy(q)[:, ::-1]
    ),
    "each rotation is inverted": rotation.inverse,
    "the three angles have the opposite sign": lambda q: rotation.from_rpy(-rotation.to_rpy(q)),
    "the quaternion comes in the order w, x, y, z": lambda q: np.roll(q, -1, axis=1),
}


def converted(poses: Series, convention: Convention) -> Series:
    values = poses.values.copy()
    known = np.linalg.norm(values[:, 3:7], axis=1) > 0.5  # the rest are lost targets
    values[known, 3:7] = convention(values[known, 3:7])
    return Series(poses.stamps_ns, values)


def spread_between(poses: Series, others: Series) -> float:
    """In rad: how much the difference of their attitudes varies. A frame absorbs its mean."""
    known = np.linalg.norm(poses.values[:, 3:7], axis=1) > 0.5
    turns = rotation.difference(poses.values[known, 3:7], others.values[known, 3:7])
    return float(np.linalg.norm(turns.std(axis=0))) if known.any() else 0.0
