"""The IMU's recent samples, which can be read at any time between them.

Between samples, the signal is the parabola through the next sample and the two before it. The third
difference, which that parabola leaves out, tells how rough the signal is.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.sections.imu import ImuConfig
from stewart_estimation.estimation.ukf.sensors.slopes import (
    best_time_constant,
    followed,
    parabola_gains,
)
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel, records
from stewart_estimation.numerics.small_algebra import put

SAME_TIME = 5e-10  # s
REACH = 0.1  # periods beyond the first or the newest sample, for which its parabola still holds
KEPT = 2048  # samples, at the least
MOST_FORECAST = 1024  # samples
_MOST_PANELS = 12  # of Simpson's rule in one step; each takes two samples without skipping any
_CLOSEST = 0.4  # periods. Samples that are bunched closer would bend the parabola wildly.
_LEAP = 30.0  # times the usual roughness; white noise never gets there
_POWER_TIME = 0.3  # s over which a slope's power is averaged
_ROUGHNESS_SAMPLES = 50  # over which the usual roughness is averaged


@dataclass(slots=True)
class ImuTally:
    count: int = 0  # of rows in the buffer
    even_count: int = 0  # of columns in `evenly_spaced`
    total: int = 0  # of samples ever stored
    first_time: float = math.inf  # of the samples since the last silence
    newest_time: float = -math.inf
    period: float = 0.01


class ImuBuffer(NamedTuple):
    tally: list[ImuTally]  # one record
    times: Array  # the stamps, in s
    # (rows, 6, 7). For each channel: the raw reading and its three divided differences (Newton's
    # table), and then the value, slope and curvature of its fading-memory parabola.
    table: Array
    doubts: Array  # (rows, 2): each sensor's variance between this row and the one before
    roughness: Array  # (2,): each sensor's usual roughness, which for white noise is its variance
    power: Array  # (6, 2): the recent mean square of each channel's slope and curvature
    evenly_spaced: Array  # (6, columns): the readings, with lost ones filled in along a line
    delays: Array  # by which each channel is read later
    time_constants: Array  # of each channel's low-pass
    correction: Array  # (6, 6), for scale and misalignment
    slope_time: float  # the time constant of the fading-memory parabolas


def new_buffer(imu: ImuConfig, delays: Array, is_used: bool = True) -> ImuBuffer:
    rows = 2 * KEPT + MOST_FORECAST if is_used else 1
    return ImuBuffer(
        records(ImuTally),
        np.zeros(rows),
        np.zeros((rows, 6, 7)),
        np.zeros((rows, 2)),
        np.zeros(2),
        np.zeros((6, 2)),
        np.zeros((6, rows)),
        np.array(delays),
        np.array(imu.time_constant),
        np.array(imu.correction, order="C"),
        best_time_constant(float(imu.gyroscope_noise_density.max())),
    )


@kernel
def followed_period(period: float, interval: float, count: int) -> float:
    """A running median of a sensor's `count` intervals, which lost samples hardly move."""
    step = period * max(2.0 / count, 0.01)
    return min(max(interval, period - step, period / 2), period + step) if count > 1 else interval


@kernel
def clear(imu: ImuBuffer) -> None:
    tally = imu.tally[0]
    tally.count = tally.even_count = 0
    tally.first_time, tally.newest_time = math.inf, -math.inf


@kernel
def append(imu: ImuBuffer, time: float, reading: Array) -> None:
    tally = imu.tally[0]
    if tally.even_count >= 2 * KEPT:
        _drop_oldest(imu)
    row, steps = tally.count, 1
    if row:
        interval, tally.total = time - tally.newest_time, tally.total + 1
        tally.period = followed_period(tally.period, interval, tally.total)
        steps = min(max(int(interval / tally.period + 0.3), 1), MOST_FORECAST)
    else:
        tally.first_time = time
    for back in range(steps - 1, 0, -1):
        imu.evenly_spaced[:, tally.even_count] = (
            reading + (imu.table[row - 1, :, 0] - reading) * back / steps
        )
        tally.even_count += 1
    put(imu.evenly_spaced[:, tally.even_count], reading)
    tally.count, tally.even_count, tally.newest_time = row + 1, tally.even_count + 1, time

    roughness = write_row(imu, row, time, reading)
    if row >= 3:
        share = min(tally.period / _POWER_TIME, 1.0)
        put(imu.power, imu.power + share * (imu.table[row, :, 5:] ** 2 - imu.power))
        for sensor, usual in enumerate(floats(imu.roughness)):
            now = roughness[sensor]
            if (
                now > _LEAP * usual and tally.total > 10
            ):  # an impact, at any time between two samples
                imu.doubts[row, sensor], now = 5 * now, _LEAP * usual + 1e-12
            elif steps > 1:
                imu.doubts[row, sensor] = 0.1 * now * steps**4
            imu.roughness[sensor] = usual + (now - usual) / min(tally.total - 2, _ROUGHNESS_SAMPLES)


@kernel
def _drop_oldest(imu: ImuBuffer) -> None:
    tally = imu.tally[0]
    dropped, even_dropped = max(tally.count - KEPT, 0), tally.even_count - KEPT
    tally.count, tally.even_count = tally.count - dropped, KEPT
    table = imu.table.reshape(len(imu.table), 42)
    for row in range(tally.count):
        imu.times[row], imu.doubts[row] = imu.times[row + dropped], imu.doubts[row + dropped]
        table[row] = table[row + dropped]
    for channel in range(6):
        imu.evenly_spaced[channel, :KEPT] = imu.evenly_spaced[channel, even_dropped:][:KEPT]


@kernel
def write_row(imu: ImuBuffer, row: int, time: float, reading: Array) -> tuple[float, float]:
    """Write a sample or a forecast into the table. Gives each sensor's roughness there."""
    times, period = imu.times, imu.tally[0].period
    least = _CLOSEST * period
    interval = max(time - float(times[row - 1]), least) if row > 0 else period
    # One over the time back to each of the last three samples, or 0 where there is none.
    over_one = 1 / interval if row > 0 else 0.0
    over_two = 1 / max(time - float(times[row - 2]), 2 * least) if row > 1 else 0.0
    over_three = 1 / max(time - float(times[row - 3]), 3 * least) if row > 2 else 0.0
    times[row], imu.doubts[row, 0], imu.doubts[row, 1] = time, 0.0, 0.0
    gains, before = parabola_gains(interval, imu.slope_time), floats(imu.table[row - 1])
    of_force = of_rate = 0.0
    for channel, value in enumerate(floats(reading)):
        last = before[channel]
        first = (value - last[0]) * over_one
        second = (first - last[1]) * over_two
        third = (second - last[2]) * over_three
        parabola = followed(last[4:], value, interval, gains) if row else (value, 0.0, 0.0)
        imu.table[row, channel] = (value, first, second, third) + parabola
        of_force, of_rate = of_force + (channel < 3) * third**2, of_rate + (channel > 2) * third**2
    scale = 0.6 * period**6  # (3! h³)² / 20, over three channels
    return scale * of_force, scale * of_rate


@kernel
def known_until(imu: ImuBuffer) -> float:
    """The time up to which every channel has shown the motion."""
    tally = imu.tally[0]
    return tally.newest_time + REACH * tally.period - max(floats(imu.delays))


@kernel
def known_from(imu: ImuBuffer) -> float:
    tally = imu.tally[0]
    return tally.first_time - REACH * tally.period - min(floats(imu.delays))


@kernel
def simpson_points(imu: ImuBuffer, duration: float) -> int:
    """How many readings Simpson's rule needs over a step."""
    return 2 * min(max(int(duration / imu.tally[0].period + 0.7), 1), _MOST_PANELS) + 1


@kernel
def read(
    imu: ImuBuffer, rows: int, start: float, end: float, count: int
) -> tuple[Array, Array, Array]:
    """What the first `rows` rows show over a step, with delay, low-pass and scales undone.

    Gives the readings at `count` even times, (count, 6); their slopes and curvatures at the
    end, (2, 6); and the squared noise density that stands for impacts and lost samples, (6,).
    """
    period, delays, lags = imu.tally[0].period, floats(imu.delays), floats(imu.time_constants)
    first, earliest = rows - 1, start + min(delays) - 2 * SAME_TIME
    while first and imu.times[first] > earliest:
        first -= 1
    stamps, table = floats(imu.times[first:rows]), floats(imu.table[first:rows])
    doubts, newest = floats(imu.doubts[first:rows]), rows - first - 1
    step, result, noise = (end - start) / (count - 1), np.empty((count + 2, 6)), np.zeros(6)
    for channel in range(6):
        row, lag, opening, doubt = 0, lags[channel], start + delays[channel], 0.0
        for k in range(count):
            time = opening + k * step
            while row < newest and stamps[row] < time - SAME_TIME:
                row += 1
            cell, to_next = table[row][channel], time - stamps[row]
            secant = cell[1] + (time - stamps[row - 1 if row else 0]) * cell[2]
            # A first-order low-pass is undone by y + τ y'.
            result[k, channel] = cell[0] + to_next * secant + lag * (secant + to_next * cell[2])
            doubt += doubts[row][channel // 3] if k else 0.0
        result[count, channel] = cell[5] + (to_next + lag) * cell[6]
        result[count + 1, channel] = cell[6]
        if doubt:
            noise[channel] = period * doubt / (count - 1)
    result = result.dot(imu.correction.T)
    return result[:count], result[count:], noise
