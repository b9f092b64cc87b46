"""What the filter knows: a state, and the covariance of its error.

The error has n = 9 + m entries: position, a small rotation about the fixed axes, velocity, and the
m parameters of the sensors (see `sensors/parameters.py`).
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import Quaternion, Vector, plus, quaternion_product

POSITION, ATTITUDE, VELOCITY = slice(0, 3), slice(3, 6), slice(6, 9)
POSE, MOTION, PARAMETERS = slice(0, 6), slice(0, 9), slice(9, None)
# The halves of an IMU reading.
FORCE, RATE = slice(0, 3), slice(3, 6)


class State(NamedTuple):
    """The motion of imu_link in base_link (Miletović, equation 23), and the parameters θ."""

    position: Vector
    orientation: Quaternion
    velocity: Vector
    parameters: Array


class Belief(NamedTuple):
    state: State
    covariance: Array  # of the error, (n, n)


@kernel
def retract(state: State, error: Array) -> State:
    """state ⊕ error. An attitude error is twice the Gibbs vector, which needs no trigonometry."""
    e = floats(error)
    return State(
        plus(state.position, e[0:3]),
        quaternion_product((0.5 * e[3], 0.5 * e[4], 0.5 * e[5], 1.0), state.orientation),
        plus(state.velocity, e[6:9]),
        state.parameters + error[PARAMETERS],
    )


@kernel
def difference(state: State, reference: State) -> Array:
    """state ⊖ reference: the error that `retract` adds to `reference` to give `state`."""
    x, y, z, w = reference.orientation
    x, y, z, w = quaternion_product(state.orientation, (-x, -y, -z, w))
    shift = plus(state.position, reference.position, -1.0)
    motion = (
        shift + (2 * x / w, 2 * y / w, 2 * z / w) + plus(state.velocity, reference.velocity, -1.0)
    )
    return np.concatenate((np.array(motion), state.parameters - reference.parameters))


@kernel
def row_of(state: State) -> Array:
    """The state as one array of n + 1 numbers, for storage."""
    motion = state.position + state.orientation + state.velocity
    return np.concatenate((np.array(motion), state.parameters))


@kernel
def state_of(row: Array) -> State:
    """The inverse of `row_of`."""
    x, y, z, qx, qy, qz, qw, vx, vy, vz = floats(row[:10])
    return State((x, y, z), (qx, qy, qz, qw), (vx, vy, vz), row[10:].copy())
