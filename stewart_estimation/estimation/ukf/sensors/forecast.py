"""What the IMU will read next, for the stretch between its newest sample and the present.

A polynomial through the last samples multiplies their noise forty-fold over 50 ms. So each channel
gets a linear predictor, fitted to its own recent past, and the fit also tells how wrong it will be.
"""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.sensors.imu_buffer import (
    KEPT,
    MOST_FORECAST,
    ImuBuffer,
    write_row,
)
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel

_LOOK_BACK = 0.4  # s that a forecast draws on
_FEATURES = 12
_TRAINING_ROWS = 500
_REFIT_INTERVALS, _REFITS_IN_HISTORY = (0.5, 2.0), 10  # s; a short history soon doubles
_WIDEST = (
    3.0  # times the largest change of late. An impact would otherwise be multiplied like noise.
)
# How fast a channel is taken to change where there is no predictor, in m/s³ and rad/s².
_UNKNOWN_SLOPE = (10.0, 2.0)


class Forecaster(NamedTuple):
    # (channel, steps ahead, samples back): they give the change from the newest sample. For 0
    # steps, they give how that sample missed its forecast, which shows if the motion has changed.
    weights: Array
    variances: Array  # of the forecast's error, (channel, steps ahead)
    limits: Array  # of the change, (channel, steps ahead)
    fitted_at: float
    refit_at: float


def unfitted(fitted_at: float = -math.inf, refit_at: float = -math.inf) -> Forecaster:
    """A forecaster that holds the newest sample."""
    return Forecaster(np.zeros((6, 1, 1)), np.zeros((6, 1)), np.zeros((6, 1)), fitted_at, refit_at)


@kernel
def is_outdated(forecaster: Forecaster, imu: ImuBuffer) -> bool:
    """By its age, or by a silence that has cut the samples off from their past."""
    tally = imu.tally[0]
    return tally.newest_time >= forecaster.refit_at or tally.first_time > forecaster.fitted_at


@kernel
def write_forecast(forecaster: Forecaster, imu: ImuBuffer, until: float) -> tuple[int, Array]:
    """Write forecast rows after the newest sample, so that every channel reaches `until`.

    Gives how many rows the table then has, and for each channel a factor on the forecast's
    variance, which is above 1 if the newest sample came as a surprise.
    """
    tally, (_, reach, depth) = imu.tally[0], forecaster.weights.shape
    ahead = until + max(floats(imu.delays)) - tally.newest_time
    steps = min(max(math.ceil(ahead / tally.period - 1e-6), 1), MOST_FORECAST)
    readings, surprises = np.empty((steps, 6)), np.ones(6)
    for channel, limits in enumerate(floats(forecaster.limits)):
        past = imu.evenly_spaced[channel, tally.even_count - depth : tally.even_count]
        changes = floats(forecaster.weights[channel, : steps + 1].dot(past))
        for step in range(steps):
            fitted = min(step + 1, reach - 1)
            change = min(max(changes[fitted], -limits[fitted]), limits[fitted])
            readings[step, channel] = past[-1] + change
        if reach > 1:
            surprises[channel] = max(changes[0] ** 2 / (3 * forecaster.variances[channel, 1]), 1.0)
    for step in range(steps):
        time = tally.newest_time + (step + 1) * tally.period
        write_row(imu, tally.count + step, time, readings[step])
    return tally.count + steps, surprises


@kernel
def forecast_variances(forecaster: Forecaster, imu: ImuBuffer, time: float) -> Array:
    """Of each channel's error at this time; 0 where the channel has been measured."""
    tally, result, rows = imu.tally[0], np.empty(6), floats(forecaster.variances)
    last = len(rows[0]) - 1
    for channel, delay in enumerate(floats(imu.delays)):
        steps = max(time + delay - tally.newest_time, 0.0) / tally.period
        below = min(int(steps), last)
        lower, upper = rows[channel][below], rows[channel][min(below + 1, last)]
        drift = _UNKNOWN_SLOPE[channel // 3] * max(steps - last, 0.0) * tally.period
        result[channel] = lower + (upper - lower) * (steps - below) ** 2 + drift**2
    return result


def fitted(imu: ImuBuffer, noise_density: Array) -> Forecaster:
    """By least squares, for as far ahead as the greatest delay needs."""
    tally = imu.tally[0]
    period, newest_time = float(tally.period), float(tally.newest_time)
    youth = (newest_time - tally.first_time) / _REFITS_IN_HISTORY
    refit_at = newest_time + float(np.clip(youth, *_REFIT_INTERVALS))
    horizon = math.ceil(max(imu.delays.max(), 0.0) / period) + 2
    depth = min(max(round(_LOOK_BACK / period), 4), KEPT // 2)
    series = imu.evenly_spaced[:, : tally.even_count][:, -max(20 * depth, 400) :]
    ends = np.arange(series.shape[1] - 1 - horizon, depth - 1, -1)
    if len(ends) < 4 * _FEATURES:
        return unfitted(newest_time, refit_at)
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
    noise = 0.3 * noise_density**2 / period + 1e-12 * features.var(axis=(1, 2)) + 1e-30
    gram += len(ends) * noise[:, None, None] * (np.diag(1 / np.diff(edges)) + 1)
    fit = np.linalg.solve(gram, features.transpose(0, 2, 1) @ targets)
    # Rows overlap by the horizon, so the fit has taken more of their freedom than it seems.
    freedom = max(len(ends) - horizon * len(edges), len(ends) / 4)
    residuals = np.sum((targets - features @ fit) ** 2, axis=1) / freedom

    variances, limits = np.zeros((2, 6, horizon + 1))
    variances[:, 1:] = np.maximum.accumulate(residuals, axis=1) + noise[:, None]
    limits[:, 1:] = _WIDEST * np.abs(targets).max(axis=1)
    per_sample = np.repeat(fit / np.diff(edges)[:, None], np.diff(edges), axis=1)[:, ::-1]
    ahead = np.concatenate([per_sample, -fit.sum(axis=1, keepdims=True)], axis=1)
    weights = np.zeros((6, horizon + 1, depth + 2))
    weights[:, 1:, 1:] = ahead.transpose(0, 2, 1)
    weights[:, 0, :-1] = -ahead[:, :, 0]
    weights[:, 0, -2:] += (-1.0, 1.0)
    return Forecaster(weights, variances, limits, newest_time, refit_at)
