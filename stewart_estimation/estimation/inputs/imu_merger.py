"""Joins an accelerometer and a gyroscope that report separately, each at its own rate."""

import math
from collections import deque

from stewart_estimation.estimation.inputs.stage import Row, Stage
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S

_KEPT = 1024  # samples of one sensor that wait for the other
_LONGEST_GAP = 3.5  # usual steps; a longer gap is not interpolated
_FASTER = 0.9  # the other sensor's stamps are used once its period is this much shorter
_NEW_CLOCK_NS = NS_PER_S // 4  # a stamp this far in the past means that the clock was set back
_ALONE_NS = NS_PER_S
_WHOLE_AGAIN = 100  # consecutive complete rows, after which merging stops


class _Sensor:
    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: deque[Row] = deque(maxlen=_KEPT)
        self.step_ns = math.inf
        self.newest_ns: int | None = None

    def add(self, stamp_ns: int, values: list[float]) -> None:
        if self.newest_ns is not None:
            if (step_ns := stamp_ns - self.newest_ns) <= 0:
                return
            usual_ns = min(self.step_ns, 2 * step_ns) if self.step_ns < math.inf else step_ns
            self.step_ns = usual_ns + 0.1 * (min(step_ns, 2 * usual_ns) - usual_ns)
        self.newest_ns = stamp_ns
        self.rows.append((stamp_ns, values))

    def at(self, stamp_ns: int) -> list[float] | None:
        """The interpolated values, or None in a gap. Stamps must rise, up to `newest_ns`."""
        rows = self.rows
        while len(rows) > 1 and rows[1][0] <= stamp_ns:
            rows.popleft()
        before_ns, before = rows[0]
        if before_ns >= stamp_ns:
            return before if before_ns == stamp_ns else None
        after_ns, after = rows[1]
        if after_ns - before_ns > _LONGEST_GAP * self.step_ns:
            return None
        share = (stamp_ns - before_ns) / (after_ns - before_ns)
        return [a + share * (b - a) for a, b in zip(before, after, strict=True)]


class ImuMerger(Stage):
    """Gives whole rows at the faster sensor's stamps, with the slower one interpolated.

    That adds no delay to the signal, and keeps its noise density at low frequencies.
    """

    def __init__(self, stream: str) -> None:
        self._stream, self._whole = stream, _WHOLE_AGAIN
        self._forget()

    def _forget(self) -> None:
        self._sensors = _Sensor("accelerometer"), _Sensor("gyroscope")
        self._leader, self._given_ns = 1, -math.inf

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        is_whole = math.isfinite(sum(values))
        if is_whole and self._whole >= _WHOLE_AGAIN:
            return None
        self._whole = self._whole + 1 if is_whole else 0
        for index, half in enumerate((values[:3], values[3:])):
            if math.isfinite(sum(half)):
                newest_ns = self._sensors[index].newest_ns
                if newest_ns is not None and stamp_ns < newest_ns - _NEW_CLOCK_NS:
                    self._forget()
                self._sensors[index].add(stamp_ns, half)
        ready = self._merged()
        if self._whole >= _WHOLE_AGAIN:
            self._forget()
        return ready

    def findings(self) -> list[Finding]:
        for sensor, other in (self._sensors, self._sensors[::-1]):
            rows = sensor.rows  # they pile up while they cannot be joined
            if len(rows) == _KEPT or (len(rows) > 1 and rows[-1][0] - rows[1][0] > _ALONE_NS):
                message = (
                    f"no samples of the {other.name} arrive with those of the {sensor.name}, so "
                    f"the {self._stream} is not used; check that both arrive, on one clock"
                )
                return [Finding(Level.WARN, f"{self._stream}_half_missing", message)]
        return []

    def _merged(self) -> list[Row]:
        leader, follower = self._sensors[self._leader], self._sensors[1 - self._leader]
        if follower.step_ns < _FASTER * leader.step_ns:
            self._leader, leader, follower = 1 - self._leader, follower, leader
        ready: list[Row] = []
        while leader.rows and follower.rows and leader.rows[0][0] <= follower.rows[-1][0]:
            stamp_ns, own = leader.rows.popleft()
            if stamp_ns > self._given_ns and (other := follower.at(stamp_ns)):
                ready.append((stamp_ns, other + own if self._leader else own + other))
                self._given_ns = stamp_ns
        return ready
