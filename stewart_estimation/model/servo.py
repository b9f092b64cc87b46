"""Servos that report nothing: where they are, from what they were sent.

A command is held until the next, and reaches the servo after a delay. The servo moves at its error
beyond the dead band over its time constant. Or the dead band is play in the command, and a plain
lag follows that. From home, the servo travels its gain times as far as asked.
"""

import math
from collections import deque

import numpy as np

from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.leg_errors import LegParameters
from stewart_estimation.numerics.arrays import NS_PER_S, Array, ArrayLike, to_ns

_WILD = 1e6  # no leg's coordinate is as large in SI units
_LONGEST_QUEUE = 4096  # commands that have not yet taken effect


def home_readings(geometry: Geometry) -> Array:
    """The readings at home. A servo's gain scales its distance from there."""
    joints = geometry.home_pose.transform(geometry.platform_joints)
    return geometry.readings_of(leg_model.coordinates(geometry.legs, joints))


class _Servo:
    """One servo, before its gain."""

    def __init__(self, legs: LegParameters, leg: int) -> None:
        self._delay_ns = to_ns(legs.servo_delay[leg])
        self._time_constant = float(legs.servo_time_constant[leg])
        self._band = float(legs.servo_dead_band[leg])
        self._band_is_on_error = legs.servo_dead_band_on == "error"
        self._waiting: deque[tuple[int, float]] = deque()
        self._time_ns, self._place, self._target = 0, math.nan, math.nan

    def command(self, stamp_ns: int, value: float) -> None:
        if math.isnan(self._place):  # it is taken to rest at its first command
            self._time_ns, self._place, self._target = stamp_ns, value, value
        self._waiting.append((stamp_ns + self._delay_ns, value))
        if len(self._waiting) > _LONGEST_QUEUE:
            self._obey(*self._waiting.popleft())

    def at(self, stamp_ns: int) -> float:
        while self._waiting and self._waiting[0][0] <= stamp_ns:
            self._obey(*self._waiting.popleft())
        return self._coasted(stamp_ns)

    def _obey(self, stamp_ns: int, value: float) -> None:
        self._place, self._time_ns = self._coasted(stamp_ns), stamp_ns
        settled = self._place if self._band_is_on_error else self._target
        self._target = min(max(settled, value - self._band), value + self._band)

    def _coasted(self, stamp_ns: int) -> float:
        if not self._time_constant:
            return self._target
        elapsed = max(stamp_ns - self._time_ns, 0) / NS_PER_S
        left = math.exp(-elapsed / self._time_constant)
        return self._target + (self._place - self._target) * left


class Servos:
    """Takes the six servos' commands, and gives what sensors on their shafts would read."""

    def __init__(self, geometry: Geometry, legs: LegParameters) -> None:
        self._geometry, self._legs, self._home = geometry, legs, home_readings(geometry)
        self.reset()

    def reset(self) -> None:
        self._servos = [_Servo(self._legs, leg) for leg in range(6)]

    def command(self, stamp_ns: int, readings: ArrayLike) -> None:
        """Six commands, in the order of their stamps. NaN leaves a servo's last one in force."""
        geometry = self._geometry
        values = geometry.readings_of(geometry.coordinates_of(np.asarray(readings, dtype=float)))
        for servo, value in zip(self._servos, values.tolist(), strict=True):
            if abs(value) < _WILD:
                servo.command(stamp_ns, value)

    def readings(self, stamp_ns: int) -> Array:
        """At a time no earlier than the last one asked for. NaN before a servo's first command."""
        places = np.array([servo.at(stamp_ns) for servo in self._servos])
        return self._home + self._legs.servo_gain * (places - self._home)
