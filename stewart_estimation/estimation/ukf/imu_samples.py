"""The IMU's samples, read at any time, with each channel's delay and calibration undone.

Between samples the signal is the parabola through the next sample and the two before it. The third
difference, which that parabola leaves out, tells how rough the signal is.
"""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

SAME_TIME = 1e-9  # s
REACH = 0.1  # periods beyond the newest sample, for which its parabola needs no forecast
_MOST_PANELS = 12  # of Simpson's rule in one step; each takes two samples without skipping any
_CLOSEST = 0.4  # periods. Samples that are bunched closer would bend the parabola wildly.


class ImuHistory(NamedTuple):
    """A row for each sample. A row holds what was known when it came, and never changes."""

    times: Array  # the stamps, in s
    table: Array  # Newton's, (rows, 6, 4): the raw readings, and three divided differences
    margins: Array  # the parabola's error over its estimate; 0 where it is smooth
    periods: Array
    roughness: Array  # (rows, 2): the usual, of the accelerometer and of the gyroscope


class ImuChannels(NamedTuple):
    delays: Array
    time_constants: Array
    correction: Array  # (6, 6)


class ImuSamples(NamedTuple):
    """The rows of the history up to some time."""

    times: Array
    table: Array
    margins: Array
    period: float
    roughness: tuple[float, float]
    channels: ImuChannels


@kernel
def until(history: ImuHistory, count: int, channels: ImuChannels) -> ImuSamples:
    """The first `count` rows."""
    last = max(count - 1, 0)
    force, rate = floats(history.roughness[last])
    return ImuSamples(
        history.times[:count],
        history.table[:count],
        history.margins[:count],
        float(history.periods[last]),
        (force, rate),
        channels,
    )


@kernel
def store(
    times: Array, table: Array, row: int, time: float, reading: Array, period: float
) -> tuple[float, float]:
    """Add a row to Newton's table.

    Gives each sensor's roughness, which for white noise is a channel's variance.
    """
    # One over the time back to each of the last three samples, or 0 where there is none.
    least = _CLOSEST * period
    over_one = 1 / max(time - float(times[row - 1]), least) if row > 0 else 0.0
    over_two = 1 / max(time - float(times[row - 2]), 2 * least) if row > 1 else 0.0
    over_three = 1 / max(time - float(times[row - 3]), 3 * least) if row > 2 else 0.0
    times[row], values, before = time, floats(reading), floats(table[row - 1])
    of_force = of_rate = 0.0
    for channel in range(6):
        value, last = values[channel], before[channel]
        first = (value - last[0]) * over_one
        second = (first - last[1]) * over_two
        third = (second - last[2]) * over_three
        cell = table[row, channel]
        cell[0], cell[1], cell[2], cell[3] = value, first, second, third
        of_force, of_rate = of_force + (channel < 3) * third**2, of_rate + (channel > 2) * third**2
    scale = 0.6 * period**6  # (3! h³)² / 20, over three channels
    return scale * of_force, scale * of_rate


@kernel
def _row_before(imu: ImuSamples, start: float) -> int:
    """The last row that every channel has at or before this time; or the first row."""
    row, earliest = len(imu.times) - 1, start + min(floats(imu.channels.delays)) - 2 * SAME_TIME
    while row and imu.times[row] > earliest:
        row -= 1
    return row


@kernel
def extended(imu: ImuSamples, start: float, forecast: Array) -> ImuSamples:
    """A copy for the time from `start` on, with these readings after the newest sample."""
    first, more = max(_row_before(imu, start) - 2, 0), len(forecast)
    times = np.concatenate((imu.times[first:], np.empty(more)))
    table = np.concatenate((imu.table[first:], np.empty((more, 6, 4))))
    margins = np.concatenate((imu.margins[first:], np.zeros(more)))
    for k in range(more):
        row = len(times) - more + k
        store(times, table, row, float(times[row - 1]) + imu.period, forecast[k], imu.period)
    return ImuSamples(times, table, margins, imu.period, imu.roughness, imu.channels)


@kernel
def span_of(imu: ImuSamples, start: float, end: float, noise: Array) -> ImuSpan:
    """For a step, with the IMU's own `noise`."""
    first, duration = _row_before(imu, start), end - start
    panels = min(max(int(duration / imu.period + 0.7), 1), _MOST_PANELS)
    readings = _interpolated(imu, first, start, duration, 2 * panels + 1)
    readings = readings.dot(imu.channels.correction.T)
    if not max(floats(imu.margins[first:])):
        return ImuSpan(duration, readings, noise.copy(), 0.0)
    more = _interpolation_noise(imu, first, start, end)
    return ImuSpan(duration, readings, noise + more, float(more[0] + more[1] + more[2]) / 4)


@kernel
def _interpolated(imu: ImuSamples, first: int, start: float, duration: float, count: int) -> Array:
    """Readings, (count, 6), at even times over a step, with delay and low-pass undone: y + τ y'."""
    stamps, rows = floats(imu.times[first:]), floats(imu.table[first:])
    delays, time_constants = floats(imu.channels.delays), floats(imu.channels.time_constants)
    readings, step, newest = np.empty((count, 6)), duration / (count - 1), len(stamps) - 1
    for channel in range(6):
        row, lag, opening = 0, time_constants[channel], start + delays[channel]
        for k in range(count):
            time = opening + k * step
            while row < newest and stamps[row] < time - SAME_TIME:
                row += 1
            cell, to_next = rows[row][channel], time - stamps[row]
            secant = cell[1] + (time - stamps[row - 1 if row else 0]) * cell[2]
            readings[k, channel] = cell[0] + to_next * secant + lag * (secant + to_next * cell[2])
    return readings


@kernel
def _interpolation_noise(imu: ImuSamples, first: int, start: float, end: float) -> Array:
    """The densities that stand for the parabolas' errors, where samples are lost or leap."""
    stamps, margins = floats(imu.times[first:]), floats(imu.margins[first:])
    densities = np.zeros(6)
    for row in range(1, len(stamps)):
        if not margins[row]:
            continue
        length = stamps[row] - stamps[row - 1]
        for channel, delay in enumerate(floats(imu.channels.delays)):
            overlap = min(stamps[row] - delay, end) - max(stamps[row - 1] - delay, start)
            error = imu.table[first + row, channel, 3] * length**2 * (length / 2 + imu.period) / 6
            share = max(overlap, 0.0) / max(end - start, SAME_TIME)
            densities[channel] += (margins[row] * error) ** 2 * length * share
    return densities
