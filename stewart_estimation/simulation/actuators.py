"""Motors that follow commands under position control."""

import bisect
from typing import Protocol

import numpy as np

from stewart_estimation.config.sections.simulation import ActuatorConfig
from stewart_estimation.numerics.arrays import Array

_LAGS = 4


class Motors(Protocol):
    def command(self, time: float, coordinates: Array, /) -> None:
        """Take a command with this stamp, in s."""

    def read(self, times: Array) -> Array:
        """Coordinates, rates and accelerations, shaped (3, times, 6)."""

    def forget(self, before: float) -> None:
        """Free the history before this time. It will not be read again."""


class Actuators:
    """Drives that interpolate their commands linearly, and follow through four equal lags.

    The response is solved in closed form. A late command cannot change the past: the legs hold, and
    then catch up. Position, rate and acceleration always stay continuous and consistent.
    """

    def __init__(self, actuator: ActuatorConfig, coordinates: Array) -> None:
        self._config = actuator
        # In a segment, a leg is its ramp's steady response plus cubic(t) * exp(-t / time_constant).
        derivative = np.diag([1.0, 2.0, 3.0], 1) - np.eye(_LAGS) / actuator.time_constant
        self._derivatives = np.stack([np.linalg.matrix_power(derivative, n) for n in range(_LAGS)])
        self._cubic_of_state = np.linalg.inv(self._derivatives[:, 0])
        self._starts = [0.0]
        # Rows: the ramp's start, its slope, and the cubic. The last segment always holds.
        self._segments = [np.vstack([coordinates, np.zeros((1 + _LAGS, 6))])]
        self._read_until = 0.0

    def command(self, time: float, coordinates: Array) -> None:
        held = self._segments[-1][0]
        start = max(self._starts[-1], self._read_until)
        travel_time = np.abs(coordinates - held).max() / self._config.max_speed
        end = max(time + self._config.latency, start + max(travel_time, 1e-6))
        self._begin_segment(start, held, (coordinates - held) / (end - start))
        self._begin_segment(end, coordinates, np.zeros(6))

    def read(self, times: Array) -> Array:
        """Coordinates, rates and accelerations, shaped (3, times, 6)."""
        self._read_until = max(self._read_until, times.max())
        indices = [max(bisect.bisect(self._starts, time) - 1, 0) for time in times.tolist()]
        segments = np.array([self._segments[index] for index in indices])
        elapsed = np.maximum(times - [self._starts[index] for index in indices], 0.0)[:, None]
        basis = elapsed ** np.arange(_LAGS) * np.exp(-elapsed / self._config.time_constant)
        state = np.einsum("dtc,tcl->dtl", basis @ self._derivatives[:3], segments[:, 2:])
        state[0] += segments[:, 0] + segments[:, 1] * (elapsed - _LAGS * self._config.time_constant)
        state[1] += segments[:, 1]
        return state

    def forget(self, before: float) -> None:
        stale = max(bisect.bisect(self._starts, before) - 1, 0)
        del self._starts[:stale], self._segments[:stale]

    def _begin_segment(self, time: float, value: Array, slope: Array) -> None:
        transient = self._state(time) - self._steady(value, slope, 0.0)
        self._starts.append(time)
        self._segments.append(np.vstack([value, slope, self._cubic_of_state @ transient]))

    def _steady(self, value: Array, slope: Array, elapsed: float) -> Array:
        state = np.zeros((_LAGS, 6))
        state[0] = value + slope * (elapsed - _LAGS * self._config.time_constant)
        state[1] = slope
        return state

    def _state(self, time: float) -> Array:
        index = max(bisect.bisect(self._starts, time) - 1, 0)
        segment, elapsed = self._segments[index], max(time - self._starts[index], 0.0)
        basis = elapsed ** np.arange(_LAGS) * np.exp(-elapsed / self._config.time_constant)
        return (
            self._steady(segment[0], segment[1], elapsed) + basis @ self._derivatives @ segment[2:]
        )
