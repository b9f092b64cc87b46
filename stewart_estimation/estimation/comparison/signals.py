"""Signals on an even grid of times, with a row for each."""

import numpy as np

from stewart_estimation.numerics.arrays import Array

REACH = 4  # rows on each side that a derivative draws on
# Central differences of the eighth order.
_FIRST = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
_SECOND = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040


def filtered(values: Array, weights: Array) -> Array:
    """Each row becomes the weighted sum of those around it. The ends are padded with copies."""
    reach, count = len(weights) // 2, len(values)
    padded = values.reshape(count, -1)[np.clip(np.arange(-reach, count + reach), 0, count - 1)]
    return np.array([np.correlate(column, weights) for column in padded.T]).T.reshape(values.shape)


def derivative(values: Array, step: float) -> Array:
    return filtered(values, _FIRST / step)


def second_derivative(values: Array, step: float) -> Array:
    return filtered(values - values[0], _SECOND / step**2)


def shifted(values: Array, rows: Array) -> Array:
    """Each column as it is that many `rows` later, by cubic interpolation."""
    whole = np.floor(rows).astype(int)
    t = rows - whole
    weights = (
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    )
    first = np.arange(len(values))[:, None] + whole - 1
    nearby = (
        np.take_along_axis(values, np.clip(first + k, 0, len(values) - 1), 0) for k in range(4)
    )
    return np.sum([w * part for w, part in zip(weights, nearby, strict=True)], axis=0)


def eroded(usable: Array, reach: int) -> Array:
    """True for the rows where all rows within `reach` are usable."""
    unusable = np.cumsum(np.pad(~usable, (reach + 1, reach), constant_values=True))
    return unusable[2 * reach + 1 :] == unusable[: len(usable)]


def averaged(times: Array, values: Array, grid: Array, step: float) -> Array:
    """Each column's mean over each step of the grid, so that vibration does not alias."""
    level = values[0]
    spans, values = np.diff(times), values - level
    areas = np.zeros_like(values)
    areas[1:] = np.cumsum(spans[:, None] * (values[1:] + values[:-1]) / 2, axis=0)
    edges = np.append(grid - step / 2, grid[-1] + step / 2)
    before = np.clip(np.searchsorted(times, edges) - 1, 0, len(times) - 1)
    at_edges = np.column_stack([np.interp(edges, times, column) for column in values.T])
    partial = (edges - times[before])[:, None] * (values[before] + at_edges) / 2
    means = np.diff(areas[before] + partial, axis=0) / step
    # Undo the flattening of peaks by interpolation and averaging, which could pass for flex.
    rounding = np.median(spans) ** 2 / 12 + step**2 / 24
    return level + means - rounding / step**2 * filtered(means, np.array([1.0, -2.0, 1.0]))


def covered(times: Array, grid: Array, longest_gap: float) -> Array:
    """Which times of the grid lie between two samples that are close together."""
    return (
        np.diff(times, prepend=-np.inf, append=np.inf)[np.searchsorted(times, grid)] <= longest_gap
    )
