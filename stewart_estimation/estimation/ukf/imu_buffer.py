"""Keeps the IMU's recent samples, and follows their period and their roughness."""

import math

import numpy as np

from stewart_estimation.estimation.ukf.imu_samples import (
    ImuChannels,
    ImuHistory,
    ImuSamples,
    store,
    until,
)
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

_KEPT = 2048  # samples
_LOST_SAMPLES = 2.5  # periods, that the timeout is at least
_GAP = 1.7  # periods between two samples, beyond which one was lost
_LEAP = 30.0  # times the usual roughness; white noise never gets there
_ROUGHNESS_SAMPLES = 50  # over which the usual roughness is averaged
# The parabola's error over its estimate for a smooth signal: across a lost sample, and at a leap,
# which may have come anywhere between two samples.
_GAP_MARGIN, _LEAP_MARGIN = 2.0, 17.0


@kernel
def _add_row(
    history: tuple[Array, ...], row: int, time: float, reading: Array, period: float
) -> None:
    times, table, margins, periods, roughness = history
    sensors = store(times, table, row, time, reading, period)
    margin = _GAP_MARGIN if row >= 3 and time - times[row - 1] > _GAP * period else 0.0
    for sensor, usual in enumerate(floats(roughness[max(row - 1, 0)])):
        now = sensors[sensor] if row >= 3 else usual
        if now > _LEAP * usual and row > 10:
            margin, now = _LEAP_MARGIN, min(now, _LEAP * usual + 1e-12)
        samples = _ROUGHNESS_SAMPLES if row > _ROUGHNESS_SAMPLES else max(row - 2, 1)
        roughness[row, sensor] = usual + (now - usual) / samples
    margins[row], periods[row] = margin, period


class ImuBuffer:
    """It may be ahead of the filter, which therefore takes the samples `until` its own stamp."""

    def __init__(self, imu: ImuModel, delays: Array, timeout: float) -> None:
        times, margins, periods = np.zeros((3, 2 * _KEPT))
        table, roughness = np.zeros((len(times), 6, 4)), np.zeros((len(times), 2))
        self.history = ImuHistory(times, table, margins, periods, roughness)
        parts = delays, imu.time_constant, imu.correction
        self.channels = ImuChannels(*(np.array(part, order="C") for part in parts))
        self._columns = tuple(self.history)  # numba takes a plain tuple in a third of the time
        self.newest, self.period, self.count = -math.inf, 0.01, 0
        self._timeout, self._add_row = timeout, accelerated(_add_row)
        self.clear()

    @property
    def is_full(self) -> bool:
        """Whether the next sample will push older ones out."""
        return self.count == 2 * _KEPT

    def is_lost(self, time: float) -> bool:
        silence = time - self.newest
        return silence > self._timeout and silence > _LOST_SAMPLES * self.period

    def clear(self) -> None:
        periods, roughness = self.history.periods, self.history.roughness
        periods[0], roughness[0] = self.period, roughness[max(self.count - 1, 0)]
        self.count, self._review_at = 0, 2

    def append(self, time: float, reading: Array) -> None:
        if self.count == 2 * _KEPT:
            for rows in self.history:
                rows[:_KEPT] = rows[_KEPT:]
            self.count = self._review_at = _KEPT
        if self.count == 1:
            self.period = time - self.newest
        self._add_row(self._columns, self.count, time, reading, self.period)
        self.count, self.newest = self.count + 1, time
        if self.count >= self._review_at:
            self._review_period()

    def until(self, time: float) -> ImuSamples:
        count = self.count
        if time < self.newest:
            count = int(self.history.times[:count].searchsorted(time, "right"))
        return until(self.history, count, self.channels)

    def _review_period(self) -> None:
        self._review_at = self.count + min(self.count, 512)
        intervals = np.sort(np.diff(self.history.times[max(self.count - 256, 0) : self.count]))
        median, mean = float(intervals[len(intervals) // 2]), float(intervals.mean())
        # The median ignores lost samples; the mean ignores stamps that come in bunches.
        self.period = median if median > 0.6 * mean else mean
        self.history.periods[self.count - 1] = self.period
