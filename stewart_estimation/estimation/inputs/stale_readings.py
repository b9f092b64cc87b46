"""Drops the copies that a driver sends, with fresh stamps, between a sensor's updates.

A coarse sensor at rest repeats itself too, and so does one that has frozen. What gives a copy away
is a channel that moves fast, stands for a moment, and moves on as before.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import eq

import numpy as np

from stewart_estimation.estimation.inputs.stage import Interrupt, Row, Stage
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S

_LONGEST_PAUSE_NS = NS_PER_S // 4
_FAST_IN_STDDEVS, _FAST_IN_COUNTS = 5.0, 3.5
# The score counts recent pauses. Noise makes one now and then; two rows of them are a habit.
_MEMORY, _HABIT = 0.97, 6.5
_WATCHED = 50  # rows without a repeat that end the habit
_OVERDUE = 2.5  # update periods after which a repeat is rest, or a frozen sensor
_CERTAIN = 4  # rows with a copy
_RETIMED_OVER = 256  # updates


class _Channel:
    def __init__(self, stddev: float, value: float, stamp_ns: int) -> None:
        self.value, self.changed_ns, self.repeats = value, stamp_ns, False
        self._stddev, self._change, self._resolution = stddev, 0.0, math.inf

    def add(self, stamp_ns: int, value: float) -> int:
        """If this ends a pause in fast motion, the time from update to update; else 0."""
        change, before, paused = value - self.value, self._change, self.repeats
        self.repeats = not change
        if self.repeats:
            return 0
        period_ns = stamp_ns - self.changed_ns
        self.value, self.changed_ns, self._change = value, stamp_ns, change
        for size in (abs(change), abs(abs(change) - abs(before))):
            if 1e-6 * abs(change) < size < self._resolution:
                self._resolution = size
        fast = max(_FAST_IN_STDDEVS * self._stddev, _FAST_IN_COUNTS * self._resolution)
        goes_on = abs(change) > fast and 0.5 < before / change < 2
        return period_ns if paused and goes_on and 0 < period_ns < _LONGEST_PAUSE_NS else 0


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
    """Turns a copy into NaN, and drops a row of nothing else. `groups` are updated as one."""

    def __init__(
        self, stream: str, stddevs: Sequence[float], groups: Sequence[slice], interrupt: Interrupt
    ) -> None:
        self._interrupt = interrupt
        self._stream, self._stddevs, self._groups = stream, stddevs, groups
        self._last_ns, self._last = 0, [math.nan] * 6
        self._channels: list[_Channel] = []  # only while repeats are seen
        self._score, self._calm, self._period_ns = 0.0, 0, 0
        self._is_habit, self._stale = False, 0
        self._clock, self._step_ns = _UpdateClock(), 0

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        last_ns, last = self._last_ns, self._last
        self._last_ns, self._last = stamp_ns, values
        if not self._channels:
            if not any(map(eq, values, last)):
                return None
            self._channels = [_Channel(*c, last_ns) for c in zip(self._stddevs, last, strict=True)]
        if stamp_ns == last_ns and values == last:
            return None
        self._step_ns = stamp_ns - last_ns
        self._watch(stamp_ns, values)
        return self._without_copies(stamp_ns, values) if self._is_habit else None

    def skim(self, series: Series) -> bool:
        if self._channels or (series.values == np.vstack([self._last, series.values[:-1]])).any():
            return False
        self._last_ns, self._last = int(series.stamps_ns[-1]), series.values[-1].tolist()
        return True

    def findings(self) -> list[Finding]:
        if self._stale < _CERTAIN:
            return []
        message = (
            f"the {self._stream} readings are updated only every {self._period_ns / 1e6:.0f} ms, "
            "and repeated in between with fresh stamps; the repeats are dropped, but a stamp may "
            "still be one message late, so publish each reading once, stamped when it was taken"
        )
        return [Finding(Level.WARN, f"{self._stream}_stale", message)]

    def _watch(self, stamp_ns: int, values: list[float]) -> None:
        self._score *= _MEMORY
        self._calm += 1
        for channel, value in zip(self._channels, values, strict=True):
            if math.isfinite(value):
                if period_ns := channel.add(stamp_ns, value):
                    self._score, self._period_ns = self._score + 1, period_ns
                if channel.repeats:
                    self._calm = 0
        self._is_habit |= self._score > _HABIT
        if self._calm > _WATCHED:
            self._channels, self._score, self._calm = [], 0.0, 0
            self._is_habit, self._stale = False, 0

    def _without_copies(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        since_ns = stamp_ns - _OVERDUE * self._period_ns
        is_copy = [c.repeats and c.changed_ns > since_ns for c in self._channels]
        fresh = list(values)
        for group in self._groups:
            if all(is_copy[group]):
                fresh[group] = [math.nan] * len(fresh[group])
        if math.isfinite(sum(fresh)):
            return [(self._clock.time_of(stamp_ns, self._step_ns), values)]
        self._stale += 1
        if self._stale == _CERTAIN:  # the copies so far were taken for readings
            self._interrupt(stamp_ns, stamp_ns)
        return [(stamp_ns, fresh)] if any(map(math.isfinite, fresh)) else []
