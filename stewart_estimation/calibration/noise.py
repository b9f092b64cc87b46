"""The noise of the legs and the IMU, from a log at rest."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stewart_estimation.calibration import stillness
from stewart_estimation.calibration.allan import AllanFit, fit_allan
from stewart_estimation.calibration.fit.streams import (
    SENSORS,
    in_order,
    mistakes,
    readings,
    resolution,
)
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.inputs.intake import tidied
from stewart_estimation.model.errors import ConfigError, LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.simulation.as_built import same_machine

_SHORTEST = 4.0  # s
_FEWEST = 32  # readings


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """`noise` is what the config holds: a leg's deviation, or an IMU channel's density."""

    name: str
    noise_before: float
    noise: float
    noise_stddev: float | None  # None if it was not measured
    allan: AllanFit | None  # None if the reading never changed

    @property
    def walk(self) -> float | None:
        """The random walk, if the log shows one."""
        return self.allan.walk or None if self.allan and self.noise_stddev else None


@dataclass(frozen=True, eq=False)
class NoiseCalibration:
    config: Config  # with the results in it
    legs: list[ChannelNoise]  # six, or none if the log has no legs; and `imu` likewise
    imu: list[ChannelNoise]
    still: tuple[float, float]  # the part that was used, in s from the start of the log
    findings: list[Finding]


def calibrate_noise(config: Config, log: Log) -> NoiseCalibration:
    """Find noise densities, random walks and leg noise in the longest still part of the log.

    What the log cannot show is left alone. Raises LogError if the platform never stands still.
    """
    # Spread the stamps of a burst. Do not merge two IMU topics: interpolation would hide noise.
    rows = in_order(log.imu)
    if rows and np.isfinite(rows.values).all() and not np.diff(rows.stamps_ns).all():
        log = replace(log, imu=tidied(config, Log(imu=rows)).imu)
    streams = {n: s for n in ("legs", "imu") if (s := readings(getattr(log, n))) is not None}
    if not streams:
        raise LogError("the log has no leg or IMU readings")
    start_ns = min(int(series.stamps_ns[0]) for series in streams.values())
    duration = (max(int(series.stamps_ns[-1]) for series in streams.values()) - start_ns) / NS_PER_S
    opening = {n: s.select(s.seconds(start_ns) < 10.0) for n, s in streams.items()}
    found = mistakes(config, opening.get("legs"), opening.get("imu"))
    if units := [message for code, message in found.items() if code.endswith("_units")]:
        raise LogError("; ".join(units))
    if config.legs.source == "command":  # commands have no noise
        streams.pop("legs", None)
        if not streams:
            raise LogError("legs.source is command and the log has no IMU, so nothing has noise")
    elif read := streams.get("legs"):  # a crank may rest where its reading wraps
        streams["legs"] = Series(read.stamps_ns, config.geometry.coordinates_of(read.values))
    first, last = _still_part(config, streams, start_ns)
    results: dict[str, list[ChannelNoise]] = {"legs": [], "imu": []}
    for stream, series in streams.items():
        times = series.seconds(start_ns)
        still = series.select((times >= first) & (times <= last))
        results[stream] = [_measure(config, stream, series, still, i) for i in range(6)]
    legs, imu = results["legs"], results["imu"]
    try:
        calibrated = config.updated(_changes(config, legs, imu))
    except ConfigError as error:
        raise LogError(f"the noise is impossibly large ({error}); check the log's units") from None
    messages = _remarks(legs, imu, last - first)
    if config.legs.source == "command":
        del messages["no_stream"]
    if last - first < duration - 1.0:
        messages["still_part"] = (
            f"only the still part from {first:.1f} s to {last:.1f} s was used; the rest of the "
            f"{duration:.1f} s has motion or gaps"
        )
    findings = [Finding(Level.WARN, code, message) for code, message in messages.items()]
    return NoiseCalibration(same_machine(calibrated, config), legs, imu, (first, last), findings)


def _configured(config: Config, stream: str, series: Series) -> Array:
    """The standard deviation of one reading, according to the config."""
    if stream == "legs":
        return config.legs.stddev
    return config.imu.noise_density * np.sqrt(stillness.sample_rate(series.seconds()))


def _still_part(config: Config, streams: dict[str, Series], start_ns: int) -> tuple[float, float]:
    first = max(series.seconds(start_ns)[0] for series in streams.values())
    last = min(series.seconds(start_ns)[-1] for series in streams.values())
    if last - first < _SHORTEST:
        raise LogError(
            f"the log's sensors are read together for only {max(last - first, 0):.2g} s; record a "
            "minute at rest, with every stream stamped from the same clock"
        )
    spans = []
    for stream, series in streams.items():
        for column, name in enumerate(STREAM_COLUMNS[stream]):
            times = series.seconds(start_ns)[np.isfinite(series.values[:, column])]
            if len(times) < _FEWEST or np.median(np.diff(times)) > 0.5:
                raise LogError(f"{name} has too few readings; record it at 2 Hz or more")
        for column, noise in enumerate(_configured(config, stream, series)):
            times, values = stillness.channel_readings(series, column, start_ns, noise)
            spans += stillness.disturbances(times, values, *_limits(stream, values, noise))
    first, last = stillness.longest_still(spans, first, last)
    if last - first < _SHORTEST:
        raise LogError(
            f"the platform moves in this log, and never stands still for {_SHORTEST:g} s; record "
            "a minute at rest, or hours for the random walks"
        )
    return float(first), float(last)


def _limits(stream: str, values: Array, noise: float) -> tuple[float, float]:
    """The scatter below which a channel is still, and that above which it moves."""
    if stream == "imu":
        return 0.2 * noise, max(10 * noise, 0.5)  # no IMU's noise is as large as that
    # Resting legs drift a little. Third differences give their noise even while they move.
    roughness = float(np.median(np.abs(np.diff(values, 3)))) / 3
    return 2 * noise, max(10 * noise, 5 * roughness)


def _measure(config: Config, stream: str, whole: Series, still: Series, i: int) -> ChannelNoise:
    name = STREAM_COLUMNS[stream][i]
    before = float((config.legs.stddev if stream == "legs" else config.imu.noise_density)[i])
    expected = _configured(config, stream, whole)[i]
    times, values = stillness.channel_readings(still, i, int(whole.stamps_ns[0]), expected)
    if len(values) < _FEWEST:
        raise LogError(f"{name} has only {len(values)} readings at rest; record for longer")
    rate = stillness.sample_rate(times)
    # At rest a quantised sensor hides its rounding error, which it will have as soon as it moves.
    step = resolution(stillness.channel_readings(whole, i, 0, expected)[1])
    rounding = step / math.sqrt(12 if stream == "legs" else 12 * rate)
    if np.ptp(values) == 0:
        return ChannelNoise(name, before, max(before, rounding), None, None)
    if stream == "legs":
        # The scatter of one reading: the curve's first point, or its peak if the sensor filters.
        allan = fit_allan(values, rate, settled=0.0)
        noise = float(allan.deviation[allan.taus <= max(0.1, allan.taus[0])].max())
        stddev = noise * math.sqrt(0.75 / len(values))
        allan = replace(allan, density=noise / math.sqrt(rate), walk=0.0)
    else:
        allan = fit_allan(values, rate)
        noise, stddev = allan.density, allan.density_stddev
    return ChannelNoise(
        name, before, max(noise, rounding), stddev if noise > rounding else None, allan
    )


def _changes(config: Config, legs: list[ChannelNoise], imu: list[ChannelNoise]) -> dict[str, Any]:
    changes = {"legs.stddev": [channel.noise for channel in legs]} if legs else {}
    if imu:
        densities = [channel.noise for channel in imu]
        walks = [c.walk or old for c, old in zip(imu, config.imu.random_walk, strict=True)]
        for sensor, axes in SENSORS.items():
            changes[f"imu.{sensor}_noise_density"] = densities[axes]
            changes[f"imu.{sensor}_random_walk"] = walks[axes]
    return {key: [float(f"{v:.4g}") for v in values] for key, values in changes.items()}


def _remarks(legs: list[ChannelNoise], imu: list[ChannelNoise], seconds: float) -> dict[str, str]:
    channels, messages = legs + imu, {}
    if not legs or not imu:
        missing = "IMU" if legs else "leg"
        messages["no_stream"] = f"the log has no {missing} readings, so those values stay"
    if names := ", ".join(c.name for c in channels if c.allan is None):
        messages["constant"] = (
            f"{names} never changed at rest, as with a quantised sensor, so the config's noise "
            "stays unless the log shows a coarser step; set it to the resolution over √12"
        )
    if names := ", ".join(c.name for c in channels if c.allan and c.noise_stddev is None):
        messages["quantised"] = f"{names} hardly changed, so the noise is the resolution over √12"
    measured = [(c.name, c.allan) for c in channels if c.allan and c.noise_stddev]
    if names := ", ".join(name for name, allan in measured if not allan.is_white):
        messages["not_white"] = (
            f"the noise of {names} is not white; look at the Allan plot, and for vibration"
        )
    if names := ", ".join(c.name for c in imu if c.noise_stddev and not c.walk):
        messages["too_short"] = (
            f"{seconds:.0f} s at rest is too short to see a random walk in {names}, so the "
            "config's values stay; most IMUs need an hour or more"
        )
    return messages
