"""The IMU's readings beside those that the legs imply, blind to bias and to a small delay."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import leg_trajectory as tracks
from stewart_estimation.estimation.diagnosis.leg_trajectory import REACH, SMOOTHING, STEP, Track
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.log import Series
from stewart_estimation.numerics.arrays import Array, to_ns

_LONGEST = 20.0  # s that are compared
_LAGS = np.arange(-0.03, 0.0801, 0.01)  # s of delay that calibration is left to find
_LEAST_SIGNAL = np.array([0.02, 0.001])  # m/s² and rad/s: less is lost in a cheap IMU's drift
LEAST_LIVE = 0.2  # of a stream: if still less changes, what repeats is judged too
_QUANTILE = 0.6  # so that a sensor fault in a third of the time goes unheard


def sizes(values: Array) -> Array:
    """The typical length of the force and of the rate, over time."""
    return np.quantile(np.linalg.norm(values.reshape(-1, 2, 3), axis=2), _QUANTILE, axis=0)


def varying(values: Array) -> Array:
    return values - np.median(values, axis=-2, keepdims=True)


def angle_between(first: Array, second: Array) -> float:
    return float(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Both sensors on one grid. `usable` marks the points that no gap or dead leg reaches."""

    grid: Array
    readings: Array
    measured: Array
    usable: Array
    leg_noise: float  # m/√Hz
    imu_noise: Array  # of the force and of the rate, per √Hz

    def rows(self, track: Track) -> Array:
        return self.usable & tracks.eroded(track.solved, REACH)

    def delayed(self, lag: float) -> Array:
        """The IMU's readings, were they `lag` late."""
        return np.column_stack([np.interp(self.grid + lag, self.grid, c) for c in self.measured.T])

    def floor(self, config: Config, track: Track) -> Array:
        """The force and the rate that noise alone could fake."""
        inverse = np.linalg.pinv(leg_jacobian(config.geometry, track.poses)[track.solved.argmax()])
        turn = np.linalg.norm(inverse[3:])
        shift = np.linalg.norm(inverse[:3]) + turn * np.linalg.norm(config.imu.position)
        # White noise through the Gaussian, and through its first and second derivatives.
        gains = np.sqrt(np.array([0.282, 0.141, 0.212]) / SMOOTHING ** np.array([1, 3, 5]))
        from_legs = self.leg_noise * np.array([shift * gains[2], turn * gains[1]])
        drift = 3 * config.imu.random_walk.reshape(2, 3).max(axis=1) * np.sqrt(self.grid[-1])
        return _LEAST_SIGNAL + drift + 15 * (from_legs + gains[0] * self.imu_noise)

    def residual(self, expected: Array, rows: Array, lag: float = 0.0) -> tuple[Array, Array]:
        """What `expected` leaves unexplained with each channel best delayed, and the delays."""
        errors = varying(np.stack([(self.delayed(lag + more) - expected)[rows] for more in _LAGS]))
        best = np.abs(errors).mean(axis=1).argmin(axis=0)
        return errors[best, :, np.arange(6)].T, lag + _LAGS[best]


def compare(config: Config, legs: Series, imu: Series) -> Comparison | None:
    """For the liveliest stretch that the two share; None if it is too short."""
    start = max(legs.stamps_ns[0], imu.stamps_ns[0])
    end = min(legs.stamps_ns[-1], imu.stamps_ns[-1])
    if end - start > to_ns(_LONGEST):
        start = _liveliest(legs, start, end)
        end = start + to_ns(_LONGEST)
    legs, imu = (_between(series, start, end) for series in (legs, imu))
    if min(len(legs), len(imu)) < 8 or end - start < to_ns(3 * REACH * STEP):
        return None
    grid = np.arange(0.0, (end - start) * 1e-9, STEP)
    leg_times, imu_times = legs.seconds(start), imu.seconds(start)
    leg_noise = max(tracks.sample_noise(legs.values).max(), config.legs.stddev.max())
    readings = tracks.on_grid(leg_times, _despiked(legs.values, leg_noise), grid)
    measured = np.hstack(
        [
            tracks.on_grid(imu_times - delay, imu.values[:, [channel]], grid)
            for channel, delay in enumerate(config.imu.delay)
        ]
    )
    usable = tracks.covered(leg_times, grid) & tracks.covered(imu_times, grid)
    usable &= tracks.covered(imu_times, grid + config.imu.delay.max())
    usable = tracks.eroded(usable & ~_frozen(readings, leg_noise), REACH + 3)
    imu_noise = np.linalg.norm(tracks.sample_noise(imu.values).reshape(2, 3), axis=1)
    return Comparison(
        grid,
        readings,
        tracks.smoothed(measured),
        usable,
        leg_noise * np.sqrt(np.median(np.diff(leg_times))),
        imu_noise * np.sqrt(np.median(np.diff(imu_times))),
    )


def _between(series: Series, start: int, end: int) -> Series:
    slack = to_ns(0.1)
    return series.select((series.stamps_ns >= start - slack) & (series.stamps_ns <= end + slack))


def _liveliest(legs: Series, start: int, end: int) -> int:
    # Only where there are samples: a clock that jumps can make the span decades long.
    times = 0.23 * np.unique(np.clip(legs.seconds(start), 0, (end - start) * 1e-9) // 0.23)
    if len(times) <= (width := int(_LONGEST / 0.23)):
        return start
    thinned = np.column_stack([np.interp(times, legs.seconds(start), c) for c in legs.values.T])
    travel = np.cumsum(np.sqrt(np.abs(np.diff(thinned, axis=0, prepend=thinned[:1])).min(axis=1)))
    return int(start + to_ns(times[np.argmax(travel[width:] - travel[:-width])]))


def _despiked(values: Array, noise: float) -> Array:
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    limit = 10 * (noise + np.median(np.abs(np.diff(values, axis=0))))
    cleaned = values.copy()
    cleaned[1:-1] = np.where(np.abs(values[1:-1] - middle) > limit, middle, values[1:-1])
    return cleaned


def _frozen(readings: Array, noise: float) -> Array:
    """Where one or two legs repeat their reading while the others move, or all do for a spell."""
    change = np.abs(np.diff(readings, axis=0, prepend=readings[:1]))
    still = (change < 1e-12).any(axis=1) & (np.median(change, axis=1) > 3 * noise)
    hung = (change < 1e-12).all(axis=1)
    if 1 - hung.mean() > LEAST_LIVE:
        still |= hung
    return tracks.eroded(still, 2)
