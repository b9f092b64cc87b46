"""A few seconds of legs and IMU without brief faults, and the IMU readings that the legs imply."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.estimation.comparison.motion import PlatformMotion
from stewart_estimation.estimation.comparison.streams import (
    LONGEST_GAP,
    Streams,
    leg_motion,
    on_grid,
)
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, to_ns

STEP = 0.02  # s between rows
_SMOOTHING = 0.08  # s: passes the motion, and stops vibration and the differentiated legs' noise
# What the low-pass leaves of white noise of unit density, and of its first and second derivatives.
_NOISE_GAINS = np.sqrt(np.array([0.282, 0.141, 0.212]) / _SMOOTHING ** np.array([1, 3, 5]))
# A healthy leg may have this much backlash to either side: in m, or in sizes of a small machine.
_PLAY, _PLAY_IN_SIZES = 5e-4, 0.006
_REVERSAL_GAINS = np.array([50.0, 5.0])  # 1/s² and 1/s: what the low-pass makes of a reversal
_LONGEST = 16.0  # s that are compared
_LEAST_ROWS = 12
_RESTING = 0.1  # of the window's top speed
_LEAST_LIVE = 0.2  # if fewer rows than this share change, the repeats are kept as readings
_WRAPS = (1.0, 2 * np.pi, 360.0, 4096.0)  # one turn, in the units that cranks report in
# The delays, in rows, that are left to calibration. Servos follow their commands late.
_DELAYS = {"sensor": np.arange(-4, 5), "command": np.arange(-2, 11)}


@dataclass(frozen=True, eq=False)
class Window:
    config: Config
    streams: Streams
    leg_noise: float  # per √Hz, in the readings' own unit
    imu_noise: Array  # of each channel after the low-pass, in its own unit
    base: Array | None = None  # on a moving base: the readings of its IMU, at the same rows

    @cached_property
    def measured(self) -> Array:
        return self.streams.low_pass(self.streams.measured)

    @cached_property
    def rows(self) -> Array:
        return self.streams.usable()

    @cached_property
    def moving(self) -> Array:
        """The usable rows in which the legs move, or all if they hardly ever do.

        A rest agrees with nearly any mistake, so it must not hide a misfit in the motion.
        """
        rates = signals.derivative(self.streams.low_pass(self.streams.readings), STEP)
        speeds = np.abs(rates).max(axis=1) * self.rows
        least = max(_RESTING * np.quantile(speeds, 0.95), 5 * self.leg_noise * _NOISE_GAINS[1])
        return moving if (moving := speeds > least).sum() >= _LEAST_ROWS else self.rows

    @property
    def seconds(self) -> float:
        return float(self.moving.sum()) * STEP

    @property
    def delays(self) -> Array:
        """In rows."""
        return _DELAYS[self.config.legs.source]

    def expected(self, remedy: LegRemedy) -> "Expected | None":
        """None if the corrected readings give too few poses to judge by."""
        motion = leg_motion(remedy.config, remedy.readings(self.streams.readings), STEP)
        if motion is None:
            return None
        rows = self.streams.usable(motion)
        if rows.sum() < max(_LEAST_ROWS, self.rows.sum() / 2) or not self.moving[rows].any():
            return None
        return Expected(self, remedy, motion, rows)


@dataclass(frozen=True, eq=False)
class Expected:
    """What the IMU of the config should have read, low-passed, if `remedy` corrects the legs."""

    window: Window
    remedy: LegRemedy
    motion: PlatformMotion
    rows: Array

    @cached_property
    def values(self) -> Array:
        window, config = self.window, self.window.config
        if window.base is None:
            return self.under(config.gravity)
        to_base = np.kron(np.eye(2), config.base_imu.pose_in_platform.matrix)
        to_imu = np.kron(np.eye(2), config.imu.pose_in_platform.matrix) @ config.imu.sensitivity.T
        felt = window.base @ (to_base @ config.base_imu.correction).T  # gravity is part of it
        added = self.motion.added_by_base(felt, config.base_imu.position, config.imu.position)
        return self.weightless + window.streams.low_pass(added @ to_imu)

    @cached_property
    def weightless(self) -> Array:
        return self.under(np.zeros(3))

    def under(self, gravity: Array) -> Array:
        window = self.window
        return window.streams.low_pass(self.motion.imu_readings(window.config.imu, gravity))

    @cached_property
    def lever(self) -> Array:
        """(n, 3, 3): times a shift of the IMU on the platform, the change of its force."""
        mounting = self.window.config.imu.pose_in_platform.matrix
        return self.window.streams.low_pass(mounting.T @ self.motion.lever)

    @cached_property
    def inverse_jacobian(self) -> Array:
        """(6, 6): from errors of the legs to those of position and attitude, at a typical pose."""
        poses, rows = self.motion.poses, np.flatnonzero(self.rows)[::25]
        some = Pose(poses.position[rows], poses.orientation[rows])
        return np.median(np.linalg.pinv(leg_jacobian(self.remedy.config.geometry, some)), axis=0)

    @cached_property
    def _leverage(self) -> Array:
        """How far the IMU shifts and turns for an error of one unit in every leg."""
        shift, turn = np.linalg.norm(self.inverse_jacobian.reshape(2, 18), axis=1)
        return np.array([shift + turn * np.linalg.norm(self.window.config.imu.position), turn])

    @cached_property
    def noise(self) -> Array:
        """The size of the force and of the rate that the legs' noise adds to `values`."""
        noise = self.window.leg_noise * self.remedy.scale * self.window.config.legs.scale.max()
        return noise * self._leverage * _NOISE_GAINS[[2, 1]]

    @property
    def play(self) -> Array:
        """The size of the force and of the rate that the most backlash of a healthy leg adds."""
        return healthy_play(self.window.config.geometry) * self._leverage * _REVERSAL_GAINS


def healthy_play(geometry: Geometry) -> float:
    """The most backlash of a healthy leg, to either side, in the unit of its coordinate."""
    return min(_PLAY, _PLAY_IN_SIZES * geometry.size) / float(geometry.metres_per_unit.mean())


def window_of(config: Config, legs: Series, imu: Series, base_imu: Series) -> Window | None:
    """The shared time in which the legs move most; None if it is too short."""
    if min(len(legs), len(imu)) < 2 or (config.base.moving and len(base_imu) < 8):
        return None
    start, end = max(legs.stamps_ns[0], imu.stamps_ns[0]), imu.stamps_ns[-1]
    if config.legs.source == "sensor":
        end = min(end, legs.stamps_ns[-1])
    if end - start > to_ns(_LONGEST):
        start = _most_active(legs, start, end)
        end = start + to_ns(_LONGEST)
    legs, imu = (_between(series, start, end) for series in (legs, imu))
    if len(fresh := without_repeats(imu)) > _LEAST_LIVE * len(imu):
        imu = fresh
    if min(len(legs), len(imu)) < 8:
        return None
    readings, leg_stddev, leg_step = _cleaned(config, legs)
    streams = on_grid(config, Series(legs.stamps_ns, readings), imu, STEP, _SMOOTHING)
    if streams is None:
        return None
    covered, noise, base = streams.covered, _imu_noise(imu), None
    if config.legs.source == "sensor":
        covered = covered & ~_frozen(streams.readings, leg_stddev)
    if config.base.moving:
        delay = config.base_imu.group_delay.mean() - config.imu.group_delay.mean()
        times = base_imu.seconds(streams.start_ns) - delay
        base = signals.averaged(times, base_imu.values, streams.times, STEP)
        covered = covered & signals.covered(times, streams.times, LONGEST_GAP)
        noise = np.hypot(noise, _imu_noise(base_imu))
    streams = replace(streams, covered=covered)
    window = Window(config, streams, leg_stddev * np.sqrt(leg_step), noise, base)
    return window if window.rows.sum() >= _LEAST_ROWS else None


def _imu_noise(imu: Series) -> Array:
    """The standard deviation of each channel's white noise, after the low-pass."""
    step = np.median(np.diff(imu.stamps_ns)) * 1e-9
    return _NOISE_GAINS[0] * _sample_stddev(imu.values) * np.sqrt(step)


def without_repeats(imu: Series) -> Series:
    """Drop repeated rows: a driver that hangs sends them, and they say nothing of the set-up."""
    if not len(imu):
        return imu
    return imu.select(np.append(True, (imu.values[1:] != imu.values[:-1]).any(axis=1)))


def _between(series: Series, start: int, end: int) -> Series:
    slack = to_ns(0.1)
    return series.select((series.stamps_ns >= start - slack) & (series.stamps_ns <= end + slack))


def _most_active(legs: Series, start: int, end: int) -> int:
    """When the stretch begins in which all the legs move most."""
    step_ns, legs = to_ns(0.23), _between(legs, start, end)  # an odd step, against aliasing
    legs = legs.select(np.unique(legs.stamps_ns // step_ns, return_index=True)[1])
    if len(legs) <= (width := to_ns(_LONGEST) // step_ns):
        return start
    steps = np.abs(np.diff(legs.values, axis=0, prepend=np.nan)).min(axis=1)
    travel = np.nancumsum(np.sqrt(steps))
    return int(legs.stamps_ns[np.argmax(travel[width:] - travel[:-width])])


def _sample_stddev(values: Array) -> Array:
    """Each column's white noise, from third differences, which smooth motion hardly reaches."""
    return 1.4826 * middle(np.abs(np.diff(values, 3, axis=0))) / np.sqrt(20)


def middle(values: Array) -> Array:
    """Each column's median, without the overhead of np.median."""
    return np.sort(values, axis=0)[len(values) // 2]


def _cleaned(config: Config, legs: Series) -> tuple[Array, float, float]:
    """The readings without spikes and wraps, their noise, and their usual step in s."""
    cleaned, noise, step = legs.values.copy(), 0.0, STEP
    for column in cleaned.T:
        if (known := np.abs(column) < 1e12).sum() < 8:
            continue
        values = column[known]
        if config.geometry.unit == "rad":
            turn = next((wrap for wrap in _WRAPS if np.ptp(values) <= wrap), np.inf)
            if np.abs(np.diff(np.unwrap(values))).max() < 0.5:  # it may lose several turns at once
                turn = 2 * np.pi
            steps = np.diff(values)
            if (wraps := np.round(steps / turn) * (np.abs(steps) > 0.7 * turn)).any():
                values[1:] -= turn * np.cumsum(wraps)
        stddev = float(_sample_stddev(values))
        usual = middle(np.array([values[:-2], values[1:-1], values[2:]]))
        limit = 10 * (stddev + middle(np.abs(np.diff(values))))
        values[1:-1] = np.where(np.abs(values[1:-1] - usual) > limit, usual, values[1:-1])
        column[known], noise = values, max(noise, stddev)
        step = float(middle(np.diff(legs.stamps_ns[known]))) * 1e-9
    return cleaned, max(noise, float((config.legs.stddev / config.legs.scale).min())), step


def _frozen(readings: Array, noise: float) -> Array:
    """Where some legs repeat their reading while the others move, or all do for a while."""
    change = np.abs(np.diff(readings, axis=0, prepend=readings[:1]))
    repeats = change < 1e-11 * np.abs(readings).max()
    frozen = repeats.any(axis=1) & (np.median(change, axis=1) > 3 * noise)
    if 1 - (hung := repeats.all(axis=1)).mean() > _LEAST_LIVE:
        frozen |= hung
    return signals.eroded(frozen, 1)
