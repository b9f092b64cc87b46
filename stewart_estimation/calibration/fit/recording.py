"""Legs and IMU as functions of time, and the grid on which they are compared."""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit.smooth_channel import SmoothChannel, smooth_channel
from stewart_estimation.calibration.fit.streams import frozen
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison.leg_history import servo_readings
from stewart_estimation.estimation.comparison.motion import PlatformMotion
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.kinematics.forward import pose_covariance
from stewart_estimation.model.errors import KinematicsError, LogError
from stewart_estimation.model.log import STREAM_COLUMNS, Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

STEP = 0.01  # s between the times at which legs and IMU are compared
SHORTEST = 4.0
_SERVO_RATE = 317.0  # Hz; no multiple of a usual rate of commands, whose ripple would then alias
_SETTLED = 0.5  # s after which a servo has forgotten where it was before the log
_SERVO_NOISE = 1e-7  # m or rad; a model has none, but the weights need a floor
_FEWEST = 40  # samples of a channel
_PAUSE_NS = to_ns(1.0)  # a longer pause of both streams is cut to this
LOST_IN_A_PAUSE = _PAUSE_NS / NS_PER_S + _SETTLED + 0.1  # s of the grid


@dataclass(frozen=True, eq=False)
class Pauses:
    """Where both streams pause, as between the stretches of a lesson. The grid skips those."""

    ends_ns: Array
    skipped_ns: Array  # in all: before the first pause, and after each

    def closed(self, series: Series) -> Series:
        passed = np.searchsorted(self.ends_ns, series.stamps_ns, side="right")
        return Series(series.stamps_ns - self.skipped_ns[passed], series.values)


@dataclass(frozen=True, eq=False)
class Recording:
    start_ns: int
    times: Array  # s since then, without the pauses
    stretches: Array  # for each time, the number of pauses before it
    real_times: Array  # the same times with the pauses
    legs: list[SmoothChannel]  # of servos, as the config has them
    commands: list[tuple[Array, Array]] | None  # each servo's times and values
    imu: list[SmoothChannel]
    base_imu: list[SmoothChannel]  # empty unless the base moves
    motion: PlatformMotion  # of the readings as they are
    pose_density: Array  # the legs' white noise, as a 6 × 6 spectral density in platform

    @property
    def bandwidth(self) -> float:
        return min(channel.bandwidth for channel in self.legs + self.imu + self.base_imu)

    @property
    def dropped(self) -> int:
        """The readings that were spikes or next to a jump."""
        return sum(channel.dropped for channel in self.legs + self.imu)

    def leg_noise(self, position: Array, gravity: Array, hertz: Array) -> Array:
        """The legs' noise in what is felt, with that of the base's IMU if there is one.

        It is a density for each sensor, summed over its axes.
        """
        shift = np.hstack([np.eye(3), -rotation.skew(position)])
        place = np.trace(shift @ self.pose_density @ shift.T)
        attitude, omega = np.trace(self.pose_density[3:, 3:]), 2 * np.pi * hertz
        tilting = gravity @ gravity * attitude
        noise = np.column_stack([omega**4 * place + tilting, omega**2 * attitude])
        if self.base_imu:
            force, rate = np.reshape([c.noise_density**2 for c in self.base_imu], (2, 3)).sum(1)
            arm = np.linalg.norm(self.motion.geometry.home_pose.position + position)
            noise += np.column_stack([force + rate * (omega * arm) ** 2, rate + 0 * omega])
        return noise


def shared_part(legs: Series, imu: Series) -> tuple[Series, Series, Pauses]:
    """Both streams, cut to the time that they share, and with their long pauses closed."""
    first, last = _overlap(legs, imu)
    legs, imu = (s.select((s.stamps_ns >= first) & (s.stamps_ns <= last)) for s in (legs, imu))
    seconds = (last - first) / NS_PER_S if len(legs) and len(imu) else 0.0
    if seconds < SHORTEST:
        raise LogError(
            f"the legs and the IMU share only {seconds:.2g} s; "
            "record a minute of motion, with both stamped from one clock"
        )
    stamps_ns = np.union1d(legs.stamps_ns, imu.stamps_ns)
    excess_ns = np.diff(stamps_ns) - _PAUSE_NS
    ends_ns = stamps_ns[1:][excess_ns > 0]
    pauses = Pauses(ends_ns, np.cumsum(np.append(0, excess_ns[excess_ns > 0])))
    # After a pause, the models of a servo and of backlash need a moment to catch up.
    since = np.searchsorted(ends_ns, [imu.stamps_ns - to_ns(_SETTLED), imu.stamps_ns], side="right")
    return pauses.closed(legs), pauses.closed(imu.select(since[0] == since[1])), pauses


def beside(series: Series, imu: Series) -> Series:
    """The rows that have a sample of the IMU near them, and so are not in one of its pauses."""
    after = np.searchsorted(imu.stamps_ns, series.stamps_ns).clip(max=len(imu) - 1)
    return series.select(np.abs(imu.stamps_ns[after] - series.stamps_ns) < _PAUSE_NS // 4)


def prepare(
    config: Config, legs: Series, imu: Series, pauses: Pauses, base_imu: Series | None = None
) -> Recording:
    """All streams have had their pauses closed."""
    first, last = _overlap(legs, imu)
    times, geometry = np.arange(0.0, (last - first) / NS_PER_S, STEP), config.geometry
    root_rate = np.sqrt(len(imu) / max(len(times) * STEP, SHORTEST))
    legs = Series(legs.stamps_ns, geometry.readings_of(geometry.coordinates_of(legs.values)))
    commands = _commands(legs, first) if config.legs.source == "command" else None
    if commands:
        leg_channels = _servos(config, commands, times[-1])
    else:
        leg_channels = _channels("legs", legs, first, config.legs.stddev)
    imu_channels = _channels("imu", imu, first, config.imu.noise_density * root_rate)
    base_channels = []
    if base_imu is not None:
        least_noise = config.base_imu.noise_density * np.sqrt(len(base_imu) / (len(times) * STEP))
        base_channels = _channels("base_imu", base_imu, first, least_noise)
    motion = _motion(config, leg_channels, times)
    middle = np.flatnonzero(motion.solved)[motion.solved.sum() // 2]
    usual = Pose(motion.poses.position[middle], motion.poses.orientation[middle])
    noise = config.legs.scale * [leg.noise_density for leg in leg_channels]
    axes = np.kron(np.eye(2), usual.matrix)
    density = axes.T @ pose_covariance(geometry, usual, noise**2) @ axes
    middles = (pauses.ends_ns - pauses.skipped_ns[1:] - _PAUSE_NS // 2 - first) / NS_PER_S
    stretches = np.searchsorted(middles, times)
    grid = int(first), times, stretches, times + pauses.skipped_ns[stretches] / NS_PER_S
    return Recording(*grid, leg_channels, commands, imu_channels, base_channels, motion, density)


def _motion(config: Config, legs: list[SmoothChannel], times: Array) -> PlatformMotion:
    readings = config.legs.scale * np.column_stack([leg.at(times) for leg in legs])
    known = np.all([leg.covers(times) for leg in legs], axis=0)
    if not known.any():
        raise LogError("the six legs are never read together; look for a leg with no readings")
    geometry = config.geometry
    try:
        solution = solve_path(geometry, geometry.coordinates_of(readings), known)
    except KinematicsError as error:
        raise LogError(str(error)) from None
    return PlatformMotion(geometry, STEP, *solution)


def _overlap(legs: Series, imu: Series) -> tuple[int, int]:
    return max(legs.stamps_ns[0], imu.stamps_ns[0]), min(legs.stamps_ns[-1], imu.stamps_ns[-1])


def _channels(stream: str, series: Series, first: int, least_noise: Array) -> list[SmoothChannel]:
    times, channels = series.seconds(first), []
    for name, values, noise in zip(
        STREAM_COLUMNS[stream], series.values.T, least_noise, strict=True
    ):
        known = np.isfinite(values)
        known[known] = ~frozen(times[known], values[known])
        if known.sum() < _FEWEST or np.median(np.diff(times[known])) > 0.125:
            name = f"{name} of the base's IMU" if stream == "base_imu" else name
            raise LogError(
                f"{name} has too few live readings; calibration needs 10 a second or more"
            )
        channel = smooth_channel(times[known], values[known], noise)
        channels.append(channel if stream == "legs" else replace(channel, through=None))
    return channels


def _commands(legs: Series, first: int) -> list[tuple[Array, Array]]:
    times, known = legs.seconds(first), np.isfinite(legs.values)
    for name, count in zip(STREAM_COLUMNS["legs"], known.sum(axis=0), strict=True):
        if not count:
            raise LogError(f"{name} has no commands; record what all six servos are sent")
    return [(times[rows], legs.values[rows, leg]) for leg, rows in enumerate(known.T)]


def _servos(config: Config, commands: list[tuple[Array, Array]], end: float) -> list[SmoothChannel]:
    home, channels = home_readings(config.geometry), []
    for leg, (sent, values) in enumerate(commands):
        times = np.arange(min(max(sent[0], 0.0) + _SETTLED, end - 1.0), end, 1 / _SERVO_RATE)
        readings = servo_readings(config.legs, leg, home[leg], sent, values, times)
        channels.append(smooth_channel(times, readings, _SERVO_NOISE, has_spikes=False))
    return channels
