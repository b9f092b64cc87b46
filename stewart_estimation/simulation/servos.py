"""Servos that hold each command until the next, and report nothing."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import true_value
from stewart_estimation.simulation.stepped import STEP, SteppedSignal


class SimulatedServos:
    """First-order servos: speed = (error beyond the dead band) / time constant, up to a limit."""

    def __init__(self, config: Config, home: Array) -> None:
        self._delay, self._gain, self._dead_band, time_constant = (
            true_value(config, f"servo_{name}")
            for name in ("delay", "gain", "dead_band", "time_constant")
        )
        # The fraction of the error that one step removes.
        self._closing = -np.expm1(-STEP / np.maximum(time_constant, 1e-12))
        self._longest_step = STEP * config.simulation.actuator.max_speed
        self._stalls = config.simulation.faults.servo_stalls
        self._home = self._place = home
        self._stamps, self._commands = [-np.inf], [home]
        self._signal = SteppedSignal(self._step)

    def command(self, time: float, coordinates: Array) -> None:
        self._stamps.append(max(time, self._stamps[-1]))
        self._commands.append(self._home + self._gain * (coordinates - self._home))

    def read(self, times: Array) -> Array:
        return self._signal.read(times)

    def forget(self, before: float) -> None:
        self._signal.forget(before)

    def _step(self, times: Array) -> Array:
        limits = np.full((len(times), 6), self._longest_step)
        for leg, start, end in self._stalls:
            legs = slice(int(leg) - 1, int(leg)) if leg else slice(None)
            limits[(start <= times) & (times < end), legs] = 0.0
        places = np.empty_like(limits)
        for row, (target, limit) in enumerate(zip(self._targets(times), limits, strict=True)):
            error = target - self._place
            drive = self._closing * np.maximum(np.abs(error) - self._dead_band, 0.0)
            places[row] = self._place = self._place + np.copysign(np.minimum(drive, limit), error)
        return places

    def _targets(self, times: Array) -> Array:
        """The mean of the held commands over each step, so that delays need not be whole steps."""
        edges = np.append(times[0] - STEP, times)[:, None] - self._delay
        stale = int(np.searchsorted(self._stamps, edges.min(), side="right")) - 1
        del self._stamps[:stale], self._commands[:stale]
        knots = np.clip([*self._stamps, np.inf], edges.min(), edges.max())
        areas = np.diff(knots)[:, None] * (np.array(self._commands) - self._home)
        integrals = np.vstack([np.zeros(6), np.cumsum(areas, axis=0)])
        at_edges = [np.interp(edges[:, leg], knots, integrals[:, leg]) for leg in range(6)]
        return self._home + np.diff(at_edges).T / STEP
