"""How well each sensor of the IMU agrees with the legs, given what a healthy machine may do.

A healthy IMU has a bias, drift, a small delay on each channel, and small errors of gain and
alignment. Healthy legs have noise and backlash. None of that counts as a misfit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.estimation.diagnosis.window import STEP, Expected, middle
from stewart_estimation.numerics.arrays import Array

ACCELEROMETER, GYROSCOPE = 0, 1
CHANNELS = np.arange(6).reshape(2, 3)  # each sensor's columns
# A misfit is the unexplained share of the signal; for a turned IMU, about the angle in rad.
AGREES = 0.12
HEALTHY_GAIN_ERROR = {"sensor": 0.05, "command": 0.25}  # a healthy error of gain or alignment
_LEAST_SIGNAL = (0.02, 0.001)  # m/s² and rad/s: less is lost in drift, backlash and flex
_USUAL_BIAS, LARGEST_BIAS = (1.0, 0.2), (2.0, 0.4)  # these give a misfit of 0 and of AGREES
_QUANTILE = 0.6  # of a signal's size, so that a fault in a third of the rows is ignored
_NOISE_MARGIN = 1.5
_MOST_ROWS = 200


def size(values: Array) -> float:
    """The typical length of rows of vectors."""
    lengths = np.einsum("ij,ij->i", values, values)
    index = int(_QUANTILE * len(lengths))
    return float(np.sqrt(np.partition(lengths, index)[index]))


def varying(values: Array) -> Array:
    return values - middle(values)


@dataclass(frozen=True, eq=False)
class Agreement:
    """For one sensor, in SI units."""

    of_motion: float
    of_level: float  # the misfit of the mean: wrong gravity, or an implausible bias
    signal: float  # the motion's size, plus the floor below which it cannot be seen
    bias: Array
    delays: Array  # s, of each channel
    residual: Array  # (rows, 3), with the bias and the delays undone

    @property
    def misfit(self) -> float:
        return max(self.of_motion, self.of_level)


@dataclass(frozen=True, eq=False)
class Pairing:
    """The IMU readings that the legs imply, paired with those measured `lag` rows later."""

    expected: Expected
    lag: int = 0
    allows_play: bool = True  # whether motion within a healthy backlash counts as none

    @cached_property
    def rows(self) -> Array:
        """The rows to compare. Some are skipped, as neighbours are alike after the low-pass."""
        window = self.expected.window
        rows, usable = np.flatnonzero(self.expected.rows & window.moving), window.rows
        rows = rows[:: 2 + len(rows) // _MOST_ROWS]
        rows = rows[(rows + self.lag >= 0) & (rows + self.lag < len(usable))]
        return rows[usable[rows + self.lag]]

    @cached_property
    def implied(self) -> Array:
        return self.expected.values[self.rows]

    @cached_property
    def measured(self) -> Array:
        return self.expected.window.measured[self.rows + self.lag]

    @cached_property
    def delayed(self) -> Array:
        """(delays, rows, 6): what was measured that much later than each row."""
        window = self.expected.window
        return window.measured.take(self.rows + self.lag + window.delays[:, None], 0, mode="clip")

    @cached_property
    def floors(self) -> Array:
        """The least force and rate that show motion, beside drift and the legs' noise."""
        imu, seconds = self.expected.window.config.imu, STEP * len(self.expected.rows)
        drift = 3 * imu.random_walk.reshape(2, 3).max(axis=1) * np.sqrt(seconds)
        return _LEAST_SIGNAL + drift + 3 * self.expected.noise

    @cached_property
    def is_excited(self) -> Array:
        """For each sensor, whether the legs' motion exceeds their noise and backlash."""
        sizes = [size(varying(part)) for part in np.split(self.implied, 2, axis=1)]
        return np.array(sizes > self.floors + self.expected.play * self.allows_play)

    def agreement(self, sensor: int, implied: Array, channels: Array, factors: Array) -> Agreement:
        """Compare `implied`, at `rows`, with these channels of the IMU times these factors."""
        window = self.expected.window
        delayed = self.delayed[:, :, channels] * factors
        errors = delayed - implied
        best = np.abs(errors - errors.mean(axis=1, keepdims=True)).sum(axis=1).argmin(axis=0)
        residual, swing = errors[best, :, np.arange(3)].T, varying(implied)
        bias = middle(residual)
        residual = residual - bias

        nearby = np.clip(best[:, None] + [-1, 1], 0, len(delayed) - 1)
        slopes = (delayed[nearby[:, 1], :, range(3)] - delayed[nearby[:, 0], :, range(3)]).T
        slopes = (slopes - slopes.mean(axis=0)) / (STEP * np.diff(nearby)[:, 0])
        finer = -np.sum(slopes * residual, axis=0) / (np.sum(slopes**2, axis=0) + 1e-300)
        finer = np.clip(finer, -STEP / 2, STEP / 2)
        left = residual + finer * slopes
        gram, slight = swing.T @ swing, HEALTHY_GAIN_ERROR[window.config.legs.source]
        gains = np.linalg.solve(gram + (1e-3 * gram.trace() + 1e-300) * np.eye(3), swing.T @ left)
        bounds = np.where(np.eye(3), slight, HEALTHY_GAIN_ERROR["sensor"])
        unexplained = min(size(left), size(left - swing @ np.clip(gains, -bounds, bounds)))

        imu_noise = float(np.linalg.norm(window.imu_noise[channels] * factors))
        noise = _NOISE_MARGIN * np.hypot(imu_noise, self.expected.noise[sensor])
        measured = size(varying(self.measured[:, channels] * factors))
        signal = max(measured, size(swing)) + self.floors[sensor] + 3 * imu_noise
        of_motion = np.sqrt(max(unexplained**2 - noise**2, 0.0)) / signal
        usual, largest = _USUAL_BIAS[sensor], LARGEST_BIAS[sensor]
        of_level = AGREES * max(float(np.linalg.norm(bias)) - usual, 0.0) / (largest - usual)
        delays = STEP * window.delays[best] + finer
        return Agreement(of_motion, of_level, signal, bias, delays, left)

    def delay(self, agreements: list[Agreement]) -> float:
        """The IMU's delay beyond `lag`, in s: the channels' mean, weighted by their motion."""
        swings = np.diff(self.measured, axis=0).std(axis=0).reshape(2, 3) + 1e-300
        weights = (swings / np.linalg.norm(swings + 1e-100, axis=1, keepdims=True)) ** 2
        weights = weights * self.is_excited[:, None] + 1e-100
        return float(np.average([agreement.delays for agreement in agreements], weights=weights))

    def misfit(self, agreements: list[Agreement]) -> float:
        """The worse sensor's misfit. A delay at the limit of the search counts as one too."""
        worst, delays = max(a.misfit for a in agreements), STEP * self.expected.window.delays
        is_beyond = not delays[0] < self.delay(agreements) < delays[-1]
        return max(worst, AGREES) if is_beyond and self.is_excited.any() else worst

    def is_within_play(self, agreements: list[Agreement]) -> bool:
        """Whether the motion is so small that backlash could leave this much unexplained."""
        return all(
            a.of_level < AGREES and a.of_motion < AGREES + play / a.signal
            for a, play in zip(agreements, self.expected.play, strict=True)
        )

    def as_stated(self) -> list[Agreement]:
        return [
            self.agreement(sensor, self.implied[:, channels], channels, np.ones(3))
            for sensor, channels in enumerate(CHANNELS)
        ]


def best_lag(pairs: list[tuple[Array, Array]], rows: Array, is_free: bool) -> int:
    """The number of rows by which the second signal of each pair lags the first.

    If `is_free`, the second may be any mixture of the first's columns. Otherwise columns match.
    """
    count = len(rows)
    score = np.zeros(2 * count)
    for first, second in pairs:
        first, second = (
            np.where(rows[:, None], v - v[rows].mean(axis=0), 0) for v in (first, second)
        )
        if is_free:
            basis, sizes, _ = np.linalg.svd(first, full_matrices=False)
            first = basis[:, sizes > 0.01 * sizes[0]]
        else:
            first = first / (np.linalg.norm(first) + 1e-300)
        second = second / (np.linalg.norm(second) + 1e-300)
        ours, theirs = (np.fft.rfft(v, 2 * count, axis=0) for v in (first, second))
        if is_free:
            matches = np.fft.irfft(ours.conj()[:, :, None] * theirs[:, None], axis=0)
            score += np.sum(matches**2, axis=(1, 2))
        else:
            score += np.fft.irfft(np.sum(ours.conj() * theirs, axis=1))
    lags = np.arange(-(count // 2), count // 2)
    return int(lags[score[lags].argmax()])
