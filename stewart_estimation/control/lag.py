"""Measures how far the legs lag behind their commands."""

import bisect
import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_USUAL_LAG = 0.05  # s; assumed until the legs have moved
_SLOW = 0.01  # platform sizes a second; one second at this speed outweighs the usual lag
_MEMORY = 10.0  # s
_SECANT_NS = to_ns(0.1)  # a command's rate is taken over this long, which averages its noise
_KEPT_NS = to_ns(1.0)


class History:
    """The last second of a signal, with straight lines between its samples."""

    def __init__(self) -> None:
        self._stamps_ns: list[int] = []
        self._rows: list[Array] = []

    def add(self, stamp_ns: int, row: Array) -> None:
        if self._stamps_ns and stamp_ns <= self._stamps_ns[-1]:
            return
        old = bisect.bisect(self._stamps_ns, stamp_ns - _KEPT_NS)
        self._stamps_ns = [*self._stamps_ns[old:], stamp_ns]
        self._rows = [*self._rows[old:], row]

    def at(self, stamp_ns: int) -> Array | None:
        """None outside the samples."""
        after = bisect.bisect_left(self._stamps_ns, stamp_ns)
        if not 0 < after < len(self._stamps_ns):
            return None
        start_ns, end_ns = self._stamps_ns[after - 1 : after + 1]
        first, second = self._rows[after - 1 : after + 1]
        return first + (second - first) * ((stamp_ns - start_ns) / (end_ns - start_ns))


class LagMeter:
    """Fits following error = lag × commanded rate, by least squares over the last seconds.

    The result includes the nodes and the link between the command and the drives.
    """

    def __init__(self, config: Config) -> None:
        geometry, legs = config.geometry, config.legs
        self._given, self._longest = config.controller.lag, config.hardware.max_lag
        self._scale = geometry.metres_per_unit / geometry.size
        self._commands, self._measured_ns = History(), 0
        self._geometry = geometry
        self._error_by_rate = self._rate_squared = 0.0
        if legs.source == "command":  # the "readings" are what was sent, before the servos' lag
            self._unseen, self._usual = np.mean(legs.servo_delay + legs.servo_time_constant), 0.0
        else:
            self._unseen, self._usual = -np.mean(legs.delay), _USUAL_LAG

    @property
    def lag(self) -> float:
        """In s. It is `controller.lag`, if that is set."""
        if self._given is not None:
            return self._given
        weight = _SLOW**2
        fitted = (self._error_by_rate + weight * self._usual) / (self._rate_squared + weight)
        return min(max(fitted + float(self._unseen), 0.0), self._longest)

    def add_command(self, stamp_ns: int, coordinates: Array) -> None:
        self._commands.add(stamp_ns, coordinates)

    def add_readings(self, stamp_ns: int, readings: Array) -> None:
        """Take the legs' readings. They count only if there are commands before and after them."""
        command, earlier = self._commands.at(stamp_ns), self._commands.at(stamp_ns - _SECANT_NS)
        if command is None or earlier is None or stamp_ns <= self._measured_ns:
            return
        elapsed = min(stamp_ns - self._measured_ns, _SECANT_NS) / NS_PER_S
        error = (command - self._geometry.coordinates_of(readings)) * self._scale
        rate = (command - earlier) * self._scale * (NS_PER_S / _SECANT_NS)
        kept = math.exp(-elapsed / _MEMORY)
        self._error_by_rate = kept * self._error_by_rate + elapsed * float(error @ rate) / 6
        self._rate_squared = kept * self._rate_squared + elapsed * float(rate @ rate) / 6
        self._measured_ns = stamp_ns
