"""The part of a log in which the platform stands still."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from stewart_estimation.calibration.fit.streams import resolution
from stewart_estimation.model.log import Series
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_CLUSTER = 0.05  # s; means over this long are free of a sensor's own low-pass filter
_WINDOW = 40  # clusters
_GAP = 1.0  # s without readings that end a still part
_MARGIN = 0.5  # s kept clear of motion, which starts too softly to see

Span = tuple[float, float]


def channel_readings(
    series: Series, column: int, since_ns: int, noise: float
) -> tuple[Array, Array]:
    """Times and values, without missing readings and spikes. `noise` is the config's figure."""
    known = np.isfinite(series.values[:, column])
    times, values = (series.stamps_ns[known] - since_ns) / NS_PER_S, series.values[known, column]
    if not len(values):
        return times, values
    excess = np.abs(values - median_filter(values, 5, mode="mirror"))
    kept = excess <= 5 * max(np.percentile(excess, 95), 2 * noise)
    return times[kept], values[kept]


def sample_rate(times: Array) -> float:
    """Without the gaps. It uses the mean step, since the median is near 0 for stamps in bursts."""
    steps = np.diff(times)
    return float(1 / steps[steps <= min(_GAP, 10 * np.percentile(steps, 99))].mean())


def disturbances(times: Array, values: Array, least: float, most: float) -> list[Span]:
    """Where one channel moves or has a long gap.

    Motion is smooth, so third differences hold only the noise, and the scatter of a window holds
    both. A scatter below `least` is never motion, and one above `most` always is.
    """
    spans = [(times[i], times[i + 1]) for i in np.flatnonzero(np.diff(times) > _GAP)]
    size = max(1, round(_CLUSTER * sample_rate(times)))
    count = len(values) // size
    clusters, width = values[: count * size].reshape(count, size), min(_WINDOW, count)
    means = clusters.mean(axis=1)
    scatter = sliding_window_view(means, width).var(axis=1)
    roughness = sliding_window_view(np.diff(means, 3) ** 2 / 20, width - 3).mean(axis=1)
    flicker = resolution(values) ** 2
    moving = scatter > 8 * np.percentile(roughness, 10) + least**2 + flicker
    within = sliding_window_view(clusters.var(axis=1), width).mean(axis=1)
    moving |= scatter + within > most**2 + flicker
    # A time is still if any still window holds it.
    covered = np.convolve(~moving, np.ones(width, dtype=int)) > 0
    edges = np.flatnonzero(np.diff(~covered, prepend=False, append=False)).reshape(-1, 2)
    spans += [(times[a * size] - _MARGIN, times[b * size - 1] + _MARGIN) for a, b in edges]
    # Two still windows can meet at a step, which is a move too.
    edges = np.flatnonzero(np.diff(moving, prepend=False, append=False)).reshape(-1, 2)
    middles = [times[(a + b + width) // 2 * size - 1] for a, b in edges]
    return spans + [(middle - _MARGIN, middle + _MARGIN) for middle in middles]


def longest_still(spans: list[Span], start: float, end: float) -> Span:
    best, free_from = (start, start), start
    for first, last in sorted([*spans, (end, end)]):
        if min(first, end) - free_from > best[1] - best[0]:
            best = (free_from, min(first, end))
        free_from = max(free_from, last)
    return best
