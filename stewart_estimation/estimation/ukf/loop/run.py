"""The loop. For each sample: queue it, step the horizon, predict to the present, and publish.

Its decisions are numbers in `Loop`: a leg that is left out, a noise level, a flag. Where it needs
plain Python, it stops with a request. The caller serves that, and calls it again with the same
sample.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.checks.leg_faults import MISSING, fault_of
from stewart_estimation.estimation.ukf.loop import horizon
from stewart_estimation.estimation.ukf.loop.arrival import has_legs, is_missing, take
from stewart_estimation.estimation.ukf.loop.memory import BASE_IMU, QUEUE, TIME, Loop
from stewart_estimation.estimation.ukf.loop.output import publish
from stewart_estimation.estimation.ukf.loop.predictor import needs_new_forecaster, predict_present
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel, unpinned
from stewart_estimation.numerics.small_algebra import put

# The requests.
NOTHING = horizon.CAUGHT_UP
FIND_POSE = horizon.FAR_OFF  # the legs are too far from the prediction for a linear update
EMPTY_TRACK = horizon.TRACK_FULL
FIT_FORECAST = 3
RESTART = 4  # the pose is lost
REPORT = 5  # a fault has begun or ended

# The columns of a result.
VALUES, COVARIANCE, INNOVATION = slice(0, 25), slice(25, 349), slice(349, 361)
HAS_LEGS = 361
# On a moving base: its IMU's sample if that was used, and its accelerometer's bias.
OF_BASE = slice(362, 371)
RESULT_WIDTH = 371

_IMU_LOST_AFTER = 0.05  # s of coasting; at the start, the legs may simply have come first


@kernel
def run(pinned_loop: list[Loop], samples: Array, results: Array) -> tuple[int, int]:
    """Write a row of `results` for each sample. Gives how many were done, and a request."""
    loop = unpinned(pinned_loop)
    progress = loop.progress[0]
    for index in range(len(samples)):
        if samples[index, TIME] > progress.now:  # else it was queued before the last request
            take(loop, samples[index])
        request = horizon.catch_up(loop)
        if request != NOTHING:
            return index, request
        if needs_new_forecaster(loop):
            return index, FIT_FORECAST

        belief, last, miss = predict_present(loop)
        values, covariance = publish(loop, belief, last, miss)
        variance = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
        if not (0.0 <= variance < loop.size**2 and math.isfinite(sum(floats(values)))):
            return index, RESTART
        result = results[index]
        put(result[VALUES], values)
        put(result[COVARIANCE], covariance.ravel())
        put(result[INNOVATION], last.innovation.ravel())
        result[HAS_LEGS] = has_legs(loop, progress.queued - 1)
        if loop.base.is_moving:
            sample, first = loop.queue[(progress.queued - 1) % QUEUE], loop.model.first_base_bias
            bias = belief.state.parameters[first : first + 3]
            put(result[OF_BASE], np.concatenate((sample[BASE_IMU], bias)))

        flags = _flags(loop)
        if flags != progress.flags:
            progress.flags = flags
            return index + 1, REPORT
    return len(samples), NOTHING


@kernel
def leg_fault(loop: Loop, leg: int) -> int:
    if is_missing(loop, leg):
        return MISSING
    return fault_of(loop.checks.cases[leg], loop.progress[0].horizon)


@kernel
def lost_imus(loop: Loop) -> tuple[bool, bool]:
    """Whether the platform's IMU is lost, and whether the base's is."""
    progress = loop.progress[0]
    has_waited = progress.now > 3 * loop.imu.timeout
    is_lost = has_waited and progress.is_coasting
    if not (is_lost and progress.now - progress.switched_at > _IMU_LOST_AFTER):
        return False, False
    of_platform, of_base = loop.imu.buffer.tally[0], loop.base.buffer.tally[0]
    return of_platform.count == 0, loop.base.is_moving and of_base.count == 0


@kernel
def is_overruled(loop: Loop) -> bool:
    return loop.progress[0].now < loop.progress[0].overruled_until


@kernel
def _flags(loop: Loop) -> int:
    """All the faults in one number, which changes when any of them does."""
    of_platform, of_base = lost_imus(loop)
    flags = 4 * of_base + 2 * of_platform + is_overruled(loop)
    for leg in range(6):
        flags = 8 * flags + leg_fault(loop, leg)
    return flags
