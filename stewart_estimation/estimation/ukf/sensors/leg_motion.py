"""The corrections of the legs that depend on the motion: flex, lateness, jitter and reversals.

The filter only applies these. `stewart calibrate machine` finds them.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.filter import Measurement
from stewart_estimation.estimation.ukf.core.state import POSE, VELOCITY, Belief
from stewart_estimation.estimation.ukf.sensors.mounting import Mounting, platform_orientation
from stewart_estimation.model.leg_errors import LegErrorModel, flex_of, leg_error_model, new_memory
from stewart_estimation.model.loads import LoadModel, leg_loads, load_model
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import cross, dot, plus, rotated

_SHORT_DELAY = 0.002  # s, over which a leg's rate carries its reading forward well enough
_CROSSING_TIME = 0.015  # s around a reversal, in which the side of the backlash is unknown
_CREEP = 5e-4  # m/s, below which that side is unknown too
_CLEAR_TRAVEL = 3.0  # deviations of a reading, by which travel stands out from noise


class LegCorrections(NamedTuple):
    has_errors: bool  # whether `errors` changes a reading at all
    needs_motion: bool  # whether `correct_for_motion` changes anything, for legs that come at once
    delay: float  # that all legs share
    lateness: Array  # each leg's delay beyond that
    jitter: float
    stddev: Array  # of a reading
    half_backlash: Array  # that is crossed as a leg reverses
    creep: Array  # `_CREEP`, in each leg's unit
    flex_by_force: Array  # about the most that each leg gives for an m/s² of specific force
    errors: LegErrorModel
    memory: Array  # of `unloaded_coordinates`
    loading: LoadModel
    loads: Array  # at the last correction


def leg_corrections(config: Config, delays: Array) -> LegCorrections:
    legs, geometry = config.legs, config.geometry
    reverses = bool(legs.backlash.any() and legs.backlash_follows != "load")
    delay = float(delays.mean()) if delays.mean() > _SHORT_DELAY else 0.0
    are_mistimed = legs.time_stddev or np.abs(delays - delay).max() > 1e-9
    return LegCorrections(
        has_errors=legs.has_errors,
        needs_motion=bool(legs.needs_load or reverses or are_mistimed),
        delay=delay,
        lateness=delays - delay,
        jitter=float(legs.time_stddev),
        stddev=np.array(legs.stddev),
        half_backlash=reverses * np.abs(legs.backlash) / 2,
        creep=_CREEP / geometry.metres_per_unit,
        flex_by_force=legs.flex * geometry.metres_per_unit,
        errors=leg_error_model(geometry, legs),
        memory=new_memory(),
        loading=load_model(geometry, legs.payload_centre, legs.payload_inertia),
        loads=np.zeros(6),
    )


@kernel
def correct_for_motion(
    measurement: Measurement,
    corrections: LegCorrections,
    belief: Belief,
    mounting: Mounting,
    motion: Array,
    ages: Array,
    interval: float,
) -> Array:
    """Change the legs' `measurement` in place. Gives what was added to each coordinate.

    `motion` is the specific force, the rate and the angular acceleration, in imu_link. Each reading
    was taken `ages` before the sample's stamp, and `interval` after the one before it.
    """
    state, values = belief.state, floats(motion)
    force, rate, turning = values[0:3], values[3:6], values[6:9]
    if corrections.errors.needs_load:
        to_platform, arm = mounting.imu_orientation, mounting.imu_position
        spin, spin_up = rotated(to_platform, rate), rotated(to_platform, turning)
        swing = plus(cross(spin_up, arm), cross(spin, cross(spin, arm)))
        orientation = platform_orientation(mounting, state)
        position = plus(state.position, rotated(orientation, arm), -1.0)
        at_origin = plus(rotated(to_platform, force), swing, -1.0)
        corrections.loads[:] = leg_loads(
            corrections.loading, position, orientation, at_origin, spin, spin_up
        )
    by_pose = measurement.jacobian[:, POSE].copy()
    acceleration = plus(rotated(state.orientation, force), mounting.gravity)
    rates = floats(by_pose.dot(np.array(state.velocity + rotated(state.orientation, rate))))
    changes = floats(by_pose.dot(np.array(acceleration + rotated(state.orientation, turning))))
    # Three times the velocity's own variance, which leaves room for that of the turning.
    x, y, z = floats(belief.covariance[VELOCITY, VELOCITY])
    speed_variance, gradients = 3 * (x[0] + y[1] + z[2]), floats(by_pose)
    loads, halves = floats(corrections.loads), floats(corrections.half_backlash)
    creeps = floats(corrections.creep + _CLEAR_TRAVEL / interval * corrections.stddev)
    added = np.empty(6)
    for leg, late in enumerate(floats(corrections.lateness + ages)):
        travel = late * (rates[leg] - 0.5 * late * changes[leg])
        added[leg] = travel - flex_of(corrections.errors, leg, loads[leg])
        rate_variance = speed_variance * dot(gradients[leg], gradients[leg])
        variance = late * late * rate_variance
        variance += corrections.jitter**2 * (rates[leg] ** 2 + rate_variance)  # Zeng, equation 9-3
        variance += _reversal_variance(rates[leg], changes[leg], halves[leg], creeps[leg])
        measurement.noise[leg, leg] += variance
    measurement.residual[:] += added
    return added


@kernel
def _reversal_variance(rate: float, acceleration: float, half: float, creep: float) -> float:
    """Near a reversal, it is not known on which side of its backlash a leg is."""
    # The rate that a leg has when it has surely crossed, whichever way its backlash works.
    crossed = math.sqrt(4 * half * abs(acceleration)) + _CROSSING_TIME * abs(acceleration) + creep
    return 2 * half * half * max(1 - (rate / crossed) ** 2, 0.0)
