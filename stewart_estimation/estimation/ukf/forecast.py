"""What the IMU will read next, for the stretch between its newest sample and the present.

A polynomial through the last samples multiplies their noise forty-fold over 50 ms. So each channel
gets a linear predictor, fitted to its own recent past, and the fit also tells how wrong it will be.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

_LOOK_BACK = 0.4  # s that a forecast draws on
_FEATURES = 12
_TRAINING_ROWS = 500
_REFIT_INTERVALS, _REFITS_IN_HISTORY = (0.5, 2.0), 10  # s; a short history soon doubles
# How fast a channel is taken to change where there is no predictor, in m/s³ and rad/s².
_UNKNOWN_SLOPE = (10.0, 2.0)


class Forecaster(NamedTuple):
    # (channel, steps ahead, samples back). For 0 steps, it gives how the newest sample missed its
    # forecast, which shows if the motion has changed since the fit.
    weights: Array
    variances: Array  # (steps ahead, channel)
    period: float
    fitted_at: float
    refit_at: float


def unfitted(period: float, fitted_at: float, refit_at: float) -> Forecaster:
    """It holds the newest sample."""
    weights = np.tile([[0.0], [1.0]], (6, 1, 1))
    return Forecaster(weights, np.zeros((1, 6)), period, fitted_at, refit_at)


@kernel
def is_outdated(forecaster: Forecaster, imu: ImuSamples) -> bool:
    """By its age, or by a gap that has cut the samples off from their past."""
    return imu.times[-1] >= forecaster.refit_at or imu.times[0] > forecaster.fitted_at


@kernel
def forecast(forecaster: Forecaster, imu: ImuSamples, duration: float) -> tuple[Array, Array]:
    """Readings that cover this time after the newest sample, and how that one missed."""
    steps, (_, reach, depth) = math.ceil(duration / imu.period - 1e-6), forecaster.weights.shape
    past, rows = _evenly_spaced(imu, depth), np.empty((6, max(steps, 1) + 1))
    known = min(reach, rows.shape[1])
    for channel in range(6):
        rows[channel, :known] = forecaster.weights[channel, :known].dot(past[channel])
        for step in range(known, rows.shape[1]):
            rows[channel, step] = rows[channel, known - 1]
    return rows[:, 1:].T.copy(), rows[:, 0].copy()


@kernel
def forecast_variances(forecaster: Forecaster, imu: ImuSamples, miss: Array, time: float) -> Array:
    """Of each channel's error at this time; 0 where it has been measured."""
    result, last, period = np.empty(6), len(forecaster.variances) - 1, forecaster.period
    rows, misses, beyond = floats(forecaster.variances), floats(miss), time - float(imu.times[-1])
    for channel, delay in enumerate(floats(imu.channels.delays)):
        steps = max(beyond + delay, 0.0) / period
        below = min(int(steps), last)
        lower, upper = rows[below][channel], rows[min(below + 1, last)][channel]
        surprise = misses[channel] ** 2 / (3 * rows[1][channel]) if last else 0.0
        drift = _UNKNOWN_SLOPE[channel // 3] * max(steps - last, 0.0) * period
        result[channel] = (
            max(surprise, 1.0) * (lower + (upper - lower) * (steps - below) ** 2) + drift**2
        )
    return result


def fitted(imu: ImuSamples, noise_density: Array) -> Forecaster:
    """By least squares, for as far ahead as the greatest delay needs."""
    period, newest_time = imu.period, imu.times.item(-1)
    youth = (newest_time - imu.times.item(0)) / _REFITS_IN_HISTORY
    refit_at = newest_time + min(max(youth, _REFIT_INTERVALS[0]), _REFIT_INTERVALS[1])
    horizon = math.ceil(max(imu.channels.delays.max(), 0.0) / period) + 2
    depth = max(round(_LOOK_BACK / period), 4)
    series = _evenly_spaced(imu, min(len(imu.times), max(20 * depth, 400)))
    ends = np.arange(series.shape[1] - 1 - horizon, depth - 1, -1)
    if len(ends) < 4 * _FEATURES:
        return unfitted(period, newest_time, refit_at)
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
    noise = 0.3 * noise_density**2 / period
    gram += len(ends) * noise[:, None, None] * (np.diag(1 / np.diff(edges)) + 1)
    fit = np.linalg.solve(gram, features.transpose(0, 2, 1) @ targets)
    # Rows overlap by the horizon, so the fit has taken more of their freedom than it seems.
    freedom = max(len(ends) - horizon * len(edges), len(ends) / 4)
    residuals = np.sum((targets - features @ fit) ** 2, axis=1) / freedom
    variances = np.vstack([np.zeros(6), np.maximum.accumulate(residuals.T) + noise])
    per_sample = np.repeat(fit / np.diff(edges)[:, None], np.diff(edges), axis=1)[:, ::-1]
    ahead = np.concatenate([per_sample, 1 - fit.sum(axis=1, keepdims=True)], axis=1)
    weights = np.zeros((6, horizon + 1, depth + 2))
    weights[:, 1:, 1:] = ahead.transpose(0, 2, 1)
    weights[:, 0, :-1], weights[:, 0, -1] = -ahead[:, :, 0], 1.0
    return Forecaster(weights, np.ascontiguousarray(variances), period, newest_time, refit_at)


@kernel
def _evenly_spaced(imu: ImuSamples, length: int) -> Array:
    """The last `length` readings, (6, length), with lost ones filled in along a line."""
    first = max(len(imu.times) - length, 0)
    times, values = imu.times[first:], imu.table[first:, :, 0]
    if len(times) == length and times[-1] - times[0] < (length - 0.3) * imu.period:
        return values.T.copy()
    stamps, row, gap, back = floats(times), len(times) - 1, 1, 0
    later, shares = np.zeros(length, np.int64), np.zeros(length)
    for place in range(length - 1, -1, -1):
        if not back:
            gap = max(int((stamps[row] - stamps[row - 1]) / imu.period + 0.3), 1) if row else length
        later[place], shares[place] = row, back / gap if row else 0.0
        row, back = (row - 1, 0) if back + 1 == gap and row else (row, back + 1)
    ends = values[later].T
    return (ends + shares * (values[later - 1].T - ends)).copy()
