"""Smoothing the gyroscope without lag, as far as the motion allows.

The rate is an input of the filter, not a state, so the backward pass removes only its slow noise.
Yet over the IMU's lever arm the rest is most of the smoothed velocity's error.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from stewart_estimation.estimation.ukf.core.state import RATE
from stewart_estimation.estimation.ukf.loop.track import Marks
from stewart_estimation.estimation.ukf.sensors.imu_buffer import ImuBuffer
from stewart_estimation.numerics.arrays import Array

_ORDER = 5
_CUTOFFS = np.geomspace(0.7, 0.01, 18)  # of the Nyquist frequency
_REACH = 1e-4  # s beyond the first and the last sample
_JUDGED_OVER = 601  # samples


def denoise(signal: Array) -> tuple[Array, Array]:
    """The signal under the locally best low-pass, and the share of its noise variance that is left.

    Generalised cross-validation picks the cut-off, so no noise level need be known.
    """
    best, share = signal.copy(), np.ones(len(signal))
    best_score = np.full(len(signal), np.inf)
    from_ends = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1])
    for cutoff in _CUTOFFS.tolist():
        reach = round(6 / cutoff)  # of the filter's response to an end
        if 2 * reach >= len(signal):
            break
        smooth = sosfiltfilt(butter(_ORDER, cutoff, output="sos"), signal, padlen=reach)
        inside = from_ends >= reach
        power = uniform_filter1d((signal - smooth) ** 2 * inside, _JUDGED_OVER)
        weight = uniform_filter1d(inside * 1.0, _JUDGED_OVER)
        # A sample's weight in its own smoothed value is the share of the band that passes.
        score = power / np.maximum(weight, 1e-9) / (1 - cutoff) ** 2
        better = inside & (score < best_score)
        best[better], share[better], best_score[better] = smooth[better], cutoff, score[better]
    return best, share


def _with_gaps_filled(table: Array) -> Array:
    intervals = np.diff(table[:, 0])
    steps = np.clip(np.floor(intervals / np.median(intervals) + 0.3), 1, 10)
    places = np.append(0, np.cumsum(steps))
    if places[-1] < len(table):
        return table
    grid = np.arange(places[-1] + 1)
    values = CubicSpline(places, table[:, 1:])(grid)
    return np.column_stack([np.interp(grid, places, table[:, 0]), values])


class SmoothGyroscope:
    def __init__(self, steps: Array, imu: ImuBuffer) -> None:
        """`steps` has a row for each prediction: the stamp at its end or NaN, the gyroscope's
        sample of that stamp or NaN, and what the legs say that its turn was wrong by.
        """
        turns, is_marked = np.cumsum(steps[:, 4:], axis=0), np.isfinite(steps[:, 0])
        times, turns, table = steps[is_marked, 0], turns[is_marked], steps[is_marked, :4]
        table = table[np.isfinite(table[:, 1])]
        if len(table) > 3:
            table = _with_gaps_filled(table)
        self._times, self._channels = table[:, 0], []
        self._time_constants, self._correction = (
            imu.time_constants[RATE],
            imu.correction[RATE, RATE],
        )
        for axis, delay in enumerate(imu.delays[RATE] + self._time_constants):
            signal = table[:, 1 + axis].copy()
            if len(times) > 1:
                corrections = np.gradient(turns[:, axis], times)
                signal += np.interp(self._times - delay, times, corrections)
            self._channels.append(denoise(signal))

    def improve(self, marks: Marks, delays: Array, biases: Array) -> Array:
        """Put the smoothed rates and their variances into `marks`. Gives the rates' derivatives.

        Where the gyroscope was not in use, the filter's rates stay.
        """
        rates, times = marks.readings[:, RATE], marks.times
        changes = np.gradient(rates, times, axis=0) if len(times) > 1 else np.zeros_like(rates)
        if not len(times):
            return changes
        stamps = times[:, None] + delays
        first, last = np.searchsorted(self._times, [stamps.min(), stamps.max()])
        rows = slice(max(first - 4, 0), last + 4)
        if len(known := self._times[rows]) < 4:
            return changes
        is_covered = (stamps > known[0] - _REACH) & (stamps < known[-1] + _REACH)
        inside = (marks.has_imu > 0) & is_covered.all(axis=1)
        for axis, (values, share) in enumerate(self._channels):
            spline, when = CubicSpline(known, values[rows]), stamps[inside, axis]
            slope, lag = spline(when, 1), self._time_constants[axis]
            rates[inside, axis] = spline(when) + lag * slope
            changes[inside, axis] = slope + lag * spline(when, 2)
            marks.rate_variances[inside, axis] *= np.interp(when, known, share[rows])
        rates[inside] = rates[inside] @ self._correction.T - biases[inside]
        changes[inside] = changes[inside] @ self._correction.T
        return changes
