"""One sensor channel as a function of continuous time, free of spikes, with its gaps known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import savgol_filter

from stewart_estimation.estimation.comparison.signals import covered
from stewart_estimation.numerics.arrays import Array

_DEGREE = 5
_FINEST_KNOTS = 0.02  # s
_BRIDGED = 0.06  # s; a longer gap is not interpolated
_SPIKE = 10.0  # times the median residual nearby, which is about 7 σ
# A disturbance in more than this share of the samples is normal for the machine, and no fault. An
# example is the step at each reversal of a leg with backlash.
_USUAL_SHARE = 0.02
_ROUNDS = 8
_DENOISING, _NOISE_BAND = 0.3, 4.0  # s on each side, and standard deviations


class _Smoother:
    """A P-spline (Eilers and Marx, 1996), with a penalty so slight that it only bridges gaps."""

    def __init__(self, knots: Array, design: sparse.csr_matrix) -> None:
        self._knots, self._projection, count = knots, design.T.tocsr(), design.shape[1]
        roughness = sparse.diags([1.0, -4.0, 6.0, -4.0, 1.0], range(5), shape=(count - 4, count))
        normal = design.T @ design + 1e-4 * roughness.T @ roughness + 1e-12 * sparse.identity(count)
        bands = [np.pad(normal.diagonal(k), (k, 0)) for k in range(_DEGREE, -1, -1)]
        self._factor = cholesky_banded(bands)

    def __call__(self, values: Array) -> BSpline:
        centre = values.mean()
        change = cho_solve_banded((self._factor, False), self._projection @ (values - centre))
        return BSpline(self._knots, centre + change, _DEGREE)


@dataclass(frozen=True, eq=False)
class SmoothChannel:
    """A least-squares spline, which has no lag whatever the rate, the jitter or the gaps."""

    spline: BSpline
    through: _Smoother | None  # gives the spline of other values at the same times; it is large
    times: Array  # of the samples that were kept
    values: Array
    interval: float  # the usual time between two
    noise_density: float
    bandwidth: float  # Hz; the spline is faithful up to here
    dropped: int

    @cached_property
    def denoised(self) -> Array:
        """The values, smoothed as far as their noise allows. A step stays a step."""
        reach = min(max(round(_DENOISING / self.interval), 2), (len(self.values) - 1) // 2)
        slow = savgol_filter(self.values, 2 * reach + 1, 3)
        room = _NOISE_BAND * self.noise_density / np.sqrt(self.interval)
        return np.clip(slow, self.values - room, self.values + room)

    def covers(self, times: Array) -> Array:
        """Whether each time lies between two samples that are close together."""
        return covered(self.times, times, max(_BRIDGED, 3.5 * self.interval))

    def at(self, times: Array, values: Array | None = None) -> Array:
        """The spline, or a spline through other `values`. It is constant beyond its ends."""
        spline = self.spline
        if values is not None:
            assert self.through is not None
            spline = self.through(values)
        return spline(np.clip(times, self.times[0], self.times[-1]))


def smooth_channel(
    times: Array, values: Array, least_noise: float, has_spikes: bool = True
) -> SmoothChannel:
    """For finite values at rising times. `least_noise` keeps rounding from passing for spikes."""
    steps = np.diff(times)
    interval = float(steps[steps <= max(_BRIDGED, 5 * np.median(steps))].mean())
    spacing = max(_FINEST_KNOTS, 1.5 * interval)
    count = int((times[-1] - times[0]) / spacing) + 2
    knots = times[0] + spacing * (np.arange(-_DEGREE, count + _DEGREE + 1) - 0.5)
    design = sparse.csr_matrix(BSpline.design_matrix(times, knots, _DEGREE))
    nearby = 2 * round(5 * spacing / interval) + 1
    kept = np.ones(len(times), dtype=bool)
    removed = np.zeros(len(times))
    for attempt in range(_ROUNDS):
        smoother = _Smoother(knots, design[kept])
        spline = smoother(values[kept])
        residual = np.where(kept, np.abs(values - design @ spline.c), 0.0)
        spikes = _spikes(residual, nearby, least_noise) & has_spikes
        # A third spike in one place means that the signal steps there. Make that place a gap.
        crowded = np.convolve(removed, np.ones(nearby), "same") >= 2
        spikes |= maximum_filter1d(spikes & crowded, nearby)
        if not spikes.any() or attempt == _ROUNDS - 1 or (kept & ~spikes).mean() < 0.1:
            break
        kept &= ~spikes
        removed += spikes
    variance = np.mean(residual[kept] ** 2) / (1 - interval / spacing)
    density = float(np.sqrt(max(variance, least_noise**2) * interval))
    samples = times[kept], values[kept]
    dropped = int(np.sum(~kept))
    return SmoothChannel(spline, smoother, *samples, interval, density, 0.25 / spacing, dropped)


def _spikes(residual: Array, nearby: int, least_noise: float) -> Array:
    """The worst sample of each disturbance. Its neighbours may be good, with the spline bent."""
    stride = max(nearby // 20, 1)
    usual = np.repeat(median_filter(residual[::stride], 5 * nearby // stride), stride)
    limit = _SPIKE * np.maximum(usual[: len(residual)], 0.7 * least_noise)
    limit = np.maximum(limit, 4 * np.quantile(residual, 1 - _USUAL_SHARE))
    return (residual > limit) & (residual == maximum_filter1d(residual, nearby))
