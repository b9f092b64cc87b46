"""Resamples a few seconds of legs and IMU onto one grid. Bad data gives None, not an exception."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.estimation.comparison.leg_history import servo_readings, unloaded_readings
from stewart_estimation.estimation.comparison.motion import PlatformMotion
from stewart_estimation.kinematics.batch import fill_in
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.loads import payload_numbers
from stewart_estimation.model.log import Series
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics.arrays import NS_PER_S, Array

LONGEST_GAP = 0.13  # s that are interpolated, so that legs at 10 Hz count as unbroken
_WILD = 1e12  # no sensor reads this in any unit, and powers of much more overflow
_ANCHOR_TIME = 2.0  # s between the poses that are solved in turn, to hold the assembly mode
_FAILURES = 3  # give up once the failed anchors outnumber the solved ones by this many


@dataclass(frozen=True, eq=False)
class Streams:
    """Both sensors' raw readings, on one even grid. No delay or error is undone yet."""

    start_ns: int
    step: float
    smoothing: float  # s: the deviation of the Gaussian that is `low_pass`
    readings: Array  # (n, 6)
    measured: Array  # (n, 6)
    covered: Array  # the rows that all twelve channels have samples around

    @cached_property
    def times(self) -> Array:
        return self.step * np.arange(len(self.covered))

    @cached_property
    def _weights(self) -> Array:
        reach = math.ceil(3 * self.smoothing / self.step)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * self.step / self.smoothing) ** 2)
        weights -= weights[0]  # an edge would let the differentiated legs' noise through
        return weights / weights.sum()

    def low_pass(self, values: Array) -> Array:
        """Filter measured and expected values alike. The first axis is time."""
        return signals.filtered(values, self._weights)

    def usable(self, motion: PlatformMotion | None = None, delay: float = 0.0) -> Array:
        """The rows that no gap or unsolved pose reaches through `low_pass` and this much delay."""
        known = self.covered if motion is None else self.covered & motion.solved
        reach = len(self._weights) // 2 + signals.REACH + math.ceil(abs(delay) / self.step)
        return signals.eroded(known, reach)

    def residual(self, config: Config, motion: PlatformMotion) -> tuple[Array, Array]:
        """What the IMU read less what it should have, low-passed, with its bias; and `usable`."""
        expected = motion.imu_readings(config.imu, config.gravity)
        delay = np.abs(config.imu.group_delay).max() + config.legs.delay.max()
        return self.low_pass(self.measured - expected), self.usable(motion, delay)


def merged_rows(series: Series) -> Series:
    """One row for each stamp, in order, with NaN for garbage. Empty rows are dropped."""
    known = np.abs(series.values) < _WILD
    series = Series(series.stamps_ns, np.where(known, series.values, np.nan))
    if not len(series := series.select(known.any(axis=1))):
        return series
    series = series.select(np.argsort(series.stamps_ns, kind="stable"))
    stamps_ns, starts = np.unique(series.stamps_ns, return_index=True)
    return Series(stamps_ns, np.fmax.reduceat(series.values, starts))  # legs may come one by one


def complete_rows(series: Series) -> Series:
    """As `merged_rows`, from the rows in which every value is usable."""
    return merged_rows(series.select((np.abs(series.values) < _WILD).all(axis=1)))


def on_grid(
    config: Config, legs: Series, imu: Series, step: float = 0.02, smoothing: float = 0.08
) -> Streams | None:
    """Resample all the time that the streams share. None if a channel has under two samples."""
    if not (len(legs) and len(imu)):
        return None
    is_held = config.legs.source == "command"
    start_ns = int(max(legs.stamps_ns.min(), imu.stamps_ns.min()))
    end_ns = imu.stamps_ns.max() if is_held else min(legs.stamps_ns.max(), imu.stamps_ns.max())
    grid = np.arange(0.0, (end_ns - start_ns) / NS_PER_S, step)
    columns, covered = [], np.ones(len(grid), dtype=bool)
    for series in (legs, imu):
        order = np.argsort(series.stamps_ns, kind="stable")
        seconds, table = series.seconds(start_ns)[order], series.values[order]
        is_whole = (np.abs(table) < _WILD).all()
        for channels in [table] if is_whole else np.hsplit(table, 6):
            known = np.abs(channels[:, 0]) < _WILD
            times, values = seconds[known], channels[known]
            if is_held and series is legs and len(times):
                times, values = _held(times, values, grid, step)
            if min(len(times), len(grid)) < 2:
                return None
            columns.append(signals.averaged(times, values, grid, step))
            covered &= signals.covered(times, grid, LONGEST_GAP)
    table = np.column_stack(columns)
    return Streams(start_ns, step, smoothing, table[:, :6], table[:, 6:], covered)


def _held(times: Array, values: Array, grid: Array, step: float) -> tuple[Array, Array]:
    """Resample commands finely, holding each until the next."""
    fine = np.arange(step / 16, len(grid) * step, step / 8)
    return fine, values[np.maximum(np.searchsorted(times, fine) - 1, 0)]


def leg_motion(config: Config, readings: Array, step: float) -> PlatformMotion | None:
    """The motion that readings on a grid stand for, with the config's servos, delays and errors.

    None if they fit no pose.
    """
    geometry, legs = config.geometry, config.legs
    readings = geometry.readings_of(geometry.coordinates_of(readings))
    times = step * np.arange(len(readings))
    if legs.source == "command":
        home, sent = home_readings(geometry), times - step / 2
        readings = np.column_stack(
            [servo_readings(legs, i, home[i], sent, readings[:, i], times) for i in range(6)]
        )
    if legs.delay.any():
        readings = signals.shifted(readings, legs.delay / step)

    def coordinates(loads: Array) -> Array:
        true = [unloaded_readings(legs, i, times, readings[:, i], loads[:, i]) for i in range(6)]
        return geometry.coordinates_of(np.column_stack(true) - legs.flex * loads)

    motion = _solve(config, coordinates(np.zeros_like(readings)), step)
    if motion is None or not legs.needs_load:
        return motion
    payload = payload_numbers(legs.payload_centre, legs.payload_inertia)
    loads = motion.flex_regressor(config.gravity) @ payload
    known = np.flatnonzero(motion.valid)
    if not len(known):
        return motion
    loads = np.column_stack([np.interp(times, times[known], leg[known]) for leg in loads.T])
    return _solve(config, coordinates(loads), step)


def _solve(config: Config, coordinates: Array, step: float) -> PlatformMotion | None:
    anchors, pose = {}, None
    for tried, row in enumerate(range(0, len(coordinates), max(1, round(_ANCHOR_TIME / step))), 1):
        try:
            anchors[row] = pose = locate(config.geometry, coordinates[row], pose).pose
        except KinematicsError:
            if tried >= _FAILURES + 2 * len(anchors):
                break
    if not anchors:
        return None
    return PlatformMotion(config.geometry, step, *fill_in(config.geometry, coordinates, anchors))
