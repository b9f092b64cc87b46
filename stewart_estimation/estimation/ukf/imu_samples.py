"""The recent IMU samples, read at any time and with each channel's delay removed."""

import numpy as np

from stewart_estimation.estimation.ukf.products import dot
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

SAME_TIME = 1e-9  # s
_LEAP = 8.0  # times the usual change from one sample to the next
_KEPT = 2048
_ROOM = 1024  # beyond the newest sample, for forecasts


class ImuSamples:
    """`times[:count]` are stamps, in s. Rows from `count` on are scratch space."""

    def __init__(self) -> None:
        self.times = np.zeros(2 * _KEPT + _ROOM)
        self.values = np.zeros((len(self.times), 6))
        self.count = 0
        self.newest = -np.inf
        self.period = 0.01
        self.rough_until = -np.inf  # up to this stamp, `error_variance` may be above zero
        self._review_at, self._usual_change, self._leaps = 2, 0.0, (-np.inf, -np.inf)

    def append(self, time: float, values: Array, change: float) -> None:
        """`change` is the distance from the sample before."""
        count = self.count
        if change > _LEAP * self._usual_change and count > 2:
            self._leaps = (self._leaps[0] if time < self._leaps[1] + 0.3 else time, time)
            self.rough_until = time + 2.5 * self.period
            self._usual_change = 1.1 * self._usual_change + 1e-6
        else:
            self._usual_change += (change - self._usual_change) / (50 if count > 50 else count + 1)
            if time - self.newest > 1.7 * self.period:
                self.rough_until = max(self.rough_until, time)
        if count == 2 * _KEPT:
            self.times[:_KEPT], self.values[:_KEPT] = (
                self.times[_KEPT:count],
                self.values[_KEPT:count],
            )
            count = self._review_at = _KEPT
        self.times[count] = self.newest = time
        self.values[count] = values
        self.count = count = count + 1
        if count >= self._review_at:
            self._review_at = count + min(count, 512)
            intervals = np.sort(np.diff(self.times[max(count - 256, 0) : count]))
            median, mean = float(intervals[len(intervals) // 2]), float(intervals.mean())
            # The median ignores lost samples; the mean ignores stamps that come in bunches.
            self.period = median if median > 0.6 * mean else mean

    def clear(self) -> None:
        self.count, self._review_at = 0, 2

    def extend(self, forecast: Array) -> int:
        """Put these rows after the newest sample, and give the count with them."""
        rows = forecast[:_ROOM]
        end = self.count + len(rows)
        self.times[self.count : end] = self.newest + self.period * np.arange(1, len(rows) + 1)
        self.values[self.count : end] = rows
        return end

    def error_variance(self, stamps: Array) -> Array:
        """Of each channel's mean up to its stamp, where the samples are too few or too rough."""
        if self.count < 3:
            return np.zeros(6)
        last = np.searchsorted(self.times[: self.count], stamps - SAME_TIME)
        rows = np.clip(last, 2, self.count - 1) + np.arange(-2, 1)[:, None]
        (t0, t1, t2), (u0, u1, u2) = self.times[rows], self.values[rows, np.arange(6)]
        surprise = u2 - u1 - (u1 - u0) * (t2 - t1) / np.maximum(t1 - t0, self.period)
        after_leap = (t2 >= self._leaps[0]) & (t0 <= self._leaps[1])
        return (np.where(after_leap, 0.7, 0.15 * (t2 - t1 > 1.7 * self.period)) * surprise) ** 2


@kernel
def read_step(
    times: Array, values: Array, count: int, period: float, delays: Array, start: float, end: float
) -> Array:
    """Rows of readings that show the motion at a step's start, middle and end."""
    delay = floats(delays)
    rows = _interpolate(times, values, count, period, start + delay[0], end + delay[0])
    for channel in range(1, 6):
        shift = delay[channel]
        if shift != delay[0]:
            other = _interpolate(times, values, count, period, start + shift, end + shift)
            for row in range(3):
                rows[row, channel] = other[row, channel]
    return rows


@kernel
def _interpolate(
    times: Array, values: Array, count: int, period: float, start: float, end: float
) -> Array:
    """On a parabola through three samples, the last of them the first at or after `end`.

    Samples that are bunched together are passed over, because they would bend it wildly.
    """
    last = count - 1
    while last > 0 and times[last - 1] >= end - SAME_TIME:
        last -= 1
    t2, gap = float(times[last]), 0.4 * max(period, end - start)
    middle = last - 1
    while middle >= 0 and t2 - times[middle] < gap:
        middle -= 1
    if middle < 0:
        return dot(_HOLD, values[last : last + 1])
    t1 = float(times[middle])
    first = middle - 1
    while first >= 0 and t1 - times[first] < 0.4 * (t2 - t1):
        first -= 1
    before = 1.0 if first < 0 else t1 - float(times[first])
    bend = 0.0 if first < 0 else 1.0 / (before + t2 - t1)
    weights = np.array(
        _parabola(start - t1, before, t2 - t1, bend)
        + _parabola(0.5 * (start + end) - t1, before, t2 - t1, bend)
        + _parabola(end - t1, before, t2 - t1, bend)
    ).reshape(3, 3)
    if 0 <= first == last - 2:
        return dot(weights, values[first : last + 1])
    return dot(weights, values[np.array((max(first, 0), middle, last))])


_HOLD = np.ones((3, 1))


@kernel
def _parabola(t: float, before: float, after: float, bend: float) -> tuple[float, float, float]:
    """Weights of the samples at -before, 0 and after; a `bend` of 0 gives the straight line."""
    curve = bend * t * (t - after)
    first, last = curve / before, (t + curve) / after
    return (first, 1.0 - first - last, last)
