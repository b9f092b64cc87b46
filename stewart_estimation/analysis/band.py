"""The band of frequencies in which an estimate holds.

The legs' sensors sit at the motors. Towards the machine's first resonance the platform no longer
follows them, and no estimator can correct that. The IMU shows where this begins.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison.streams import Streams, leg_motion, on_grid
from stewart_estimation.estimation.inputs.intake import Intake
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array, to_ns

_WINDOWS, _WINDOW, _SEGMENT = 8, 12.5, 4.0  # a count, and two lengths in s
_SHORTEST_STEP = 0.008  # s
_HIGHEST = 0.35  # of the sampling rate: the legs' derivatives are right up to here
# Half octaves in Hz. Below them a tilt hides the acceleration, and no machine resonates.
_EDGES = 2 ** (np.arange(13) / 2)
_DELAYS = np.arange(-30, 81) / 1000  # s: the IMU's delays that are allowed for
_WRONG = 0.3  # the error of the velocity, over its size, at which the band ends
_MUCH = 0.3  # the share of the RMS velocity beyond the band that gives a warning
_FELT = 0.05  # the least power that the IMU must feel, as a share of the legs'
_JUMP = 0.15  # the share of a segment's squared leg accelerations that is in one sample
_FLOOR_MARGIN, _DRIVEN = 2.0, 3.0  # times the noise of the IMU, and of the legs
# A half octave is tested if its power is this much, over the noise and over the total.
_ABOVE_NOISE, _LEAST_SHARE = 10.0, 1e-3


@dataclass(frozen=True)
class Band:
    hertz: float = 0.0  # the frequency up to which the IMU confirms the legs
    is_limit: bool = False  # whether the IMU contradicts the legs above `hertz`
    beyond: float = 0.0  # the RMS velocity above the limit, over that of all the motion
    untested: str = "the log has too little fast motion"

    @property
    def statement(self) -> str:
        if self.is_limit:
            return (
                f"The estimate holds up to about {self.hertz:.2g} Hz. Above that, the IMU shows "
                "that the platform does not follow the legs' sensors."
            )
        if self.hertz:
            return (
                f"The estimate holds up to at least {self.hertz:.2g} Hz. Higher frequencies are "
                "not tested yet, as the log has too little motion there."
            )
        return (
            f"The band in which the estimate holds is not tested yet, as {self.untested}. Do not "
            "trust the estimate above half of the machine's first resonance."
        )

    def findings(self, highest_used: float = 0.0) -> list[Finding]:
        """A warning if much of the motion is beyond the band, or `highest_used` Hz is."""
        if not (self.is_limit and (self.beyond > _MUCH or highest_used > self.hertz)):
            return []
        message = (
            f"above about {self.hertz:.2g} Hz the IMU shows that the platform does not follow the "
            f"legs' sensors, as near a resonance or within backlash, and {self.beyond:.0%} of the "
            "RMS velocity is there. The estimate and any response are wrong at those frequencies; "
            "stay below them, or use the IMU's own readings for them"
        )
        return [Finding(Level.WARN, "beyond_band", message)]


def measure_band(config: Config, recording: Recording) -> Band:
    if obstacle := _obstacle(config, recording):
        return Band(untested=obstacle)
    logs = (Intake(config, drop_leg_spikes=True).tidy(log) for log in _parts(config, recording))
    return _measure(config, list(_windows(config, recording, logs)))


def check_band(config: Config, recording: Recording) -> list[Finding]:
    """The findings of `measure_band`, at little cost where the legs move slowly."""
    power = np.zeros(2)
    for streams in _windows(config, recording, _parts(config, recording)):
        for hertz, spectrum in _segments(streams, streams.readings, streams.covered):
            speeds = np.sum(np.abs(spectrum * hertz[:, None]) ** 2, axis=1)
            power += speeds[hertz > 2.0].sum(), speeds.sum()
    return measure_band(config, recording).findings() if power[0] > 0.03 * power[1] else []


def _obstacle(config: Config, recording: Recording) -> str:
    if not ("imu" in recording.streams and recording.timed and config.legs.source == "sensor"):
        return "the test needs measured legs and an IMU"
    return "the test needs a base that stands still" if config.base.moving else ""


def _parts(config: Config, recording: Recording) -> Iterator[Log]:
    """A few parts of the log, evenly spread."""
    legs, imu = recording.streams["legs"], recording.streams.get("imu")
    if imu and legs.duration > _SEGMENT and not _obstacle(config, recording):
        count = min(int(legs.duration / _WINDOW) + 1, _WINDOWS)
        for start in np.linspace(0, max(legs.duration - _WINDOW, 0), count):
            span = legs.first_ns + to_ns(start), legs.first_ns + to_ns(start + _WINDOW)
            yield Log(legs.between(*span), imu.between(*span))


def _windows(config: Config, recording: Recording, parts: Iterable[Log]) -> Iterator[Streams]:
    for part in parts:
        step = max(*(1 / (recording.streams[n].rate or 1) for n in ("legs", "imu")), _SHORTEST_STEP)
        if part.legs and part.imu and step < 0.1:
            geometry = config.geometry  # a crank's angle may have wrapped
            readings = geometry.readings_of(geometry.coordinates_of(part.legs.values))
            if streams := on_grid(config, Series(part.legs.stamps_ns, readings), part.imu, step):
                yield streams


def _segments(streams: Streams, values: Array, usable: Array) -> Iterator[tuple[Array, Array]]:
    """Frequencies and the spectrum of each half-overlapping segment, without its mean."""
    length = round(_SEGMENT / streams.step)
    hertz, taper = np.fft.rfftfreq(length, streams.step), np.hanning(length)[:, None]
    bins = (hertz > 0) & (hertz < _HIGHEST / streams.step)
    for first in range(10, len(values) - length, length // 2):
        rows = slice(first, first + length)
        kinks = np.diff(streams.readings[rows], 2, axis=0) ** 2
        has_jump = kinks.max(initial=0) > _JUMP * kinks.sum(axis=0).max()  # a sensor fault
        if usable[rows].all() and not has_jump:
            part = values[rows] - np.average(values[rows], axis=0, weights=taper[:, 0])
            yield hertz[bins], np.fft.rfft(taper * part, axis=0)[bins]


def _measure(config: Config, windows: list[Streams]) -> Band:
    found: list[tuple[Array, Array]] = []
    for streams in windows:
        if motion := leg_motion(config, streams.readings, streams.step):
            implied = [motion.imu_readings(config.imu, g) for g in (config.gravity, np.zeros(3))]
            table = np.hstack([streams.measured, *implied])
            found += _segments(streams, table, streams.covered & motion.valid)
    if not found:
        return Band()
    # Everything becomes a velocity, with a rate counted at the platform's joints.
    hertz, omega = found[0][0], 2 * np.pi * found[0][0][:, None]
    weights = np.where(np.arange(6) < 3, 1 / omega, config.geometry.size)
    spectra = np.split(np.array([spectrum for _, spectrum in found]), 3, axis=2)
    measured, expected, by_legs = (weights * spectrum for spectrum in spectra)
    # One delay serves all channels. Low frequencies count most, as a resonance also shifts phase.
    phase = np.angle(np.sum(measured * expected.conj(), axis=(0, 2)))
    weight = np.sum(np.abs(expected) ** 2, axis=(0, 2)) * (hertz >= _EDGES[0]) / hertz**4
    cross = weight * np.exp(1j * phase)
    delay = _DELAYS[(np.exp(1j * _DELAYS[:, None] * omega.T) @ cross).real.argmax()]
    errors = measured * np.exp(1j * omega * delay) - expected
    legs, error, platform = (
        np.sum(np.abs(v) ** 2, axis=2).mean(axis=0) for v in (by_legs, errors, by_legs + errors)
    )
    taper_power = 3 / 8 * _SEGMENT / windows[0].step ** 2
    imu_noise = np.sum((weights * config.imu.noise_density) ** 2, axis=1) * taper_power
    return _band_of(hertz, legs, platform, error, imu_noise)


def _band_of(hertz: Array, legs: Array, platform: Array, error: Array, imu_noise: Array) -> Band:
    """From the velocity's power in each bin: by the legs, by the IMU, and of their difference."""
    groups = np.searchsorted(_EDGES, hertz, "right")
    # Impacts, and more noise than the config says, raise all frequencies of force or rate alike.
    floor = imu_noise
    for shape in (1 / hertz**2, np.ones_like(hertz)):
        level = min(np.median((error / shape)[groups == group]) for group in np.unique(groups))
        floor = np.maximum(floor, level * shape)
    legs, platform, error, imu_noise, floor, white = (
        np.bincount(groups, power) for power in (legs, platform, error, imu_noise, floor, hertz**2)
    )
    leg_noise = white * np.min(legs[white > 0] / white[white > 0])
    # A fan may shake the IMU too, so what it feels counts only where the legs drive it.
    power = np.append(legs[0], np.clip(platform, legs, 10 * legs)[1:])
    power *= legs > _DRIVEN * leg_noise
    # Errors of the stamps look like fast motion of the legs, of which the IMU feels nothing.
    power[1:] *= platform[1:] > _FELT * legs[1:]
    is_tested = (power > _ABOVE_NOISE * imu_noise) & (power > _LEAST_SHARE * power.sum())
    is_tested[0] = False
    is_wrong = is_tested & (error - _FLOOR_MARGIN * floor - leg_noise > _WRONG**2 * power)
    if is_wrong.any():
        first = int(is_wrong.argmax())
        share = np.sqrt(power[first:].sum() / power.sum())
        return Band(float(_EDGES[first - 1]), True, float(share))
    confirmed = np.flatnonzero(is_tested & (error < _WRONG**2 * power))
    return Band(float(hertz[groups <= confirmed[-1]].max())) if len(confirmed) else Band()
