"""The legs in JointState messages, and what the diagnostics say of them."""

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import JointState

from stewart_estimation.kinematics.inverse import stroke_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._topics import SILENCE
from stewart_estimation.numerics.arrays import Array

# A count, and s; enough to detect a rival that sends at 1 Hz.
_RIVAL_RETURNS, _RIVAL_WINDOW = 3, 5.0


class LegReader:
    """Picks the legs out of JointState messages by name, and tells when they are not there."""

    def __init__(self, names: Sequence[str], parameter: str = "geometry.leg_names") -> None:
        self._names, self._parameter = list(names), parameter
        self._others: dict[str, None] = {}  # the names seen since the legs last were, in order
        self._heard_at, self._first_at = -math.inf, math.inf
        self._legs = {name: leg for leg, name in enumerate(names)}
        self.latest = [math.nan] * 6  # each leg's newest position

    def read(self, message: JointState) -> Array | None:
        row = self.pick(message.name, message.position)
        return None if row is None else np.array(row)

    def pick(self, names: Sequence[str], positions: Sequence[float]) -> list[float] | None:
        """The positions, NaN for the legs that the message lacks; None if it has none of them."""
        row, has_any = [math.nan] * 6, False
        for name, position in zip(names, positions, strict=False):
            if (leg := self._legs.get(name)) is not None and math.isfinite(position):
                row[leg] = self.latest[leg] = position
                has_any = True
        if not has_any:
            if len(self._others) < 50:
                self._others.update(dict.fromkeys(names or ["(no names)"]))
            return None
        self._heard_at = time.monotonic()
        self._first_at = min(self._first_at, self._heard_at)
        return row

    def status(self) -> Status:
        seen, expected = ", ".join(self._others), ", ".join(self._names)
        if time.monotonic() - self._heard_at < SILENCE:  # other joints may share the topic
            self._others.clear()
        elif set(self._others) & set(self._names):
            message = (
                f"the messages name {seen}, but hold no finite position for the legs. Velocities "
                "or efforts alone give no pose; have the driver publish the position interface"
            )
            return Status([Finding(Level.ERROR, "no_positions", message)])
        elif self._others:
            message = (
                f"no leg is among the joints that arrive: seen {seen}; expected {expected}; "
                f"set {self._parameter} to the driver's names"
            )
            return Status([Finding(Level.ERROR, "leg_names", message)])
        absent = [self._names[leg] for leg in np.flatnonzero(np.isnan(self.latest))]
        if absent and time.monotonic() - self._first_at > SILENCE:
            message = (
                f"no position has arrived for {', '.join(absent)}; check the driver, and the "
                f"spelling in {self._parameter}"
            )
            return Status([Finding(Level.ERROR, "legs_absent", message)])
        return Status()


class RivalWatch:
    """Detects two publishers of one leg, even if their values agree.

    A message does not say who sent it, but each publisher numbers its own messages. With two
    publishers, the numbers step back again and again. After a restart they step back only once.
    """

    def __init__(self) -> None:
        self._numbers = [0] * 6
        self._returns: deque[float] = deque([-math.inf] * _RIVAL_RETURNS, _RIVAL_RETURNS)

    def see(self, readings: list[float], number: int | None) -> None:
        if number is not None:
            leg = list(map(math.isfinite, readings)).index(True)
            if number <= self._numbers[leg]:
                self._returns.append(time.monotonic())
            self._numbers[leg] = number

    @property
    def has_rival(self) -> bool:
        return time.monotonic() - self._returns[0] < _RIVAL_WINDOW


def stroke_status(geometry: Geometry, readings: Array) -> Status:
    """How far each leg is from the nearer end of its stroke."""
    if geometry.leg_min is None and geometry.leg_max is None:
        return Status()
    distances = stroke_margin(geometry, geometry.coordinates_of(readings))
    margins = dict(zip(geometry.leg_names, distances.tolist(), strict=True))
    key = "{name} to stroke limit (rad)" if geometry.unit == "rad" else "{name} to stroke limit (m)"
    status = Status(values={key.format(name=n): m for n, m in margins.items() if math.isfinite(m)})
    is_beyond = distances * geometry.metres_per_unit < -1e-3 * geometry.size
    if beyond := [geometry.leg_names[leg] for leg in np.flatnonzero(is_beyond)]:
        message = (
            f"out of stroke: {', '.join(beyond)}; if the machine is not, check geometry.leg_min, "
            "geometry.leg_max and geometry.leg_offset"
        )
        status.findings.append(Finding(Level.WARN, "out_of_stroke", message))
    return status
