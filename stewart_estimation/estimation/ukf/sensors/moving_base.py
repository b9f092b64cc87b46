"""A moving base: its IMU is taken off the platform's, which leaves the motion between the plates.

Let the base turn at ω, with the angular acceleration α, and let its IMU feel the specific force b.
The platform's IMU is at r from the base's, moves at v in base_link, and feels f. Then

    dv/dt = R f - b - 2 ω × v - α × r - ω × (ω × r)

and gravity has cancelled. The readings are rewritten as those of an IMU that made this motion on a
fixed base, so the process model, the fault tests and the output are the same for either base.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.state import FORCE, RATE, State
from stewart_estimation.estimation.ukf.sensors.forecast import (
    Forecaster,
    forecast_variances,
    unfitted,
    write_forecast,
)
from stewart_estimation.estimation.ukf.sensors.imu_buffer import (
    SAME_TIME,
    ImuBuffer,
    known_until,
    new_buffer,
    read,
)
from stewart_estimation.estimation.ukf.sensors.parameters import ParameterModel, imu_errors
from stewart_estimation.estimation.ukf.sensors.strapdown import ImuSpan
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
from stewart_estimation.numerics.small_algebra import put


class MovingBase(NamedTuple):
    is_moving: bool
    buffer: ImuBuffer  # of the base's IMU; it is read in the axes of base_link
    forecaster: Forecaster
    position: Vector  # of that IMU, in base_link
    at_rest: Array  # what it reads on a calm sea
    rate_noise: float  # the squared noise density of its gyroscope


def moving_base(config: Config, legs_lateness: float) -> MovingBase:
    """`legs_lateness` is what a negative `imu.delay` adds to the delay of every sensor."""
    imu = config.base_imu
    buffer = new_buffer(imu, imu.delay + legs_lateness, is_used=config.base.moving)
    buffer.correction[:] = np.kron(np.eye(2), imu.pose_in_platform.matrix) @ imu.correction
    at_rest = np.linalg.solve(buffer.correction, np.append(-config.gravity, np.zeros(3)))
    position, noise = tuple(imu.position.tolist()), float(np.mean(imu.gyroscope_noise_density**2))
    return MovingBase(bool(config.base.moving), buffer, unfitted(), position, at_rest, noise)


@kernel
def take_off_base(
    span: ImuSpan,
    base: MovingBase,
    state: State,
    model: ParameterModel,
    gravity: Vector,
    end: float,
) -> Array:
    """Rewrite the `span` that ends at `end`, in place, and bring `model` up to it.

    Gives what was taken off its last reading.
    """
    duration, count, rows = span.duration, len(span.readings), base.buffer.tally[0].count
    arm = plus(state.position, base.position, -1.0)
    if end > known_until(base.buffer):
        rows, _ = write_forecast(base.forecaster, base.buffer, end)
        errors = forecast_variances(base.forecaster, base.buffer, end)
        errors[FORCE] += dot(arm, arm) * max(floats(errors[RATE])) / max(duration, SAME_TIME) ** 2
        put(span.noise, span.noise + duration * errors)
    of_base, _, noise = read(base.buffer, rows, end - duration, end, count)
    put(span.noise, span.noise + noise)
    felt = floats(of_base)
    _write_sensitivities(model, state, felt[count // 2][3:], arm)

    x, y, z, w = state.orientation
    to_imu = (-x, -y, -z, w)
    own_rate = floats((span.readings[0] - imu_errors(model, state.parameters))[RATE])
    turning = plus(own_rate, rotated(to_imu, felt[0][3:]), -1.0)  # between the plates
    alpha = floats((of_base[-1, RATE] - of_base[0, RATE]) / max(duration, SAME_TIME))
    carried = np.empty((count, 6))
    for k in range(count):
        time, spin = duration * k / (count - 1), felt[k][3:]
        r = plus(arm, state.velocity, time)
        swing = plus(cross(alpha, r), cross(spin, plus(cross(spin, r), state.velocity, 2.0)))
        force = rotated(to_imu, plus(plus(felt[k][:3], gravity), swing))
        rate = rotated(to_imu, spin)
        # The IMU's axes turn during the step.
        carried[k] = plus(force, cross(turning, force), -time) + plus(
            rate, cross(turning, rate), -time
        )
    put(span.readings, span.readings - carried)
    return carried[-1]


@kernel
def swing_noise(base: MovingBase, state: State) -> float:
    """The squared density of the white noise that the base's gyroscope puts on the velocity.

    The base's turning moves the platform by ω × r, and ω is only measured.
    """
    arm = plus(state.position, base.position, -1.0)
    return base.rate_noise * dot(arm, arm)


@kernel
def _write_sensitivities(model: ParameterModel, state: State, spin: Array, arm: Vector) -> None:
    """The columns of A for the biases of the base's IMU."""
    to_imu, first = matrix_of(state.orientation).T.copy(), model.first_base_bias
    by_spin = skew_of(plus(cross(spin, arm), state.velocity, 2.0))
    by_spin += skew_of((spin[0], spin[1], spin[2])).dot(skew_of(arm))
    put(model.on_imu[FORCE, first : first + 3], -to_imu)
    put(model.on_imu[FORCE, first + 3 : first + 6], to_imu.dot(by_spin))
    put(model.on_imu[RATE, first + 3 : first + 6], -to_imu)
