"""What the IMU will read next, for the stretch between its newest sample and the present.

A polynomial through the last samples multiplies their noise forty-fold over 50 ms. So each channel
gets a linear predictor, fitted to its own recent past, and the fit also tells how wrong it will be.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

_LOOK_BACK = 0.4  # s that a forecast draws on
_FEATURES = 12
_TRAINING_ROWS = 500
_REFIT_INTERVALS, _REFITS_IN_HISTORY = (0.5, 2.0), 10  # s; a short history soon doubles
# How fast a channel is taken to change where there is no predictor, in m/s³ and rad/s².
_UNKNOWN_SLOPE = (10.0, 2.0)
_NO_MISS = np.zeros(6)


@kernel
def _variances_at(table: Array, miss: Array, delays: Array, beyond: float, period: float) -> Array:
    result, last = np.empty(6), len(table) - 1
    rows, misses, each_delay = floats(table), floats(miss), floats(delays)
    for channel in range(6):
        steps = max(beyond + each_delay[channel], 0.0) / period
        below = min(int(steps), last)
        lower, upper = rows[below][channel], rows[min(below + 1, last)][channel]
        surprise = misses[channel] ** 2 / (3 * rows[1][channel]) if last else 0.0
        unfitted = _UNKNOWN_SLOPE[channel // 3] * max(steps - last, 0.0) * period
        result[channel] = (
            max(surprise, 1.0) * (lower + (upper - lower) * (steps - below) ** 2) + unfitted**2
        )
    return result


class Forecaster:
    def __init__(self, noise_density: Array) -> None:
        self._noise_density, self._variances_at = noise_density, accelerated(_variances_at)
        self._fitted_at = self._refit_at = self._forecast_at = -math.inf
        self._weights: Array | None = None  # channel, steps ahead, samples back
        self._variances = np.zeros((1, 6))  # steps ahead from 0, channel
        self._rows, self._miss, self._period = np.zeros((1, 6)), _NO_MISS, 1.0

    def forecast(self, samples: ImuBuffer, span: float) -> Array:
        """Rows that cover `span` seconds after the newest sample."""
        if samples.newest != self._forecast_at:
            self._renew(samples)
        steps = max(math.ceil(span / samples.period - 1e-6), 1)
        if steps > len(self._rows):
            return self._rows[np.minimum(np.arange(steps), len(self._rows) - 1)]
        return self._rows[:steps]

    def variances(self, samples: ImuBuffer, time: float) -> Array:
        """Of each channel's error at this time; 0 where it has been measured."""
        beyond = time - samples.newest
        return self._variances_at(self._variances, self._miss, samples.delays, beyond, self._period)

    def _renew(self, samples: ImuBuffer) -> None:
        is_cut = samples.times.item(0) > self._fitted_at  # by a gap: the predictor's past is gone
        if is_cut or samples.newest >= self._refit_at:
            self._fit(samples, math.ceil(max(samples.greatest_delay, 0.0) / samples.period) + 2)
            youth = (samples.newest - samples.times.item(0)) / _REFITS_IN_HISTORY
            self._refit_at = samples.newest + min(
                max(youth, _REFIT_INTERVALS[0]), _REFIT_INTERVALS[1]
            )
        newest = samples.values[samples.count - 1]
        # The newest sample tests the last forecast, in case the motion has changed since the fit.
        is_next = samples.newest - self._forecast_at < 1.5 * samples.period
        self._miss = newest - self._rows[0] if is_next and self._weights is not None else _NO_MISS
        self._forecast_at = samples.newest
        if self._weights is None:
            self._rows = newest[None].copy()
        else:
            past = _evenly_spaced(samples, self._weights.shape[2]).T[:, :, None]
            self._rows = (self._weights @ past)[:, :, 0].T.copy()

    def _fit(self, samples: ImuBuffer, horizon: int) -> None:
        self._fitted_at, self._period = samples.newest, samples.period
        self._weights, self._variances = None, np.zeros((1, 6))
        depth = max(round(_LOOK_BACK / samples.period), 4)
        series = _evenly_spaced(samples, min(samples.count, max(20 * depth, 400))).T
        ends = np.arange(series.shape[1] - 1 - horizon, depth - 1, -1)
        if len(ends) < 4 * _FEATURES:
            return
        ends = ends[:: math.ceil(len(ends) / _TRAINING_ROWS)]
        # Features are means over ever longer stretches, less the newest sample: a bias drops out.
        edges = np.unique(np.round(np.geomspace(1, depth + 1, _FEATURES + 3)).astype(int))
        sums = np.cumsum(np.pad(series - series[:, -1:], ((0, 0), (1, 0))), axis=1)
        newest = series[:, ends, None]
        means = -np.diff(sums[:, ends[:, None] + 1 - edges], axis=2) / np.diff(edges)
        features = means + series[:, -1:, None] - newest
        targets = series[:, ends[:, None] + np.arange(1, horizon + 1)] - newest
        gram = features.transpose(0, 2, 1) @ features
        # As if the samples had some of the stated noise: with none, the weights can be anything.
        noise = 0.3 * self._noise_density**2 / samples.period
        gram += len(ends) * noise[:, None, None] * (np.diag(1 / np.diff(edges)) + 1)
        fit = np.linalg.solve(gram, features.transpose(0, 2, 1) @ targets)
        # Rows overlap by the horizon, so the fit has taken more of their freedom than it seems.
        freedom = max(len(ends) - horizon * len(edges), len(ends) / 4)
        residuals = np.sum((targets - features @ fit) ** 2, axis=1) / freedom
        self._variances = np.vstack([np.zeros(6), np.maximum.accumulate(residuals.T) + noise])
        per_sample = np.repeat(fit / np.diff(edges)[:, None], np.diff(edges), axis=1)[:, ::-1]
        weights = np.concatenate([per_sample, 1 - fit.sum(axis=1, keepdims=True)], axis=1)
        self._weights = np.ascontiguousarray(weights.transpose(0, 2, 1))


def _evenly_spaced(samples: ImuBuffer, length: int) -> Array:
    """The last `length` readings, with lost ones filled in."""
    rows = slice(max(samples.count - length, 0), samples.count)
    times, values = samples.times[rows], samples.values[rows]
    if len(times) == length and times.item(-1) - times.item(0) < (length - 0.3) * samples.period:
        return values
    places = np.append(0, np.cumsum(np.maximum(np.floor(np.diff(times) / samples.period + 0.3), 1)))
    wanted = places[-1] - np.arange(length)[::-1]
    return np.column_stack([np.interp(wanted, places, channel) for channel in values.T])
