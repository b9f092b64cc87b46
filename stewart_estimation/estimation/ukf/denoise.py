"""Smoothing the gyroscope without lag, as far as the motion allows.

The rate is an input of the filter, not a state, so the backward pass removes only its slow noise.
Yet over the IMU's lever arm the rest is most of the smoothed velocity's error.
"""

import array

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from stewart_estimation.estimation.ukf.imu_samples import ImuChannels
from stewart_estimation.estimation.ukf.state import RATE
from stewart_estimation.numerics.arrays import Array

_ORDER = 5
_CUTOFFS = np.geomspace(0.7, 0.01, 18)  # of the Nyquist frequency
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
    def __init__(self, samples: array.array, corrections: Array, imu: ImuChannels) -> None:
        """Both tables have time, x, y, z. `corrections` are what the legs say of the noise."""
        table = np.frombuffer(samples).reshape(-1, 4) if samples else np.empty((0, 4))
        if len(table) > 3:
            table = _with_gaps_filled(table)
        self._times = table[:, 0]
        self._channels, self._delays = [], imu.delays[RATE]
        self._time_constants, self._correction = (
            imu.time_constants[RATE],
            imu.correction[RATE, RATE],
        )
        for axis, delay in enumerate(self._delays + self._time_constants, start=1):
            signal = table[:, axis].copy()
            if len(corrections):
                signal += np.interp(self._times - delay, corrections[:, 0], corrections[:, axis])
            self._channels.append(denoise(signal))

    def at(
        self, times: Array, inputs: Array, biases: Array, measured: Array
    ) -> tuple[Array, Array, Array]:
        """Readings, the rate's derivative, and the share of noise that is left.

        Where the rate was not `measured`, it is the filter's held `inputs` less its `biases`.
        """
        readings, changes, shares = inputs.copy(), np.zeros_like(inputs), np.ones_like(inputs)
        if len(times) > 1:
            changes = np.gradient(inputs - biases, times, axis=0)
        stamps = times[:, None] + self._delays
        first, last = np.searchsorted(self._times, [stamps.min(), stamps.max()])
        rows = slice(max(first - 4, 0), last + 4)
        if len(known := self._times[rows]) < 4:
            return readings, changes, shares
        inside = measured & ((stamps >= known[0]) & (stamps <= known[-1])).all(axis=1)
        for axis, (values, share) in enumerate(self._channels):
            spline, when = CubicSpline(known, values[rows]), stamps[inside, axis]
            slope, lag = spline(when, 1), self._time_constants[axis]
            readings[inside, axis] = spline(when) + lag * slope
            changes[inside, axis] = slope + lag * spline(when, 2)
            shares[inside, axis] = np.interp(when, known, share[rows])
        readings[inside] = readings[inside] @ self._correction.T
        changes[inside] = changes[inside] @ self._correction.T
        return readings, changes, shares
