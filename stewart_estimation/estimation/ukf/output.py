"""From the state at the IMU to the estimate at the platform's origin (Miletović, equation 27)."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.mounting import Mounting, platform_orientation
from stewart_estimation.estimation.ukf.state import MOTION, POSE, RATE, VELOCITY, Belief, retract
from stewart_estimation.estimation.ukf.step_motion import follow
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import cross, matrix_of, plus, rotated, skew_of
from stewart_estimation.numerics.small_algebra import put_skew

# An estimate's covariance has the motion's nine rows, then these, and then the biases'.
_ANGULAR_VELOCITY, _OF_MOTION = slice(9, 12), np.eye(18, 9)
BIAS_ROWS, BIAS_VALUES = slice(12, 18), slice(19, 25)


class ImuNow(NamedTuple):
    """The IMU at the time of an estimate."""

    reading: Array
    on_imu: Array  # of the blocks' model, with its `origin`
    origin: Array
    rate_variances: Array  # of that reading's noise
    vibration_variance: float  # of the velocity that is too fast for the IMU's rate


class Unseen(NamedTuple):
    """What to add to the belief before it is published."""

    loading: Array  # (6, n): the pose moves by this times the parameters
    covariance: Array  # of the nine motion errors


@kernel
def with_unseen(belief: Belief, unseen: Unseen) -> Belief:
    state, covariance = belief
    if np.count_nonzero(unseen.loading):
        shift = np.zeros(covariance.shape)
        shift[POSE] = unseen.loading
        state = retract(state, shift.dot(np.concatenate((np.zeros(9), state.parameters))))
        shift += np.eye(len(shift))
        covariance = shift.dot(covariance).dot(shift.T)
    return with_motion_errors(Belief(state, covariance), unseen.covariance)


@kernel
def with_motion_errors(belief: Belief, covariance: Array) -> Belief:
    widened = belief.covariance.copy()
    widened[MOTION, MOTION] += covariance
    return Belief(belief.state, widened)


@kernel
def platform_estimate(
    belief: Belief,
    imu: ImuNow,
    mounting: Mounting,
    parabola: Array,
    interval: float,
    time_constant: float,
) -> tuple[Array, Array]:
    """An `Estimate`'s values and covariance: p - R c and v - ω × R c, for the IMU's place c.

    `parabola` follows the rate, in platform, for the angular acceleration.
    """
    state = belief.state
    reading = floats(imu.reading - imu.on_imu.dot(state.parameters - imu.origin))
    orientation, rate = (
        platform_orientation(mounting, state),
        rotated(mounting.imu_orientation, reading[3:]),
    )
    follow(parabola, rate, interval, time_constant)
    x, y, z = floats(parabola[1])
    arm, spin = rotated(orientation, mounting.imu_position), rotated(orientation, rate)
    swing = cross(spin, arm)
    whirl = plus(cross(rotated(orientation, (x, y, z)), arm), cross(spin, swing))
    acceleration = plus(
        plus(rotated(state.orientation, reading[:3]), mounting.gravity), whirl, -1.0
    )
    pose = plus(state.position, arm, -1.0) + orientation
    motion = pose + plus(state.velocity, swing, -1.0) + rate + acceleration + (x, y, z)
    values = np.concatenate((np.array(motion), state.parameters[:6]))

    # How an error in the gyroscope's reading shows in the velocity and the angular velocity.
    by_rate = np.zeros((18, 3))
    by_rate[VELOCITY] = skew_of(arm).dot(matrix_of(state.orientation))
    by_rate[_ANGULAR_VELOCITY] = matrix_of(mounting.imu_orientation)

    by_parameters = by_rate.dot(-imu.on_imu[RATE])
    jacobian = np.concatenate((_OF_MOTION, by_parameters), axis=1)
    for bias in range(6):
        jacobian[12 + bias, 9 + bias] = 1.0
    put_skew(jacobian, 0, 3, arm, 1.0)
    put_skew(jacobian, 6, 3, swing, 1.0)
    covariance = jacobian.dot(belief.covariance).dot(jacobian.T)
    covariance += (by_rate * imu.rate_variances).dot(by_rate.T)
    for axis in range(6, 9):
        covariance[axis, axis] += imu.vibration_variance
    return values, covariance
