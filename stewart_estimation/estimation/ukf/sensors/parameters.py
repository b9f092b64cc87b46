"""The parameters θ that the filter estimates beside the motion. The sensors show them linearly:

    IMU reading = true motion + A (θ - origin)        leg reading = true coordinate + B θ

Each is a Gauss-Markov process, θ' = -λ θ + w, which with λ = 0 is a random walk. The config fixes
the layout at the start. A parameter that is not needed at the moment has a tiny variance.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.numerics.compiler import kernel

# These three groups of θ are always there, each with one entry for each channel or leg.
BIASES = slice(0, 6)  # Miletović, equation 14
UNMEASURED = slice(6, 12)  # how wrong a held or forecast IMU reading is
LEG_OFFSETS = slice(12, 18)  # by which the legs read too long, as other sensors reveal
ABSENT = -1

DORMANT = 1e-15  # a deviation that has no effect. It is not zero, as the smoother inverts it.
BIAS_PRIOR = np.repeat([1.0, 0.1], 3)  # m/s² and rad/s; equation 20
UNKNOWN_MOTION = np.repeat([10.0, 1.0], 3)  # m/s² and rad/s, before any IMU sample
DELAY_PRIOR = 0.02  # s
_DELAY_WALK = 3e-4  # s/√s; follows a clock that is some hundred ppm off
_UNCALIBRATED_SERVO = 0.03  # of the platform's size: a hobby servo lags by about this much


class ParameterModel(NamedTuple):
    """For the m parameters. The loop changes these arrays in place."""

    on_imu: Array  # A, (6, m)
    on_legs: Array  # B, (6, m)
    origin: Array  # the part of θ that is already taken off the IMU's readings
    decay_rate: Array  # λ, in 1/s
    walk: Array  # the squared density of w
    prior: Array  # the standard deviation at the start
    # Where the optional groups start in θ, or ABSENT.
    first_place: int  # three errors of imu.position
    first_delay: int  # six errors of imu.delay, right after those
    first_base_bias: int  # six biases of the IMU on a moving base, in the axes of base_link


@kernel
def imu_errors(model: ParameterModel, parameters: Array) -> Array:
    """A (θ - origin): what to take off the IMU's readings."""
    return model.on_imu.dot(parameters - model.origin)


def among_errors(group: slice) -> slice:
    """The rows of the covariance that belong to a group of θ."""
    return slice(9 + group.start, 9 + group.stop)


def model_error(config: Config) -> Array:
    """The deviation of each leg's varying error. Servos that report nothing always have one."""
    legs, geometry = config.legs, config.geometry
    if legs.source == "command" and not legs.model_error.any():
        return _UNCALIBRATED_SERVO * geometry.size / geometry.metres_per_unit
    return legs.model_error


def parameter_model(config: Config) -> ParameterModel:
    groups: list[list[Array]] = []

    def add(prior: Array, **fields: ArrayLike) -> int:
        """Append a group, whose other fields are zero. Gives its first index."""
        size, first = len(prior), sum(len(group[-1]) for group in groups)
        shapes = {"on_imu": (6, size), "on_legs": (6, size)}
        given, names = {"prior": prior, **fields}, ParameterModel._fields[:-3]
        groups.append([np.broadcast_to(given.get(n, 0.0), shapes.get(n, size)) for n in names])
        return first

    fuser, each = config.fuser, np.eye(6)
    add(BIAS_PRIOR, on_imu=each)
    add(UNKNOWN_MOTION, on_imu=each)
    add(np.full(6, DORMANT), on_legs=each)
    first_place = first_delay = first_base_bias = ABSENT
    learns = fuser.learn_flaws and fuser.adaptive and config.legs.source == "sensor"
    if learns:
        first_place = add(np.full(3, DORMANT))
    if fuser.track_delay:
        first_delay = add(np.full(6, DELAY_PRIOR), walk=_DELAY_WALK**2)
    elif learns:
        first_delay = add(np.full(6, DORMANT))
    if config.base.moving:
        walk = config.base_imu.random_walk.reshape(2, 3).max(axis=1).repeat(3) ** 2
        first_base_bias = add(BIAS_PRIOR, walk=walk)
    if (stddev := model_error(config)).any():
        rate = 1 / config.legs.model_error_time
        add(np.maximum(stddev, DORMANT), on_legs=each, decay_rate=rate, walk=2 * rate * stddev**2)
    on_imu, on_legs, origin, decay_rate, walk, prior = (
        np.ascontiguousarray(np.hstack(parts), float) for parts in zip(*groups, strict=True)
    )
    return ParameterModel(
        on_imu, on_legs, origin, decay_rate, walk, prior, first_place, first_delay, first_base_bias
    )
