"""How an IMU is turned. A mounting is the matrix that takes vectors from imu_link to platform."""

from itertools import permutations, product

import numpy as np

from stewart_estimation.estimation.diagnosis.advice import Mistake, config_line
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_AXES = [
    np.eye(3)[list(order)] * signs
    for order in permutations(range(3))
    for signs in product((1.0, -1.0), repeat=3)
]
_SQUARE_MOUNTINGS = np.array([matrix for matrix in _AXES if np.linalg.det(matrix) > 0])
_NEARLY_SQUARE = np.radians(2.0)  # the error of a mounting that is fitted on a real machine
_NEARLY_LEVEL = np.radians(12.0)  # the tilt that an accelerometer's bias can imitate


def angle_between(first: Array, second: Array) -> float:
    return float(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))


def turn_between(first: Array, second: Array) -> float:
    return float(np.arccos(np.clip((np.sum(first * second) - 1) / 2, -1.0, 1.0)))


def squared_up(mounting: Array) -> Array:
    """Round a mounting to the platform's axes, if it is nearly along them."""
    nearest = _SQUARE_MOUNTINGS[np.sum(_SQUARE_MOUNTINGS * mounting, axis=(1, 2)).argmax()]
    return nearest if turn_between(nearest, mounting) < _NEARLY_SQUARE else mounting


def levelled(mounting: Array, force: Array, up: Array) -> Array:
    """The least change of `mounting` that turns the measured force onto `up`."""
    fitting = [m for m in _SQUARE_MOUNTINGS if angle_between(m @ force, up) < _NEARLY_LEVEL]
    if fitting:
        return min(fitting, key=lambda square: round(turn_between(square, mounting), 3))
    axis = np.cross(mounting @ force, up)
    turn = axis / max(np.linalg.norm(axis), 1e-12) * angle_between(mounting @ force, up)
    return rotation.to_matrix(rotation.from_rotation_vector(turn)) @ mounting


def mounting_mistake(configured: Array, mounting: Array) -> Mistake:
    degrees = np.degrees(turn_between(configured, mounting))
    upside_down = configured[2] @ mounting[2] < -0.9
    cause = "upside down" if upside_down else f"turned by {degrees:.0f}°"
    rpy = rotation.to_rpy(rotation.from_matrix(mounting))
    line = config_line("imu.rpy", np.where(rpy < 1e-6 - np.pi, np.pi, rpy), 5)
    return Mistake("imu_mounting", f"the IMU is {cause} from what the config says", f"set {line}")
