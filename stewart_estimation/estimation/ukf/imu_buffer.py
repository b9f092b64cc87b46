"""The recent IMU samples, read at any time, with each channel's delay and calibration undone.

Between samples the signal is the parabola through the next sample and the two before it. The third
difference, which that parabola leaves out, tells how rough the signal is.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

SAME_TIME = 1e-9  # s
_KEPT, _ROOM = 2048, 1024  # samples; the room is for forecasts
_MOST_PANELS = 12  # of Simpson's rule in one step; each takes two samples without skipping any
_CLOSEST = 0.4  # periods. Samples that are bunched closer would bend the parabola wildly.
_REACH = 0.1  # periods beyond the newest sample, for which its parabola needs no forecast
_GAP = 1.7  # periods between two samples, beyond which one was lost
_LEAP = 30.0  # times the usual roughness; white noise never gets there
_ROUGHNESS_SAMPLES = 50  # over which the usual roughness is averaged
# The parabola's error over its estimate for a smooth signal: across a lost sample, and at a leap,
# which may have come anywhere between two samples.
_GAP_MARGIN, _LEAP_MARGIN = 2.0, 17.0


@kernel
def store(
    times: Array, table: Array, row: int, time: float, reading: Array, period: float
) -> tuple[float, float]:
    """Add a row to Newton's table, (rows, 6, 4): values, and three divided differences.

    Gives each sensor's roughness, which for white noise is a channel's variance.
    """
    # One over the time back to each of the last three samples, or 0 where there is none.
    spans, least = [0.0, 0.0, 0.0], _CLOSEST * period
    for back in range(1, min(row, 3) + 1):
        span = time - float(times[row - back])
        spans[back - 1] = 1 / (span if span > back * least else back * least)
    over_one, over_two, over_three = spans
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
def store_forecast(times: Array, table: Array, start: int, readings: Array, period: float) -> None:
    for row in range(start, start + len(readings)):
        store(times, table, row, float(times[row - 1]) + period, readings[row - start], period)


@kernel
def interpolate(
    times: Array,
    table: Array,
    start: float,
    duration: float,
    count: int,
    delays: Array,
    time_constants: Array,
) -> Array:
    """Readings, (count, 6), at even times over a step, with delay and low-pass undone: y + τ y'.

    `times` and `table` start at least one sample before the step.
    """
    stamps, rows, readings = floats(times), floats(table), np.empty((count, 6))
    each_delay, each_time_constant = floats(delays), floats(time_constants)
    step, newest = duration / (count - 1), len(stamps) - 1
    for channel in range(6):
        row, lag, first = 0, each_time_constant[channel], start + each_delay[channel]
        for k in range(count):
            time = first + k * step
            while row < newest and stamps[row] < time - SAME_TIME:
                row += 1
            cell, to_next = rows[row][channel], time - stamps[row]
            secant = cell[1] + (time - stamps[row - 1 if row else 0]) * cell[2]
            readings[k, channel] = cell[0] + to_next * secant + lag * (secant + to_next * cell[2])
    return readings


class ImuBuffer:
    """`times[:count]` are stamps, in s, and `values[:count]` the raw readings."""

    def __init__(self, imu: ImuModel, delays: Array) -> None:
        self.times = np.zeros(2 * _KEPT + _ROOM)
        self._table = np.zeros((len(self.times), 6, 4))
        self.values = self._table[:, :, 0]
        self.count, self.newest, self.period = 0, -math.inf, 0.01
        self.roughness = [0.0, 0.0]  # the usual, of the accelerometer and of the gyroscope
        self.time_constants, self.correction = np.array(imu.time_constant), np.array(imu.correction)
        self._is_skewed = bool((self.correction != np.eye(6)).any())
        self.set_delays(delays)
        self.reach, self.noise_gain = _REACH * self.period, 1.0
        self._margins = np.zeros(len(self.times))
        self._rough_until, self._review_at = -math.inf, 2
        self._store, self._interpolate = accelerated(store), accelerated(interpolate)
        self._store_forecast = accelerated(store_forecast)

    def set_delays(self, delays: Array) -> None:
        self.delays, each = delays, delays.tolist()
        self.least_delay, self.greatest_delay = min(each), max(each)

    def append(self, time: float, reading: Array) -> None:
        if self.count == 2 * _KEPT:
            for rows in (self.times, self._margins, self._table):
                rows[:_KEPT] = rows[_KEPT : 2 * _KEPT]
            self.count = self._review_at = _KEPT
        if self.count == 1:
            self.period = time - self.newest
        row, margin = self.count, _GAP_MARGIN if time - self.newest > _GAP * self.period else 0.0
        roughness = self._store(self.times, self._table, row, time, reading, self.period)
        if row >= 3:
            for sensor in (0, 1):
                now, usual = roughness[sensor], self.roughness[sensor]
                if now > _LEAP * usual and row > 10:
                    margin, now = _LEAP_MARGIN, min(now, _LEAP * usual + 1e-12)
                samples = _ROUGHNESS_SAMPLES if row > _ROUGHNESS_SAMPLES else row - 2
                self.roughness[sensor] = usual + (now - usual) / samples
        self._margins[row], self.count, self.newest = margin, row + 1, time
        if margin:
            self._rough_until = time
        if self.count >= self._review_at:
            self._review_period()

    def clear(self) -> None:
        self.count, self._review_at = 0, 2

    def extend(self, forecast: Array) -> int:
        """Put these rows after the newest sample, for now. Gives the count with them."""
        rows = forecast[:_ROOM]
        self._store_forecast(self.times, self._table, self.count, rows, self.period)
        return self.count + len(rows)

    def span(self, start: float, end: float, noise: Array, count: int = 0) -> ImuSpan:
        """For a step, with the IMU's own `noise`. A `count` from `extend` adds the forecast."""
        duration, stop, times = end - start, count or self.count, self.times
        first, earliest = stop - 1, start + self.least_delay - 2 * SAME_TIME
        while first and times.item(first) > earliest:
            first -= 1
        panels = min(max(int(duration / self.period + 0.7), 1), _MOST_PANELS)
        readings = self._interpolate(
            times[first:stop],
            self._table[first:stop],
            start,
            duration,
            2 * panels + 1,
            self.delays,
            self.time_constants,
        )
        if self._is_skewed:
            readings = readings.dot(self.correction.T)
        if earliest + 2 * SAME_TIME >= self._rough_until:
            return ImuSpan(duration, readings, noise, 0.0)
        more = self._interpolation_noise(start, end)
        return ImuSpan(duration, readings, noise + more, float(more[:3].sum()) / 4)

    def _interpolation_noise(self, start: float, end: float) -> Array:
        """The densities that stand for the parabolas' errors, where samples are lost or leap."""
        times, first_row = self.times[: self.count], 3
        rows = np.searchsorted(times, [start + self.least_delay, end + self.greatest_delay])
        rows = np.arange(max(rows[0], first_row), min(rows[1] + 1, self.count))
        opens, closes = times[rows - 1, None] - self.delays, times[rows, None] - self.delays
        lengths = closes - opens
        overlaps = np.maximum(np.minimum(closes, end) - np.maximum(opens, start), 0.0)
        errors = self._table[rows, :, 3] * lengths**2 * (lengths / 2 + self.period) / 6
        integrals = (self._margins[rows, None] * errors) ** 2 * lengths * overlaps
        return integrals.sum(axis=0) / max(end - start, SAME_TIME)

    def _review_period(self) -> None:
        self._review_at = self.count + min(self.count, 512)
        intervals = np.sort(np.diff(self.times[max(self.count - 256, 0) : self.count]))
        median, mean = float(intervals[len(intervals) // 2]), float(intervals.mean())
        # The median ignores lost samples; the mean ignores stamps that come in bunches.
        self.period = median if median > 0.6 * mean else mean
        self.reach = _REACH * self.period
        # Undoing a low-pass raises any noise that came after it.
        steps = self.time_constants[3:].max() / self.period
        self.noise_gain = float((1 + 1.5 * steps) ** 2 + 4.25 * steps**2)
