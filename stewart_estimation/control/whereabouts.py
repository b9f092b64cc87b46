"""Where a machine's legs are, as far as that can be believed before commanding them."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics.arrays import Array

_NOISE = 10.0  # leg noise deviations by which two readings of one position may differ
_JITTER = 0.02  # s by which a reading's time may be off
_WITNESSES = 3  # readings in a row that prove a leap; fewer are lost digits


def commands_for(config: Config, coordinates: Array) -> Array:
    """What takes the legs to these coordinates, but for errors that depend on the pose."""
    readings = config.geometry.readings_of(coordinates) / config.legs.scale
    if config.legs.source == "sensor":
        return readings
    home = home_readings(config.geometry)
    return home + (readings - home) / config.legs.servo_gain


@dataclass
class _Leg:
    believed_at: float = -math.inf
    heard_at: float = -math.inf
    steady_since: float = math.inf
    misfits: int = 0
    is_known: bool = False  # it has been steady, and has not leapt since


class MeasuredLegs:
    """Believes a reading if the leg can have got there: at its speed, or towards a set point.

    Times are seconds on a steady clock, and the methods that give legs give a mask of six.
    """

    def __init__(self, config: Config, resolution: Array | float) -> None:
        self._hardware, self._geometry = config.hardware, config.geometry
        limit = config.hardware.max_leg_speed
        self.speed = (math.inf if limit is None else limit) / config.legs.scale  # of the readings
        self.noise = _NOISE * config.legs.stddev + resolution
        self.readings = np.full(6, np.nan)  # the last that were believed
        self.turns = np.zeros(6)  # what the device adds to them: a crank's whole turn, or nothing
        self.displaced = np.zeros(6, bool)  # known legs that then leapt; the caller clears it
        self._legs = [_Leg() for _ in range(6)]
        self._set_points: deque[tuple[float, Array]] = deque()

    def measure(self, now: float, readings: Array) -> None:
        """NaN marks the legs that this sample lacks."""
        geometry = self._geometry
        unwrapped = geometry.readings_of(geometry.coordinates_of(readings)).tolist()
        for index, raw in enumerate(readings.tolist()):
            if math.isfinite(raw):
                turns = round((raw - unwrapped[index]) / math.tau)
                turn = turns * math.tau if abs(turns) == 1 else 0.0  # more is a wrong unit
                self._take(now, index, raw - turn, turn)

    def note_sent(self, now: float, point: Array) -> None:
        self._set_points.append((now, point))
        oldest = now - self._hardware.feedback_timeout - self._hardware.max_lag
        while self._set_points[0][0] < oldest:
            self._set_points.popleft()

    def note_unsent(self) -> None:
        """The last set point may not have arrived. The readings will tell."""

    def note_restart(self) -> None:
        """The device may have booted again."""
        for leg in self._legs:
            leg.steady_since = math.inf

    def stale(self, now: float) -> list[bool]:
        return [now - leg.heard_at > self._hardware.feedback_timeout for leg in self._legs]

    def suspect(self) -> list[bool]:
        return [leg.misfits > 0 for leg in self._legs]

    def unsettled(self) -> list[bool]:
        settle_time = self._hardware.settle_time
        return [leg.believed_at - leg.steady_since < settle_time for leg in self._legs]

    def _take(self, now: float, index: int, reading: float, turn: float) -> None:
        leg = self._legs[index]
        leg.heard_at, elapsed = now, now - leg.believed_at
        was_away = elapsed > self._hardware.feedback_timeout
        slack = self.noise[index] + self.speed[index] * (
            _JITTER + (0 if was_away else max(elapsed, 0))
        )
        has_leapt = not abs(reading - self.readings[index]) <= slack
        if has_leapt and leg.is_known and not self._was_sent_there(index, reading, slack):
            leg.misfits += 1
            if leg.misfits < _WITNESSES:
                return
            leg.is_known, self.displaced[index] = False, True
        if has_leapt or was_away or leg.steady_since > now:
            leg.steady_since = now
        if not leg.is_known:
            self.turns[index] = turn
            leg.is_known = now - leg.steady_since >= self._hardware.settle_time
        self.readings[index], leg.believed_at, leg.misfits = reading, now, 0

    def _was_sent_there(self, index: int, reading: float, slack: float) -> bool:
        since = self._legs[index].believed_at - self._hardware.max_lag
        places = [point[index] for at, point in self._set_points if at >= since]
        places.append(self.readings[index])
        return bool(min(places) - slack <= reading <= max(places) + slack)


class AssumedLegs(MeasuredLegs):
    """Servos that report nothing are taken to start at home, and to be where they were sent."""

    def __init__(self, config: Config, resolution: Array | float) -> None:
        super().__init__(config, resolution)
        self.readings = self._before = self._home = home_readings(config.geometry)

    def measure(self, now: float, readings: Array) -> None:
        """Whatever such a device reports is no measurement."""

    def note_sent(self, now: float, point: Array) -> None:
        self._before, self.readings = self.readings, point

    def note_unsent(self) -> None:
        self.readings = self._before

    def note_restart(self) -> None:
        self.displaced |= np.abs(self.readings - self._home) > self.noise
        self.readings = self._before = self._home

    def stale(self, now: float) -> list[bool]:
        return [False] * 6

    def unsettled(self) -> list[bool]:
        return [False] * 6
