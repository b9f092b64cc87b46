"""Legs and IMU on one time grid, and the spectra in which they are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt

from stewart_estimation.calibration.leg_motion import STEP, LegMotion, leg_motion
from stewart_estimation.calibration.smooth_channel import SmoothChannel, smooth_channel
from stewart_estimation.calibration.streams import frozen
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Series
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

LONGEST = 600.0  # s of a log that are used
_SHORTEST = 4.0
_FADE = 0.3  # s over which the comparison fades in and out at a gap
_ABOVE_NOISE = 15.0  # the ratio of powers above which the legs show motion


@dataclass(frozen=True, eq=False)
class ImuRecording:
    times: Array  # s since the start of the part that is used
    motion: LegMotion
    imu: list[SmoothChannel]
    bandwidth: float
    dropped: int  # readings that were spikes or next to a jump

    def measured(self, delay: Array) -> Array:
        """What the IMU says of each time, given its delays."""
        columns = [c.spline(self.times + d) for c, d in zip(self.imu, delay.T, strict=True)]
        return np.nan_to_num(np.column_stack(columns))

    def valid(self, delay: Array) -> Array:
        covered = [c.covers(self.times + d) for c, d in zip(self.imu, delay.T, strict=True)]
        return self.motion.valid & np.all(covered, axis=0)


@dataclass(frozen=True, eq=False)
class Window:
    """The usable times of a recording. Signals fade out around the others, and lose their mean."""

    recording: ImuRecording
    usable: Array

    @cached_property
    def fade(self) -> Array:
        inside = distance_transform_edt(np.pad(self.usable, 1))[1:-1] * STEP
        fade = np.sin(np.pi / 2 * np.minimum(inside / _FADE, 1.0)) ** 2
        if fade.sum() * STEP < _SHORTEST:
            raise LogError(
                f"the log has under {_SHORTEST:g} s in which all legs and the IMU are read without "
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
        return np.average(signal, axis=0, weights=self.fade)

    def spectrum(self, signal: Array) -> Array:
        faded = ((signal - self.mean(signal)).T * self.fade).T
        return fft.rfft(faded, self._length, axis=0)[1 : len(self.hertz) + 1]

    def signal(self, spectrum: Array) -> Array:
        """Back to the time domain."""
        padded = np.concatenate([np.zeros_like(spectrum[:1]), spectrum])
        return fft.irfft(padded, self._length, axis=0)[: len(self.usable)]

    def leg_noise(self, position: Array) -> Array:
        """For each bin, the power of the legs' noise in each sensor's three channels together."""
        return self.noise_gain * self.recording.motion.noise_at(position, self.hertz)

    def imu_noise(self, axes: slice) -> float:
        """The power of the IMU's own noise in one bin of these channels together."""
        return self.noise_gain * sum(c.noise_density**2 for c in self.recording.imu[axes])

    def motion_floor(self, position: Array) -> Array:
        """For each bin and channel, the power below which what the legs show may be their noise."""
        return _ABOVE_NOISE * np.repeat(self.leg_noise(position), 3, axis=1)

    def moving(self, felt: Array, position: Array) -> Array:
        """For each bin and channel, whether the legs show motion on any axis of that sensor."""
        above = np.abs(felt) ** 2 > self.motion_floor(position)
        return np.repeat(above.reshape(-1, 2, 3).any(axis=2), 3, axis=1)

    def stands_out(self, spectrum: Array, axes: slice) -> bool:
        """Whether these bins of one sensor hold far more than the IMU's own noise."""
        power = float(np.sum(np.abs(spectrum) ** 2))
        return power > 30 * (len(spectrum) + 3) * self.imu_noise(axes)


def shared_part(legs: Series, imu: Series) -> tuple[Series, Series]:
    """Both streams, cut to the time that they share, or to its liveliest `LONGEST` seconds."""
    first, last = _liveliest(legs, *_overlap(legs, imu))
    legs, imu = (s.select((s.stamps_ns >= first) & (s.stamps_ns <= last)) for s in (legs, imu))
    seconds = (last - first) / NS_PER_S if len(legs) and len(imu) else 0.0
    if seconds < _SHORTEST:
        raise LogError(
            f"the legs and the IMU share only {seconds:.2g} s; "
            "record a minute of motion, with both stamped from one clock"
        )
    return legs, imu


def prepare(config: Config, legs: Series, imu: Series) -> ImuRecording:
    first, last = _overlap(legs, imu)
    times = np.arange(0.0, (last - first) / NS_PER_S, STEP)
    root_rate = np.sqrt(len(imu) / max(len(times) * STEP, _SHORTEST))
    leg_channels = _channels("legs", legs, first, config.legs.stddev)
    imu_channels = _channels("imu", imu, first, config.imu.noise_density * root_rate)
    channels = leg_channels + imu_channels
    return ImuRecording(
        times,
        leg_motion(config, leg_channels, times),
        imu_channels,
        min(channel.bandwidth for channel in channels),
        sum(channel.dropped for channel in channels),
    )


def _overlap(legs: Series, imu: Series) -> tuple[int, int]:
    return max(legs.stamps_ns[0], imu.stamps_ns[0]), min(legs.stamps_ns[-1], imu.stamps_ns[-1])


def _liveliest(legs: Series, first: int, last: int) -> tuple[int, int]:
    """The stretch of at most `LONGEST` in which the legs travel furthest."""
    legs = legs.select((legs.stamps_ns >= first) & (legs.stamps_ns <= last))
    if last - first <= to_ns(LONGEST) or not len(legs):
        return first, last
    stamps = legs.stamps_ns
    steps = np.nansum(np.abs(np.diff(legs.values, axis=0, prepend=legs.values[:1])), axis=1)
    travel = np.cumsum(np.minimum(steps, np.percentile(steps, 99.9)) + 1e-9)
    ends = np.searchsorted(stamps, stamps + to_ns(LONGEST), side="right") - 1
    best = np.argmax(travel[ends] - travel)
    return stamps[best], stamps[ends[best]]


def _channels(stream: str, series: Series, first: int, least_noise: Array) -> list[SmoothChannel]:
    times, channels = series.seconds(first), []
    for name, values, noise in zip(
        STREAM_COLUMNS[stream], series.values.T, least_noise, strict=True
    ):
        known = np.isfinite(values)
        known[known] = ~frozen(times[known], values[known])
        if known.sum() < 40 or np.median(np.diff(times[known])) > 0.125:
            raise LogError(
                f"{name} has too few live readings; calibration needs 10 a second or more"
            )
        channels.append(smooth_channel(times[known], values[known], noise))
    return channels
