"""Welch's power spectral density of a signal that arrives in blocks, in constant memory."""

import numpy as np

from stewart_estimation.numerics.arrays import Array

_LONGEST_SEGMENT = 8.0  # s
_LONGEST_GAP = 20  # sample periods; a segment does not span a longer gap


class Spectrum:
    """The samples are interpolated to `rate` in Hz. `duration`, in s, sets the resolution."""

    def __init__(self, rate: float, duration: float, width: int) -> None:
        self._period = 1 / rate
        size = max(round(rate * min(_LONGEST_SEGMENT, duration / 2)), 16)
        self._window = np.hanning(size + 1)[:-1, None]
        self.frequencies = np.fft.rfftfreq(size, self._period)[1:]
        self._sum, self.segments = np.zeros((len(self.frequencies), width)), 0
        self._times, self._values = np.empty(0), np.empty((0, width))

    def add(self, times: Array, values: Array) -> None:
        """Rows of `values` at `times`, in s."""
        times, values = np.append(self._times, times), np.vstack([self._values, values])
        steps = np.diff(times)
        gaps = 1 + np.flatnonzero((steps < 0) | (steps > _LONGEST_GAP * self._period))
        for part in zip(np.split(times, gaps), np.split(values, gaps), strict=True):
            self._times, self._values = self._add_segments(*part)

    def density(self) -> Array:
        """One-sided, in the signal's unit squared per Hz: a row for each of `frequencies`."""
        return 2 * self._period * self._sum / (self.segments * np.sum(self._window**2))

    def _add_segments(self, times: Array, values: Array) -> tuple[Array, Array]:
        """Take segments that overlap by half, and return the samples that are left over."""
        offsets = self._period * np.arange(len(self._window))
        while len(times) and times[0] + offsets[-1] <= times[-1]:
            segment = np.column_stack([np.interp(times[0] + offsets, times, v) for v in values.T])
            transform = np.fft.rfft((segment - segment.mean(axis=0)) * self._window, axis=0)
            self._sum += np.abs(transform[1:]) ** 2
            self.segments += 1
            middle = np.searchsorted(times, times[0] + offsets[-1] / 2)
            times, values = times[middle:], values[middle:]
        return times, values
