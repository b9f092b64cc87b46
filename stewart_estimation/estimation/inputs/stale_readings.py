"""Drops the copies that a driver sends, with fresh stamps, between a sensor's updates.

A coarse sensor at rest repeats itself too, and so does one that has frozen. Only with copies does a
channel move fast, pause for a moment, and move on as before.
"""

import math
import operator
from collections import deque
from collections.abc import Sequence

import numpy as np

from stewart_estimation.estimation.inputs.stage import Interrupt, Row, Stage
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S

_LONGEST_NS = NS_PER_S // 4  # of a pause
_FAST_IN_STDDEVS, _FAST_IN_COUNTS = 5.0, 3.5
# The score counts the channels that paused recently. Noise pauses one now and then, but not seven.
_MEMORY, _PERSISTENT = 0.97, 6.5
_WATCHED = 50  # rows without a repeat, after which the fault is over
_OVERDUE = 1.8  # update periods after which a repeat means rest or a frozen sensor
_CERTAIN = 4  # rows with a copy, after which the finding is given
_RETIMED_OVER = 256  # updates


class _UpdateClock:
    """The times of steady updates, from the stamps of the first messages that carried them."""

    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_RETIMED_OVER)

    def time_of(self, stamp_ns: int, message_step_ns: int) -> int:
        self._stamps.append(stamp_ns)
        if len(self._stamps) < 4:
            return stamp_ns
        times = np.array(self._stamps) - stamp_ns
        counts = np.arange(len(times)) - (len(times) - 1) / 2
        lateness = times - counts * (counts @ times) / (counts @ counts)
        if np.ptp(lateness) > 1.25 * message_step_ns:  # an update was lost
            self._stamps.clear()
        elif np.ptp(lateness) > 0.25 * message_step_ns:  # the two rates are out of step
            return stamp_ns - round(lateness[-1] - lateness.min())
        return stamp_ns


class StaleReadings(Stage):
    """Turns a copy into NaN, and drops a row of nothing else. `width` channels update as one."""

    def __init__(
        self, stream: str, stddevs: Sequence[float], width: int, interrupt: Interrupt
    ) -> None:
        self._stream, self._stddevs, self._interrupt = stream, stddevs, interrupt
        self._width, self._groups = width, range(0, 6, width)  # each by its first channel
        self._last_ns, self._last = 0, [math.nan] * 6
        self._before = self._last
        self._pauses: dict[int, Row] = {}  # by group: when it last changed, and from what
        self._resolution = [math.inf] * 6
        self._score, self._rows_since_repeat, self._period_ns = 0.0, 0, 0
        self._is_persistent, self._stale, self._clock = False, 0, _UpdateClock()

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        last_ns, last, width = self._last_ns, self._last, self._width
        if stamp_ns == last_ns and values == last:
            return None
        is_same = list(map(operator.eq, values, last))
        repeats = [g for g in self._groups if all(is_same[g : g + width])] if any(is_same) else []
        self._score *= _MEMORY
        if repeats or self._pauses:
            paused = self._pauses
            self._pauses = {g: paused.pop(g, (last_ns, self._before)) for g in repeats}
            for group, pause in paused.items():
                self._judge_pause(group, pause, stamp_ns, values)
        self._before, self._last, self._last_ns = last, values, stamp_ns
        if not self._is_persistent:
            return None
        self._rows_since_repeat = 0 if repeats else self._rows_since_repeat + 1
        if self._rows_since_repeat > _WATCHED:
            self._is_persistent, self._stale = False, 0
        return self._without_copies(stamp_ns, values, stamp_ns - last_ns)

    def findings(self) -> list[Finding]:
        if self._stale < _CERTAIN:
            return []
        message = (
            f"the readings of the {self._stream} change only every {self._period_ns / 1e6:.0f} ms, "
            "and are repeated in between with new stamps. The repeats are dropped, but a stamp may "
            "still be one message late; publish each reading once, stamped when it was taken"
        )
        return [Finding(Level.WARN, f"{self._stream}_stale", message)]

    def _judge_pause(self, group: int, pause: Row, stamp_ns: int, values: list[float]) -> None:
        """Count each channel that was fast before this pause, and is as fast after it."""
        period_ns = stamp_ns - pause[0]
        for c in range(group, group + self._width):
            before, change = self._last[c] - pause[1][c], values[c] - self._last[c]
            for size in (abs(change), abs(abs(change) - abs(before))):
                if 1e-6 * abs(change) < size < self._resolution[c]:
                    self._resolution[c] = size
            fast = max(_FAST_IN_STDDEVS * self._stddevs[c], _FAST_IN_COUNTS * self._resolution[c])
            if abs(change) > fast and 0.5 < before / change < 2 and 0 < period_ns < _LONGEST_NS:
                self._score += 1
                self._period_ns, self._rows_since_repeat = period_ns, 0
                self._is_persistent |= self._score > _PERSISTENT

    def _without_copies(self, stamp_ns: int, values: list[float], step_ns: int) -> list[Row]:
        fresh, width = list(values), self._width
        for group, (changed_ns, _) in self._pauses.items():
            if stamp_ns - changed_ns < _OVERDUE * self._period_ns:
                fresh[group : group + width] = [math.nan] * width
        if math.isfinite(sum(fresh)):
            return [(self._clock.time_of(stamp_ns, step_ns), values)]
        self._stale += 1
        if self._stale == _CERTAIN:  # the earlier copies were used as readings
            self._interrupt(stamp_ns, stamp_ns)
        return [(stamp_ns, fresh)] if any(map(math.isfinite, fresh)) else []
