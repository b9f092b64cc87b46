"""Drops a sample in which one channel leaves its path and comes straight back.

A flipped bit or a counter that is read as it overflows does that. A real impact shows in several
channels, or does not come back. A suspect sample is held until the next ones show which it is.
"""

import math
from collections.abc import Sequence

from stewart_estimation.estimation.inputs.stage import SHOWN_FOR_NS, Row, Stage
from stewart_estimation.model.status import Finding, Level

_USUAL_MISSES, _STDDEVS = 5.0, 15.0  # a spike exceeds this many mean errors plus this much noise
_FLICKER = 100.0  # standard deviations that one count of a coarse sensor at rest may be
_ALONE = 3.0  # a spike is this many times the other channels' errors
_MEMORY = 20  # rows


class Spikes(Stage):
    def __init__(
        self, stream: str, names: Sequence[str], stddevs: Sequence[float], longest: int
    ) -> None:
        """A spike lasts for at most `longest` rows. Each half of a row has one unit."""
        self._stream, self._names, self._longest = stream, names, longest
        self._together = 2 if stream == "legs" else 1  # channels that may spike at once
        self._noise = max(stddevs[:3]), max(stddevs[3:])
        self._before: Row = (0, [math.nan] * 6)
        self._last, self._rows = self._before, 0
        self._usual = 0.0, 0.0  # each half's running mean error of linear extrapolation
        self._held: list[Row] = []
        self._channel, self._miss = 0, 0.0  # of the suspect
        self.count, self._spiked_ns, self._name = 0, 0, ""

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        (before_ns, before), (last_ns, last) = self._before, self._last
        share = (stamp_ns - last_ns) / (last_ns - before_ns or 1)
        misses = [c - b - share * (b - a) for a, b, c in zip(before, last, values, strict=True)]
        if self._held:
            return self._decide((stamp_ns, values), misses)
        sizes, usual = (math.hypot(*misses[:3]), math.hypot(*misses[3:])), self._usual
        is_odd = sizes[0] > _USUAL_MISSES * usual[0] or sizes[1] > _USUAL_MISSES * usual[1]
        if is_odd and self._rows >= _MEMORY and 0 < share < 5 and self._is_suspect(misses):
            self._held = [(stamp_ns, values)]
            return []
        if math.isfinite(sizes[0] + sizes[1]):
            self._rows += self._rows < _MEMORY
            gain = 1 / self._rows
            self._usual = (
                usual[0] + gain * (sizes[0] - usual[0]),
                usual[1] + gain * (sizes[1] - usual[1]),
            )
        self._before, self._last = self._last, (stamp_ns, values)
        return None

    def flush(self) -> list[Row]:
        held, self._held = self._held, []
        for row in held:
            self._before, self._last = self._last, row
        return held

    def findings(self) -> list[Finding]:
        if not self.count or abs(self._last[0] - self._spiked_ns) > SHOWN_FOR_NS:
            return []
        message = (
            f"{self._name} jumped for a moment and came back, so the sample is left out "
            f"({self.count} so far); if this is frequent, check the sensor's cable and shielding, "
            "and how the driver reads its counts"
        )
        level = Level.WARN if self._stream == "legs" else Level.OK  # an IMU may feel a real tap
        return [Finding(level, f"{self._stream}_spikes", message)]

    def _is_suspect(self, misses: list[float]) -> bool:
        halves = zip(self._usual, self._noise, strict=True)
        limits = [_USUAL_MISSES * usual + _STDDEVS * noise for usual, noise in halves]
        ranked = sorted((abs(miss) / limits[c // 3], c) for c, miss in enumerate(misses))
        (other, _), (first, channel) = ranked[-1 - self._together], ranked[-1]
        self._channel, self._miss = channel, abs(misses[channel])
        is_flat = self._before[1][channel] == self._last[1][channel]
        if is_flat and self._miss < _FLICKER * self._noise[channel // 3]:
            return False
        return first > max(1, _ALONE * other)

    def _decide(self, row: Row, misses: list[float]) -> list[Row]:
        if abs(misses[self._channel]) < self._miss / _ALONE:
            self.count += len(self._held)
            self._held, self._spiked_ns, self._name = [], row[0], self._names[self._channel]
            return [row] if (ready := self.add(*row)) is None else ready
        self._held.append(row)
        return self.flush() if len(self._held) > self._longest else []
