"""The first stage of the loop: a sample arrives, and waits for the horizon."""

import math

from stewart_estimation.estimation.ukf.checks.imu_faults import is_usable
from stewart_estimation.estimation.ukf.loop.memory import BASE_IMU, IMU, LEGS, QUEUE, TIME, Loop
from stewart_estimation.estimation.ukf.sensors import imu_buffer
from stewart_estimation.estimation.ukf.sensors.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.sensors.parameters import imu_errors
from stewart_estimation.model.leg_errors import unloaded_coordinates
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import put

_LOST_SAMPLES = 2.5  # periods, that the IMU's timeout is at least
_MISSING_AFTER = 0.1  # s, or three of a leg's periods if that is longer
_LARGEST_READING = 1e4  # in SI units; no leg reads more, and its square cannot overflow


@kernel
def take(loop: Loop, sample: Array) -> None:
    """Queue a sample. What is not to be used of it becomes NaN."""
    progress, row = loop.progress[0], loop.progress[0].queued % QUEUE
    put(loop.queue[row], sample)
    progress.now, progress.queued = float(sample[TIME]), progress.queued + 1
    _take_imu(loop, 0, loop.imu.buffer, loop.queue[row, IMU])
    if loop.base.is_moving:
        _take_imu(loop, 1, loop.base.buffer, loop.queue[row, BASE_IMU])
    _take_legs(loop, loop.queue[row, LEGS], loop.coordinates[row])


@kernel
def _take_imu(loop: Loop, which: int, buffer: ImuBuffer, reading: Array) -> None:
    """`which` is 0 for the platform's IMU, and 1 for the base's."""
    progress, tally, case = loop.progress[0], buffer.tally[0], loop.imu_case[which]
    timeout = max(loop.imu.timeout, _LOST_SAMPLES * tally.period)
    is_faulty = case.is_hung or progress.now < case.barred_until
    is_overfull = progress.queued - progress.passed > QUEUE // 2
    if progress.now - tally.newest_time > timeout or is_faulty or is_overfull:
        imu_buffer.clear(buffer)
    if math.isnan(reading[0]):
        return
    if tally.count:
        expected = buffer.table[tally.count - 1, :, 0].copy()
    elif which:
        expected = loop.base.at_rest
    else:  # from the motion that the legs have shown
        expected = loop.last.reading - imu_errors(loop.model, loop.state[10:])
    if is_usable(case, loop.noise, progress.now, reading, loop.newest_imu[which], expected):
        imu_buffer.append(buffer, progress.now, reading)
    else:
        reading[:] = math.nan


@kernel
def imu_coverage(loop: Loop) -> tuple[float, float]:
    """The first and the last time at which every IMU shows the motion."""
    first, last = imu_buffer.known_from(loop.imu.buffer), imu_buffer.known_until(loop.imu.buffer)
    if loop.base.is_moving:
        first = max(first, imu_buffer.known_from(loop.base.buffer))
        last = min(last, imu_buffer.known_until(loop.base.buffer))
    return first, last


@kernel
def _take_legs(loop: Loop, readings: Array, coordinates: Array) -> None:
    now, corrections, count = loop.progress[0].now, loop.corrections, 0
    for leg, reading in enumerate(floats(readings)):
        if abs(reading) < _LARGEST_READING:
            arrivals, count = loop.arrivals[leg], count + 1
            if arrivals.count:
                interval = now - arrivals.time
                arrivals.period = imu_buffer.followed_period(
                    arrivals.period, interval, arrivals.count
                )
            arrivals.count, arrivals.time = arrivals.count + 1, now
        else:
            readings[leg] = math.nan
    if count and corrections.has_errors:
        errors, memory, loads = corrections.errors, corrections.memory, corrections.loads
        put(coordinates, unloaded_coordinates(errors, memory, now, readings, loads))
    else:
        put(coordinates, readings)


@kernel
def has_legs(loop: Loop, sample: int) -> bool:
    """Whether the queued sample with this number has a reading of any leg."""
    for reading in floats(loop.queue[sample % QUEUE, LEGS]):  # noqa: SIM110 - for numba
        if not math.isnan(reading):
            return True
    return False


@kernel
def legs_time(loop: Loop, sample: int) -> float:
    """The time that the legs of a queued sample show."""
    return float(loop.queue[sample % QUEUE, TIME]) - loop.corrections.delay


@kernel
def is_missing(loop: Loop, leg: int) -> bool:
    arrivals = loop.arrivals[leg]
    return loop.progress[0].now - arrivals.time > max(_MISSING_AFTER, 3 * arrivals.period)
