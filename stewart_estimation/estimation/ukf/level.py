"""A moving base in the frame `level`: its roll, pitch and heave, from the base's IMU.

An IMU alone cannot bound these, so this small filter has two priors. The base's horizontal velocity
is about zero, which ties the tilt to gravity. The integral of its heave is about zero, which bounds
the heave. Both act far more slowly than the waves, and so hardly distort them.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.filter import Measurement, Transition, predict, update
from stewart_estimation.estimation.ukf.core.state import (
    ATTITUDE,
    FORCE,
    RATE,
    VELOCITY,
    Belief,
    State,
    row_of,
    state_of,
)
from stewart_estimation.estimation.ukf.sensors.moving_base import MovingBase
from stewart_estimation.estimation.ukf.sensors.strapdown import integrate
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import (
    Quaternion,
    Vector,
    cross,
    dot,
    matrix_of,
    plus,
    quaternion_of,
    quaternion_product,
    rotated,
)
from stewart_estimation.numerics.small_algebra import put, put_diagonal, put_skew

# After the motion's nine, the errors are those of the IMU's six biases and of the heave's integral.
_SIZE, _HEAVE, _YAW, _INTEGRAL = 16, 2, 5, 15
_PRIORS = np.eye(_SIZE)[[6, 7, _INTEGRAL]]  # H: they measure vx, vy and the integral as zero
WIDTH = 1 + 19 + 12 * 12  # of a result: whether there is one, then an `Estimate`'s arrays

_LONGEST_GAP = 0.5  # s without a sample, after which the filter starts again
_LONGEST_HOLD = 0.1  # s for which a sample is carried forward
_CRUISE_TIME = 10.0  # s in which a steady horizontal velocity is forgotten
_SEA_TIME = 30.0  # s over which the waves' size is measured
# Where the config is silent, an IMU's bias and drift are these multiples of its noise density.
_BIAS, _BIAS_WALK = 100.0, 0.2
_BANDWIDTH = 200.0  # Hz, over which a sample of the gyroscope gathers noise
_PLATFORMS_VIEW = 0.12  # m/s²: how well the fuser tells the two accelerometers' biases apart


class Level(NamedTuple):
    gravity: float
    correction: Array  # from the IMU's readings to true ones, in the axes of base_link
    position: Vector  # of the IMU, in base_link
    height: float  # of the IMU over base_link, on a calm sea
    delay: float
    heave: float  # the RMS that is expected
    bias: float  # the deviation of the accelerometer's bias
    noise: Array  # the squared density of the process noise, for each error
    # What changes.
    state: Array  # see `row_of`
    covariance: Array
    newest: Array  # the time of the last sample, its corrected readings, and the rates' slopes
    sea: Array  # the recent mean squares of the heave and of its rate


def new_level(config: Config, base: MovingBase) -> Level:
    imu, gravity = config.base_imu, float(np.linalg.norm(config.gravity))
    density = imu.noise_density.reshape(2, 3).max(axis=1).repeat(3)
    walk = np.maximum(imu.random_walk, _BIAS_WALK * density)
    return Level(
        gravity=gravity,
        correction=base.buffer.correction,
        position=base.position,
        height=float(-imu.position @ config.gravity / max(gravity, 1e-9)),
        delay=float(np.mean(base.buffer.delays + imu.time_constant)),
        heave=float(config.base.heave),
        bias=float(config.base.accelerometer_bias or _BIAS * density[0]),
        noise=np.concatenate([np.zeros(3), density[RATE], density[FORCE], walk, [0.0]]) ** 2,
        state=np.zeros(_SIZE + 1),
        covariance=np.eye(_SIZE),
        newest=np.append(-math.inf, np.zeros(9)),
        sea=np.zeros(2),
    )


@kernel
def follow(level: Level, times: Array, samples: Array, results: Array) -> None:
    """Write a row of `results` for each time.

    A row of `samples` has the IMU's six readings, or NaN, and then the fuser's estimate of the
    accelerometer's bias. This filter cannot tell that bias from a tilt.
    """
    trust = level.bias**2 / (level.bias**2 + _PLATFORMS_VIEW**2)
    for k in range(len(times)):
        time = float(times[k])
        if not math.isnan(samples[k, 0]):
            _take(level, time, level.correction.dot(samples[k, :6].copy()))
        results[k, 0] = is_known = time - level.newest[0] < _LONGEST_HOLD
        if is_known:
            values, covariance = _estimate(level, time, floats(trust * samples[k, 6:]))
            put(results[k, 1:20], values)
            put(results[k, 20:], covariance.ravel())


@kernel
def _take(level: Level, time: float, reading: Array) -> None:
    newest, h = level.newest, time - float(level.newest[0])
    if h < _LONGEST_GAP:
        belief = Belief(state_of(level.state), level.covariance)
        belief = predict(belief, _transition(level, belief.state, newest[1:7].copy(), reading, h))
        belief, _ = update(belief, _priors(level, belief, h))
        put(newest[7:], (reading[RATE] - newest[4:7]) / h)
        share, state = h / _SEA_TIME, belief.state
        level.sea[0] += share * (state.position[2] ** 2 - level.sea[0])
        level.sea[1] += share * (state.velocity[2] ** 2 - level.sea[1])
    else:
        belief = _first_belief(level, reading)
        newest[7:], level.sea[:] = 0.0, 0.0
    put(level.state, row_of(belief.state))
    put(level.covariance, belief.covariance)
    put(newest[1:7], reading)
    newest[0] = time


@kernel
def _first_belief(level: Level, reading: Array) -> Belief:
    """One sample gives the tilt, though the waves' acceleration spoils it."""
    zero, covariance = (0.0, 0.0, 0.0), np.zeros((_SIZE, _SIZE))
    heave, bias = level.heave, level.bias
    motion = (0.0, 0.0, heave, 0.1, 0.1, 0.0, heave, heave, heave)
    put_diagonal(covariance, 0, np.array(motion + (0.0, 0.0, 2 * bias, 0.1, 0.1, 0.03, heave)) ** 2)
    return Belief(State(zero, _tilt(floats(reading[FORCE])), zero, np.zeros(7)), covariance)


@kernel
def _transition(level: Level, state: State, before: Array, reading: Array, h: float) -> Transition:
    readings = np.empty((3, 6))
    for k in range(3):
        put(readings[k], before + k / 2 * (reading - before) - state.parameters[:6])
    orientation, shift, speed = integrate(state.orientation, readings, h)
    (vx, vy, vz), kept, z = state.velocity, 1.0 - h / _CRUISE_TIME, state.position[2]
    heave = z + h * vz + shift[2] - level.gravity * h * h / 2
    velocity = plus((kept * vx, kept * vy, vz - level.gravity * h), speed)
    parameters = state.parameters.copy()
    parameters[6] += h * z

    jacobian, noise = np.eye(_SIZE), np.zeros((_SIZE, _SIZE))
    by_bias = -h * matrix_of(orientation)
    put(jacobian[VELOCITY, 9:12], by_bias)
    put(jacobian[ATTITUDE, 12:15], by_bias)
    put_skew(jacobian, 6, 3, speed, -1.0)
    jacobian[6, 6] = jacobian[7, 7] = kept
    jacobian[_HEAVE, 8] = jacobian[_INTEGRAL, _HEAVE] = h
    jacobian[_YAW] = 0.0  # the heading is only relative, so it has no error
    put_diagonal(noise, 0, h * level.noise)
    return Transition(State((0.0, 0.0, heave), orientation, velocity, parameters), jacobian, noise)


@kernel
def _priors(level: Level, belief: Belief, h: float) -> Measurement:
    """Each has white noise of about the waves' size in a second, which is their time scale."""
    (vx, vy, _), state = belief.state.velocity, belief.state
    expected = level.heave**2 + 25 * float(belief.covariance[6, 6] + belief.covariance[7, 7])
    # A vehicle that speeds up or turns shows here, and must not be taken to tilt.
    horizontal = level.heave**2 + _CRUISE_TIME * max(vx * vx + vy * vy - expected, 0.0)
    noise = np.zeros((3, 3))
    put_diagonal(noise, 0, np.array((horizontal, horizontal, level.heave**2)) / h)
    return Measurement(-np.array((vx, vy, state.parameters[6])), _PRIORS.copy(), noise)


@kernel
def _tilt(up: Vector) -> Quaternion:
    """The roll and pitch, with no yaw, of a body in whose axes `up` points upwards."""
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    return quaternion_product(quaternion_of(0.0, pitch, 0.0), quaternion_of(roll, 0.0, 0.0))


@kernel
def _estimate(level: Level, time: float, bias: Vector) -> tuple[Array, Array]:
    """The values and the covariance of an `Estimate` of base_link in `level`."""
    state, newest, g = state_of(level.state), floats(level.newest), level.gravity
    felt, ahead = floats(level.newest[1:7] - state.parameters[:6]), time - newest[0] + level.delay
    x, y, z, w = state.orientation
    to_base, rate, turning = (-x, -y, -z, w), felt[3:], (newest[7], newest[8], newest[9])
    up = rotated(to_base, (0.0, 0.0, 1.0))
    # In the axes of base_link: from the IMU to the origin, and from its sample to the present.
    swing = cross(rate, level.position)
    acceleration = plus(felt[:3], up, -g)
    velocity = plus(plus(rotated(to_base, state.velocity), acceleration, ahead), swing, -1.0)
    acceleration = plus(
        acceleration, plus(cross(turning, level.position), cross(rate, swing)), -1.0
    )
    up = plus(up, cross(rate, up), -ahead)
    heave = state.position[2] + ahead * state.velocity[2] - dot(up, level.position) + level.height
    tilt = _tilt(plus(up, bias, -1.0 / g))
    motion = rotated(tilt, velocity) + (rate[0], rate[1], rate[2]) + rotated(tilt, acceleration)

    variances, covariance = floats(level.covariance), np.zeros((12, 12))
    vx, vy, _ = state.velocity
    of_tilt = variances[3][3] + variances[4][4] + (level.bias / g) ** 2
    of_tilt += (vx * vx + vy * vy) / (g * _CRUISE_TIME) ** 2  # a tilt, or an acceleration
    # The prior distorts waves by its gain over their frequency squared: most for a long swell.
    gain, (size, speed) = variances[_HEAVE][_INTEGRAL] / level.heave**2, floats(level.sea)
    of_waves = min(gain * size / (speed + 1e-12), 1.0) ** 2
    of_heave = (
        variances[_HEAVE][_HEAVE] + of_waves * size + of_tilt * dot(level.position, level.position)
    )
    of_drift, of_rise = level.heave**2, variances[8][8] + of_waves * speed
    of_rate = level.noise[3] * _BANDWIDTH + variances[12][12]
    diagonal = (0.0, 0.0, of_heave, of_tilt, of_tilt, 0.0, of_drift, of_drift, of_rise)
    put_diagonal(
        covariance, 0, np.array(diagonal + (of_rate, of_rate, of_rate + variances[14][14]))
    )
    return np.array((0.0, 0.0, heave) + tilt + motion + turning), covariance
