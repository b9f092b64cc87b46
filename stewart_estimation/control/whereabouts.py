"""Tracks where the legs are, and rejects readings that they cannot have reached."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.set_points import NOISE_DEVIATIONS, SetPoints, following_tolerance
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics.arrays import Array

_JITTER = 0.02  # s by which a reading's time may be off
_PROOF_OF_JUMP = 3  # readings in a row that prove a jump; fewer are transmission errors
_STILL = 0.25  # of the following tolerance; a leg that stays within this is at rest
_LEAP = 4.0  # following tolerances; no leg goes this far between two readings and then rests
BRIEF_REST = 0.1  # s


def commands_for(config: Config, coordinates: Array) -> Array:
    """The commands for these coordinates, leaving out the errors that depend on the pose."""
    readings = config.geometry.readings_of(coordinates) / config.legs.scale
    if config.legs.source == "sensor":
        return readings
    home = home_readings(config.geometry)
    return home + (readings - home) / config.legs.servo_gain


@dataclass
class _Leg:
    accepted_at: float = -math.inf
    heard_at: float = -math.inf
    resting_since: float = math.inf
    resting_place: float = math.nan
    reported_turn: float = 0.0  # the whole turn in a crank's last reading
    misfits: int = 0  # readings in a row that the leg cannot have reached
    leapt_to: float = math.nan  # the first of them, if no motion can explain it
    is_known: bool = False  # it has settled, and has not jumped since
    has_settled: bool = False  # it has rested for settle_time since the device last appeared


class MeasuredLegs:
    """Accepts a reading if the leg can have got there, at its speed limit or towards a set point.

    Times are seconds on a steady clock. A method that selects legs returns six booleans.
    """

    def __init__(self, config: Config, resolution: Array | float) -> None:
        self._hardware = hardware = config.hardware
        self._geometry = config.geometry
        limit = hardware.max_leg_speed
        # In the units of the readings.
        self.speed = (math.inf if limit is None else limit) / config.legs.scale
        self.noise = NOISE_DEVIATIONS * config.legs.stddev + resolution
        self.tolerance = following_tolerance(config) + resolution
        self.readings = np.full(6, np.nan)  # the newest accepted readings
        self.turns = np.zeros(6)  # the whole turn that the device adds to a crank, in rad
        # Legs that jumped after they had settled; the caller clears it.
        self.displaced = np.zeros(6, bool)
        self.set_points = SetPoints(hardware.feedback_timeout + hardware.max_lag)
        self._stillness = np.maximum(self.noise, _STILL * self.tolerance)
        self._legs = [_Leg() for _ in range(6)]

    @property
    def measured_at(self) -> float:
        """The time of the oldest of the six readings."""
        return min(leg.accepted_at for leg in self._legs)

    def measure(self, now: float, readings: Array) -> None:
        """Take a sample. NaN marks the legs that it lacks."""
        geometry = self._geometry
        unwrapped = geometry.readings_of(geometry.coordinates_of(readings)).tolist()
        for index, raw in enumerate(readings.tolist()):
            if math.isfinite(raw):
                turns = round((raw - unwrapped[index]) / math.tau)
                turn = turns * math.tau if abs(turns) == 1 else 0.0  # more turns mean a wrong unit
                self._take(now, index, raw - turn, turn)

    def note_sent(self, now: float, point: Array) -> None:
        self.set_points.add(now, point)

    def note_restart(self) -> None:
        """Call this when the device may have rebooted. The legs must then settle again."""
        for leg in self._legs:
            leg.resting_since, leg.has_settled = math.inf, False

    def stale(self, now: float) -> list[bool]:
        return [now - leg.heard_at > self._hardware.feedback_timeout for leg in self._legs]

    def suspect(self) -> list[bool]:
        return [leg.misfits > 0 for leg in self._legs]

    def unsettled(self) -> list[bool]:
        return [not leg.has_settled for leg in self._legs]

    def moved_within(self, seconds: float) -> list[bool]:
        return [leg.accepted_at - leg.resting_since < seconds for leg in self._legs]

    def _take(self, now: float, index: int, reading: float, turn: float) -> None:
        leg = self._legs[index]
        leg.heard_at, elapsed = now, now - leg.accepted_at
        if was_away := elapsed > self._hardware.feedback_timeout:
            leg.resting_since, leg.has_settled = math.inf, False
        travel_time = _JITTER + (0 if was_away else max(elapsed, 0))
        slack = self.noise[index] + self.speed[index] * travel_time
        has_jumped = not abs(reading - self.readings[index]) <= slack
        if has_jumped and leg.is_known:
            has_jumped = not self._was_sent_there(index, reading, slack)
        if leg.has_settled and turn != leg.reported_turn:
            has_jumped = has_jumped or not self._has_wrapped(now, index, reading)
        if has_jumped and leg.is_known:
            if not leg.misfits:
                is_far = abs(reading - self.readings[index]) > _LEAP * self.tolerance[index]
                leg.leapt_to = reading if is_far and elapsed < BRIEF_REST else math.nan
            leg.misfits += 1
            if leg.misfits < _PROOF_OF_JUMP:
                return
            if abs(reading - leg.leapt_to) <= self._stillness[index]:
                # The sensor has failed or lost its zero, so the set point must not follow it.
                self.set_points.clear()
            leg.is_known, leg.has_settled, self.displaced[index] = False, False, True
        has_moved = not abs(reading - leg.resting_place) <= self._stillness[index]
        if has_jumped or has_moved or leg.resting_since > now:
            leg.resting_since, leg.resting_place = now, reading
        if not leg.has_settled:
            self.turns[index] = turn
            leg.has_settled = now - leg.resting_since >= self._hardware.settle_time
            leg.is_known |= leg.has_settled
        self.readings[index], leg.accepted_at = reading, now
        leg.reported_turn, leg.misfits = turn, 0

    def _was_sent_there(self, index: int, reading: float, slack: float) -> bool:
        places = [self.readings[index]]
        if self.set_points.last is not None:
            since = self._legs[index].accepted_at - self._hardware.max_lag
            places += [end[index] for end in self.set_points.span(since)]
        return bool(min(places) - slack <= reading <= max(places) + slack)

    def _has_wrapped(self, now: float, index: int, reading: float) -> bool:
        """Whether a step of a whole turn is the sensor's wrap, and not a drive that restarted.

        A sensor wraps while the crank moves. At rest it can flicker only across its wrap, which
        is taken to be at the device's own 0° or 180°.
        """
        leg, hardware = self._legs[index], self._hardware
        if now - leg.accepted_at < BRIEF_REST and now - leg.resting_since < BRIEF_REST:
            return True
        angle = reading + hardware.leg_scale[index] * hardware.leg_zero[index]
        step = abs(reading - self.readings[index])
        return bool(abs(math.remainder(angle, math.pi)) <= step + self.noise[index])


class AssumedLegs(MeasuredLegs):
    """Servos that report nothing are taken to start at home, and to be where they were sent."""

    def __init__(self, config: Config, resolution: Array | float) -> None:
        super().__init__(config, resolution)
        self.readings = self._home = home_readings(config.geometry)

    @property
    def measured_at(self) -> float:
        return math.inf

    def measure(self, now: float, readings: Array) -> None:
        """Ignore the sample, since such a device measures nothing."""

    def note_sent(self, now: float, point: Array) -> None:
        self.readings = point
        self.set_points.clear()
        super().note_sent(now, point)

    def note_restart(self) -> None:
        self.displaced |= np.abs(self.readings - self._home) > self.noise
        self.readings = self._home
        self.set_points.clear()

    def stale(self, now: float) -> list[bool]:
        return [False] * 6

    def unsettled(self) -> list[bool]:
        return [False] * 6

    def moved_within(self, seconds: float) -> list[bool]:
        return [False] * 6
