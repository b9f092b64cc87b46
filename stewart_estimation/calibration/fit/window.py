"""The usable times of a recording, and spectra over them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt

from stewart_estimation.calibration.fit.recording import SHORTEST, STEP, Recording
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import LogError
from stewart_estimation.numerics.arrays import Array

_ABOVE_NOISE = 15.0  # the ratio of powers above which the legs show motion
_FADE = 0.3  # s over which the comparison fades in and out at a gap
_BAND = 16  # bins, at least, over which a spectrum's power is averaged


@dataclass(frozen=True, eq=False)
class Window:
    """Signals fade out around the times that are not `usable`, and lose their mean."""

    recording: Recording
    usable: Array

    @cached_property
    def fade(self) -> Array:
        inside = distance_transform_edt(np.pad(self.usable, 1))[1:-1] * STEP
        fade = np.sin(np.pi / 2 * np.minimum(inside / _FADE, 1.0)) ** 2
        if fade.sum() * STEP < SHORTEST:
            raise LogError(
                f"the log has under {SHORTEST:g} s in which all legs and the IMU are read without "
                "gaps or faults; record a minute of motion"
            )
        return fade

    @cached_property
    def _length(self) -> int:
        return fft.next_fast_len(len(self.usable), real=True)

    @cached_property
    def hertz(self) -> Array:
        hertz = fft.rfftfreq(self._length, STEP)[1:]
        return hertz[hertz <= self.recording.bandwidth]

    @property
    def noise_gain(self) -> float:
        """The power in one bin of white noise with a density of 1."""
        return float(np.sum(self.fade**2) / STEP)

    def mean(self, signal: Array) -> Array:
        return np.tensordot(self.fade / self.fade.sum(), signal, 1)

    def spectrum(self, signal: Array) -> Array:
        """(bins, channels), of a signal with a row for each time."""
        return self.spectra_of_rows(signal.T).T.copy()

    def spectra_of_rows(self, signals: Array) -> Array:
        """(channels, bins), of signals with a column for each time."""
        faded = np.zeros((len(signals), self._length))
        for times in self._stretches:
            part, fade = signals[:, times], self.fade[times]
            np.multiply(part - (part @ fade / fade.sum())[:, None], fade, out=faded[:, times])
        return fft.rfft(faded)[:, 1 : len(self.hertz) + 1]

    @cached_property
    def _stretches(self) -> list[slice]:
        """Each loses its own mean, since an IMU's bias drifts in the pauses between them."""
        edges = [0, *np.flatnonzero(np.diff(self.recording.stretches)) + 1, len(self.usable)]
        return [slice(*ends) for ends in pairwise(edges) if self.fade[slice(*ends)].any()]

    def signal(self, spectrum: Array) -> Array:
        """Back to the time domain."""
        padded = np.concatenate([np.zeros_like(spectrum[:1]), spectrum])
        return fft.irfft(padded, self._length, axis=0)[: len(self.usable)]

    def pieces(self, spectrum: Array, count: int) -> list[Array]:
        """Spectra that add up to this one, each of one stretch of time."""
        signal = self.signal(spectrum)
        place = np.arange(len(signal)) * count // len(signal)
        parts = (signal * (place == piece)[:, None] for piece in range(count))
        return [fft.rfft(part, self._length, axis=0)[1 : len(self.hertz) + 1] for part in parts]

    def smoothed_power(self, spectrum: Array) -> Array:
        """Averaged over bands that widen with the frequency, and interpolated between them."""
        starts, count = [0], len(spectrum)
        while (end := starts[-1] + max(_BAND, starts[-1] // 4)) <= count - _BAND:
            starts.append(end)
        widths, place = np.diff([*starts, count]), np.log(self.hertz)
        power = np.add.reduceat(np.abs(spectrum) ** 2, starts) / widths[:, None]
        least = self.noise_gain * 1e-20  # keeps the weights finite on data with no noise
        middles, levels = place[starts + widths // 2], np.log(power + least).T
        return np.exp(np.column_stack([np.interp(place, middles, level) for level in levels]))

    def leg_noise(self, config: Config, position: Array) -> Array:
        """For each bin, the power of the legs' noise in each sensor's three channels together."""
        return self.noise_gain * self.recording.leg_noise(position, config.gravity, self.hertz)

    def imu_noise(self, axes: slice) -> float:
        """The power of the IMU's own noise in one bin of these channels together."""
        return self.noise_gain * sum(c.noise_density**2 for c in self.recording.imu[axes])

    def motion_floor(self, config: Config, position: Array) -> Array:
        """For each bin and channel, the power below which what the legs show may be their noise."""
        return _ABOVE_NOISE * np.repeat(self.leg_noise(config, position), 3, axis=1)

    def stands_out(self, spectrum: Array, axes: slice) -> bool:
        """Whether these bins of one sensor hold far more than the IMU's own noise."""
        power = float(np.sum(np.abs(spectrum) ** 2))
        return power > 30 * (len(spectrum) + 3) * self.imu_noise(axes)


def any_axis(flags: Array) -> Array:
    """For each bin and channel, whether any of that sensor's three channels is flagged."""
    return np.repeat(flags.reshape(-1, 2, 3).any(axis=2), 3, axis=1)
