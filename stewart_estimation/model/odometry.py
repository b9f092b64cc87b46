"""An estimate as nav_msgs/Odometry has it, with the twist in platform."""

import numpy as np

from stewart_estimation.model.estimate import Estimate
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel
from stewart_estimation.numerics.rotation import cross, dot, matrix_entries

# The message's numbers, in its own order.
POSE, POSE_COVARIANCE = slice(0, 7), slice(7, 43)
TWIST, TWIST_COVARIANCE = slice(43, 49), slice(49, 85)
_ONTO_TWIST = np.eye(6, 9, 3)  # from the errors of attitude, velocity and angular velocity


def numbers_of(estimate: Estimate) -> Array:
    return accelerated(_numbers)(estimate._values, estimate.covariance)


@kernel
def _numbers(values: Array, covariance: Array) -> Array:
    row, onto_twist = floats(values), _ONTO_TWIST.copy()
    entries, velocity, twist = matrix_entries(row[3:7]), row[7:10], values[7:13].copy()
    for i in range(3):
        axis = entries[i], entries[3 + i], entries[6 + i]  # the platform's, in base_link
        twist[i] = dot(axis, velocity)
        onto_twist[i, :6] = cross(axis, velocity) + axis  # an attitude error turns the twist too
    of_twist = onto_twist.dot(covariance[3:12, 3:12].copy()).dot(onto_twist.T)
    return np.concatenate((values[:7], covariance[:6, :6].ravel(), twist, of_twist.ravel()))
