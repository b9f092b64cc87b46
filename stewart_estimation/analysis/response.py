"""The frequency response from commanded to measured pose.

Welch's method with several inputs at once (Bendat and Piersol's H1), so that axes may be excited
together. A tone seldom lies on a bin, so each point is put at the frequency where its power really
is (Auger and Flandrin's reassignment); otherwise the machine's delay would bias the phase.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

AXES = ("x", "y", "z", "roll", "pitch", "yaw")
COHERENT = 0.8  # below this, a point is mostly noise or distortion

_SHORTEST = 4.0  # s of log
_LONGEST_SEGMENT = 40.0  # s
_FEWEST_SEGMENTS = 12
_FEWEST_CYCLES = 1.9  # in a segment
_WEAKEST_AXIS = 1e-3  # its amplitude, over the strongest axis's
_WEAKEST_POINT = 0.02  # its speed, over the axis's strongest point's
_DEEPEST_VALLEY = 0.3  # a point's speed, over the strongest within three bins
_BAND = 2 ** (1 / 8)  # points closer than this ratio are thinned to the strongest


@dataclass(frozen=True, eq=False)
class AxisResponse:
    """A row for each frequency at which one axis is commanded."""

    hertz: Array
    gain: Array  # complex
    coherence: Array
    # Each axis's motion over this one's command, with angles as travel at the platform's joints.
    # NaN for the axis itself, and where another axis is commanded in step with this one.
    coupling: Array

    @property
    def gain_db(self) -> Array:
        return decibels(self.gain)

    @property
    def phase_degrees(self) -> Array:
        """The phase, unwrapped by assuming the delay of the last coherent point."""
        phases, slope = np.angle(self.gain, deg=True), 0.0
        for row, hertz in enumerate(self.hertz):
            phases[row] -= 360 * np.round((phases[row] - slope * hertz) / 360)
            if self.coherence[row] >= COHERENT:
                slope = phases[row] / hertz
        return phases

    @property
    def bandwidth(self) -> float | None:
        """Where the gain first falls through -3 dB, in Hz; None if the points do not show it."""
        good = self.coherence >= COHERENT
        hertz, gain = self.hertz[good], self.gain_db[good]
        if not (below := gain < -3).any() or below[0]:
            return None
        around = below.argmax() - np.arange(2)
        return float(np.sqrt(np.interp(-3, gain[around], hertz[around] ** 2)))

    @property
    def delay(self) -> float | None:
        """The lag at the lowest coherent frequency, in s."""
        delays = (-self.phase_degrees / 360 / self.hertz)[self.coherence >= COHERENT]
        return float(delays[0]) if len(delays) else None


@dataclass(frozen=True, eq=False)
class _Spectra:
    hertz: Array
    # 18 × 18 for each bin: the commands, the measured coordinates, and the commands seen through
    # the window's slope. Over the command's power, the last is a rate whose imaginary part says how
    # far from the bin the power lies, and whose real part how near the log's ends.
    cross: Array
    amplitude: Array

    def power(self, axis: int) -> Array:
        return self.cross[:, axis, axis].real

    def true_hertz(self, axis: int) -> Array:
        slope = self.cross[:, axis, 12 + axis] / np.maximum(self.power(axis), 1e-300)
        return self.hertz - slope.imag / (2 * np.pi)

    def own_bins(self, axis: int) -> Array:
        """The bins whose power is not spectral leakage from a neighbour."""
        hertz, true_hertz = self.hertz, self.true_hertz(axis)
        speed = np.sqrt(self.power(axis)) * hertz
        own = (np.abs(true_hertz - hertz) < 0.6 * hertz[1]) & (hertz < 0.8 * hertz[-1])
        own &= (true_hertz >= _FEWEST_CYCLES * hertz[1]) & (speed > _WEAKEST_POINT * speed.max())
        return np.flatnonzero(own & (speed > _DEEPEST_VALLEY * maximum_filter1d(speed, 7)))

    def is_broad(self, axis: int) -> bool:
        """Whether the command fills a band while another axis is commanded there too."""
        bins = self.own_bins(axis)
        return len(bins) > 20 and len(bins) > 0.6 * np.ptp(bins) and self._is_shared(axis, bins)

    def _is_shared(self, axis: int, bins: Array) -> bool:
        others = np.delete(np.abs(self.cross[bins, axis, :6]), axis, axis=1).max(axis=1)
        return bool(np.median(others / self.power(axis)[bins]) > 0.05)


def decibels(ratio: Array) -> Array:
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-12))


def frequency_response(command: Series, measured: Series, radius: float) -> dict[str, AxisResponse]:
    """For each axis that the commands excite. Both series start with a pose.

    `radius` turns an angle into a travel, so that shifts and turns can be compared.
    """
    both = _coordinates(command, radius), _coordinates(measured, radius)
    spectra = _spectra(*both, segments=4)
    least = max(_WEAKEST_AXIS * spectra.amplitude.max(), 1e-10 * radius)
    excited = np.flatnonzero(spectra.amplitude > least).tolist()
    # Tones need fine bins. Noise on several axes at once needs many averages instead.
    if (broad := sum(map(spectra.is_broad, excited))) > 1:
        spectra = _spectra(*both, segments=4 * broad)
    responses = {AXES[axis]: found for axis in excited if (found := _axis_response(spectra, axis))}
    if not responses:
        raise LogError(
            "the commands do not excite the machine, or only too slowly for this log's length; "
            "record the profile named response for a minute"
        )
    return responses


def _coordinates(poses: Series, radius: float) -> Series:
    poses = poses.select(np.isfinite(poses.values[:, :7]).all(axis=1))
    poses = poses.select(np.unique(poses.stamps_ns, return_index=True)[1])
    if len(poses) < 40:
        raise LogError(
            "a response needs a steady stream of commands, and of poses that follow them"
        )
    angles = np.unwrap(rotation.to_rpy(poses.values[:, 3:7]), axis=0)
    return Series(poses.stamps_ns, np.hstack([poses.values[:, :3], radius * angles]))


def _spectra(command: Series, measured: Series, segments: int) -> _Spectra:
    """Welch's spectra. A segment is 1/`segments` of the log, and overlaps the next by 7/8."""
    start_ns = max(command.stamps_ns[0], measured.stamps_ns[0])
    times = [series.seconds(start_ns) for series in (command, measured)]
    duration = min(t[-1] for t in times)
    if duration < _SHORTEST:
        raise LogError(
            f"the commands and the legs share {max(duration, 0):.3g} s; "
            f"a response needs at least {_SHORTEST:g} s"
        )
    step = max(float(np.median(np.diff(t))) for t in times)
    length = max(round(min(duration / segments, _LONGEST_SEGMENT) / step), 8)
    angle = 2 * np.pi * np.arange(length)[:, None] / length
    window, slope = (1 - np.cos(angle)) / 2, np.sin(angle) * np.pi / (length * step)
    hertz = np.fft.rfftfreq(length, step)
    cross = np.zeros((len(hertz), 18, 18), complex)
    amplitude, count = np.zeros(6), 0
    for first in range(0, round(duration / step) - length + 1, length // 8):
        grid = (first + np.arange(length)) * step
        parts = [
            _resampled(t, s.values, grid, step)
            for t, s in zip(times, (command, measured), strict=True)
        ]
        if any(part is None for part in parts):
            continue
        values = np.hstack([part for part in parts if part is not None])
        values -= (window * values).sum(axis=0) / window.sum()
        spectrum = np.fft.rfft(np.hstack([window * values, slope * values[:, :6]]), axis=0)
        cross += spectrum.conj()[:, :, None] * spectrum[:, None, :]
        amplitude, count = np.maximum(amplitude, values[:, :6].std(axis=0)), count + 1
    if count < _FEWEST_SEGMENTS:
        raise LogError(
            "gaps leave too little of the log for a response; record it again, or for longer"
        )
    return _Spectra(hertz, cross, amplitude)


def _resampled(times: Array, values: Array, grid: Array, step: float) -> Array | None:
    first, last = np.searchsorted(times, grid[[0, -1]])
    rows = slice(max(first - 1, 0), last + 1)
    if len(times[rows]) < 4 or np.diff(times[rows]).max() > max(5 * step, 0.08):
        return None
    return CubicSpline(times[rows], values[rows])(grid)


def _axis_response(spectra: _Spectra, axis: int) -> AxisResponse | None:
    hertz, power = spectra.true_hertz(axis), spectra.power(axis)
    bins: list[int] = []
    for index in sorted(spectra.own_bins(axis).tolist(), key=lambda index: -power[index]):
        ratios = hertz[bins] / hertz[index]
        if not ((ratios > 1 / _BAND) & (ratios < _BAND)).any():
            bins.append(index)
    if not bins:
        return None
    bins.sort()
    points = [_point(spectra.cross[index], axis) for index in bins]
    gain, coherence, coupling, slope = map(np.array, zip(*points, strict=True))
    hertz = spectra.hertz[bins] - slope.imag / (2 * np.pi)
    rows = np.unique(hertz, return_index=True)[1]
    rows = rows[hertz[rows] > 0]
    found = AxisResponse(hertz[rows], gain[rows], coherence[rows], coupling[rows])
    # Near the log's ends the windows weigh a late output differently from its command.
    logarithm = found.gain_db * np.log(10) / 20 + 1j * np.radians(found.phase_degrees)
    omega = 2 * np.pi * np.append(0.0, found.hertz)
    change = np.gradient(np.append(logarithm[0].real, logarithm), omega)[1:]
    bias = 1j * change * slope[rows].real
    is_trusted = (np.abs(bias) < 0.05) & (found.coherence >= COHERENT)
    return replace(found, gain=found.gain / (1 + bias * is_trusted))


def _point(cross: Array, axis: int) -> tuple[complex, float, Array, complex]:
    """Gain, coherence, coupling and slope, once what the other commands explain is taken out."""
    power = cross.diagonal().real
    others = [i for i in range(6) if i != axis and power[i] > 1e-5 * power[axis]]
    own = cross
    if others:
        scaled = cross[others] / np.sqrt(power[others])[:, None]
        inverse = np.linalg.pinv(scaled[:, others] / np.sqrt(power[others]), 1e-6, hermitian=True)
        own = cross - scaled.conj().T @ inverse @ scaled
    is_separate = own[axis, axis].real > 0.1 * power[axis]
    if not is_separate:
        own = cross
    gains = own[axis, 6:12] / own[axis, axis].real
    coherence = (
        abs(gains[axis]) ** 2 * own[axis, axis].real / max(own[6 + axis, 6 + axis].real, 1e-300)
    )
    coupling = np.where(is_separate & (np.arange(6) != axis), np.abs(gains), np.nan)
    return gains[axis], min(coherence, 1.0), coupling, own[axis, 12 + axis] / own[axis, axis].real
