"""The filter's state.

The mean has 16 entries: position and velocity of the IMU in base_link (Miletović, equation 23),
the attitude of imu_link as a quaternion, and the accelerometer's and gyroscope's biases. The
covariance has 15, with the pose first: position, a small rotation about the fixed axes, velocity
and the biases.
"""

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import quaternion_product

SIZE = 15
POSITION, ATTITUDE, POSE, VELOCITY = slice(0, 3), slice(3, 6), slice(0, 6), slice(6, 9)
# Standard deviations at the start (equation 20, whose 0.1 of a quaternion is 0.2 rad).
PRIOR = np.repeat([1.0, 0.2, 1.0, 1.0, 0.1], 3)
ACCELEROMETER_BIAS, GYROSCOPE_BIAS, BIASES = slice(9, 12), slice(12, 15), slice(9, 15)


def prior(size: float) -> Array:
    """The covariance at the start, for a platform of this radius."""
    covariance = np.diag(PRIOR**2)
    covariance[VELOCITY] *= max(1.0, size) ** 2  # large is fast
    return covariance


@kernel
def retract(mean: Array, error: Array) -> Array:
    """Add an error to the mean. Attitude errors are twice the Gibbs vector: no trigonometry."""
    x, e = floats(mean), floats(error)
    q = quaternion_product((0.5 * e[3], 0.5 * e[4], 0.5 * e[5], 1.0), (x[6], x[7], x[8], x[9]))
    return np.array(
        (x[0] + e[0], x[1] + e[1], x[2] + e[2], x[3] + e[6], x[4] + e[7], x[5] + e[8])
        + q
        + (x[10] + e[9], x[11] + e[10], x[12] + e[11], x[13] + e[12], x[14] + e[13], x[15] + e[14])
    )


def difference(mean: Array, reference: Array) -> Array:
    """The error that `retract` turns `reference` into `mean` with."""
    x, y, z, w = quaternion_product(mean[6:10], reference[6:10] * (-1.0, -1.0, -1.0, 1.0))
    change = mean - reference
    return np.concatenate([change[:3], np.array([x, y, z]) * (2.0 / w), change[3:6], change[10:]])


def repaired(covariance: Array) -> Array:
    """A positive definite matrix near `covariance`, whatever its units."""
    scale = np.sqrt(np.maximum(np.abs(covariance.diagonal()), 1e-30))
    correlation = np.clip((covariance + covariance.T) / (2 * np.outer(scale, scale)), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T * np.outer(scale, scale)
