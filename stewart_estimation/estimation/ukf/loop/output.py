"""From the belief at the IMU to the estimate at the platform's origin (Miletović, equation 27)."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.core.state import (
    MOTION,
    PARAMETERS,
    POSE,
    RATE,
    VELOCITY,
    Belief,
)
from stewart_estimation.estimation.ukf.loop.arrival import has_legs
from stewart_estimation.estimation.ukf.loop.memory import IMU, QUEUE, TIME, Last, Loop, belief_of
from stewart_estimation.estimation.ukf.sensors.mounting import Mounting, platform_orientation
from stewart_estimation.estimation.ukf.sensors.moving_base import swing_noise
from stewart_estimation.estimation.ukf.sensors.parameters import BIASES, imu_errors
from stewart_estimation.estimation.ukf.sensors.slopes import followed, parabola_gains
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import (
    Vector,
    cross,
    dot,
    matrix_of,
    plus,
    rotated,
    skew_of,
)
from stewart_estimation.numerics.small_algebra import product, propagated, put, put_skew, transposed

# An estimate's covariance has the motion's nine rows, then these, and then the biases'.
_ANGULAR_VELOCITY = slice(9, 12)
# A tone near half the IMU's rate is integrated wrongly by about this many periods of its size.
_VIBRATION_ERROR = 0.3
_MISS_MARGIN, _MISS_TIME = 3.0, 0.03  # the legs see a part of an error only; s in which it grew
_RINGING_TIME = 0.03  # s; one over the angular frequency at which a soft machine rings
_AT_REST = 5  # repeats of a reading. Its rounding error then lasts, and no averaging removes it.


@kernel
def publish(loop: Loop, belief: Belief, last: Last, miss: float) -> tuple[Array, Array]:
    """The values and the covariance of the `Estimate` for the newest stamp."""
    progress, (parabolas, time_constant, _, _) = loop.progress[0], loop.publishing
    reading = last.reading - imu_errors(loop.model, belief.state.parameters)
    rate = rotated(loop.mounting.imu_orientation, floats(reading[RATE]))
    interval = progress.now - float(loop.queue[(progress.queued - 2) % QUEUE, TIME])
    for axis, parabola in enumerate(floats(parabolas)):
        if progress.queued > 1 and interval < 20 * time_constant:
            gains = parabola_gains(interval, time_constant)
            parabolas[axis] = followed(parabola, rate[axis], interval, gains)
        else:
            parabolas[axis] = (rate[axis], 0.0, 0.0)
    x, y, z = floats(parabolas[:, 1])
    return platform_estimate(
        belief,
        loop.mounting,
        reading,
        (x, y, z),
        last.ringing,
        loop.model.on_imu,
        _rate_variances(loop, last),
        _unmodelled_covariance(loop, belief, last, reading, miss),
    )


@kernel
def mark(loop: Loop, sample: int) -> None:
    """The horizon is at this queued sample's stamp. Record what the smoother needs to publish."""
    marks, row, belief, last = loop.track.marks, loop.track.used[0] - 1, belief_of(loop), loop.last
    progress, reading = loop.progress[0], last.reading - imu_errors(loop.model, loop.state[10:])
    marks.times[row], marks.has_imu[row] = (
        loop.queue[sample % QUEUE, TIME],
        not progress.is_coasting,
    )
    # On a moving base, the gyroscope's own samples are not the rate between the plates.
    is_rate = math.nan if loop.base.is_moving else 1.0
    put(marks.samples[row], is_rate * loop.queue[sample % QUEUE, IMU])
    put(marks.parameters[row], belief.state.parameters)
    put(marks.readings[row], reading)
    put(marks.ringing[row], last.ringing)
    put(marks.on_imu[row], loop.model.on_imu)
    put(marks.rate_variances[row], _rate_variances(loop, last))
    put(marks.unmodelled[row], _unmodelled_covariance(loop, belief, last, reading, progress.miss))
    put(marks.innovations[row], last.innovation * (1.0 if has_legs(loop, sample) else math.nan))


@kernel
def _rate_variances(loop: Loop, last: Last) -> Array:
    """Of the noise in the gyroscope's reading."""
    if loop.progress[0].is_coasting:
        return np.zeros(3)
    period = loop.imu.buffer.tally[0].period
    # Undoing a low-pass raises any noise that came after it.
    steps = max(floats(loop.imu.buffer.time_constants[RATE])) / period
    gain = (1 + 1.5 * steps) ** 2 + 4.25 * steps**2
    return (gain * loop.noise.white[RATE] + last.doubt[RATE]) / period


@kernel
def _unmodelled_covariance(
    loop: Loop, belief: Belief, last: Last, reading: Array, miss: float
) -> Array:
    """Of the errors of the motion that the filter cannot see, (9, 9). They never reach its gain."""
    covariance, buffer = np.zeros((9, 9)), loop.imu.buffer
    gradients, lasting = floats(last.leg_jacobian), floats(loop.publishing.strut_variances)
    variances, total = np.empty(6), 0.0
    for leg in range(6):
        variance = lasting[leg] * dot(gradients[leg], gradients[leg])
        variance += loop.checks.cases[leg].jump_variance
        if loop.checks.histories[leg].repeats > _AT_REST:
            variance += loop.leg_variances[leg]
        variances[leg], total = variance, total + variance
    if total:
        by_legs = last.pose_by_legs.dot(loop.publishing.unseen)
        of_pose = (by_legs * variances).dot(by_legs.T)
        # These errors change as the struts swing, at about this rate in 1/s.
        velocity, rate = belief.state.velocity, floats(reading[RATE])
        swing_squared = dot(velocity, velocity) / loop.size**2 + dot(rate, rate)
        put(covariance[POSE, POSE], of_pose)
        put(covariance[VELOCITY, VELOCITY], swing_squared * of_pose[:3, :3])
    vibration = (_VIBRATION_ERROR * buffer.tally[0].period) ** 2 * float(buffer.roughness[0])
    if loop.base.is_moving and not loop.progress[0].is_coasting:
        vibration += swing_noise(loop.base, belief.state) / loop.base.buffer.tally[0].period
    shift = (_MISS_MARGIN * miss) ** 2
    for axis, ringing in enumerate(floats(last.ringing)):  # which may as well be the IMU's error
        covariance[axis, axis] += (_RINGING_TIME * ringing) ** 2
        covariance[6 + axis, 6 + axis] += vibration + ringing**2 + shift / _MISS_TIME**2
        if miss:
            covariance[axis, axis] += shift
            covariance[3 + axis, 3 + axis] += shift / loop.size**2
    return covariance


@kernel
def platform_estimate(
    belief: Belief,
    mounting: Mounting,
    reading: Array,
    turning: Vector,
    ringing: Array,
    on_imu: Array,
    rate_variances: Array,
    unmodelled: Array,
) -> tuple[Array, Array]:
    """An `Estimate`'s values and covariance: p - R c and v - ω × R c, for the IMU's place c.

    `reading` is the IMU's without its errors, and `turning` the angular acceleration in platform.
    """
    state, felt = belief.state, floats(reading)
    orientation = platform_orientation(mounting, state)
    rate = rotated(mounting.imu_orientation, felt[3:])
    arm, spin = rotated(orientation, mounting.imu_position), rotated(orientation, rate)
    swing = cross(spin, arm)
    whirl = plus(cross(rotated(orientation, turning), arm), cross(spin, swing))
    acceleration = plus(plus(rotated(state.orientation, felt[:3]), mounting.gravity), whirl, -1.0)
    pose = plus(state.position, arm, -1.0) + orientation
    velocity = plus(plus(state.velocity, floats(ringing)), swing, -1.0)
    motion = pose + velocity + rate + acceleration + turning
    values = np.concatenate((np.array(motion), state.parameters[BIASES]))

    # How an error in the gyroscope's reading shows in the velocity and the angular velocity.
    by_rate = np.zeros((18, 3))
    put(by_rate[VELOCITY], skew_of(arm).dot(matrix_of(state.orientation)))
    put(by_rate[_ANGULAR_VELOCITY], matrix_of(mounting.imu_orientation))

    jacobian = np.zeros((18, len(belief.covariance)))
    put(jacobian[:, PARAMETERS], product(-by_rate, on_imu[RATE]))
    for i in range(15):  # the motion's errors, and then the biases'
        jacobian[i if i < 9 else i + 3, i] = 1.0
    put_skew(jacobian, 0, 3, arm, 1.0)
    put_skew(jacobian, 6, 3, swing, 1.0)
    widened = belief.covariance.copy()
    put(widened[MOTION, MOTION], widened[MOTION, MOTION] + unmodelled)
    of_gyroscope = product(by_rate * rate_variances, transposed(by_rate))
    return values, propagated(jacobian, widened, of_gyroscope)
