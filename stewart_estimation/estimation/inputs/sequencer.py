"""Puts several sensors' samples in stamp order, so that the order of arrival does not matter."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from stewart_estimation.numerics.arrays import NS_PER_S, Array

# A stamp in ns, and each stream's sample at that stamp.
Epoch = tuple[int, dict[str, Array]]

_BITS = tuple(1 << leg for leg in range(6))
ALL_LEGS = sum(_BITS)
LONG_AGO = -(2**63)


def legs_in(readings: Array) -> int:
    """One bit for each leg that has a reading."""
    return sum(compress(_BITS, map(math.isfinite, readings.tolist())))


class Source:
    """One sender of a steady stream: the IMU, all the legs, or some legs that report separately."""

    __slots__ = ("complete_ns", "interval_ns", "last_ns", "step_ns", "wait_ns")

    def __init__(self, start_ns: int, wait_ns: int) -> None:
        self.wait_ns = wait_ns  # for a sample that is overdue
        self.last_ns = LONG_AGO
        self.step_ns = 0  # the latest interval; 0 until one is known
        self.interval_ns = 0  # the shortest recent interval
        self.complete_ns = start_ns - 1  # no further sample is expected up to here


class Sequencer:
    """Releases a stamp as soon as no source can still have a sample at or before it."""

    def __init__(
        self,
        streams: Sequence[str],
        max_wait_ns: int,
        start_ns: int,
        dropped: Counter[str],
        legs_wait_ns: int,
    ) -> None:
        self.newest_ns = start_ns
        self.released_ns = start_ns - NS_PER_S  # a filter can use the IMU's last second
        self._dropped = dropped
        self._max_wait_ns, self._legs_wait_ns = max_wait_ns, legs_wait_ns
        self._others = {name: Source(start_ns, max_wait_ns) for name in streams if name != "legs"}
        # By the legs that each sends. Until they show otherwise, each leg may report separately.
        self._legs = {leg: Source(start_ns, legs_wait_ns) for leg in _BITS}
        self._sources = [*self._others.values(), *self._legs.values()]
        self._pending: dict[int, dict[str, Array]] = {}
        self._stamps: list[int] = []

    def source(self, name: str, legs: int) -> Source | None:
        """Who sent a sample of this stream with these legs in it, if that sender is known."""
        if name != "legs":
            return self._others[name]
        return next((s for sent, s in self._legs.items() if sent & (legs or ALL_LEGS)), None)

    def note(self, stamp_ns: int, name: str, legs: int) -> None:
        """Record a sample that came too late: its source is active, so wait for it again."""
        if (source := self.source(name, legs)) and stamp_ns > source.last_ns:
            source.last_ns = source.complete_ns = stamp_ns

    def add(self, stamp_ns: int, name: str, values: Array, legs: int) -> list[Epoch]:
        """`legs` is `legs_in(values)` for the legs, and 0 for the other streams."""
        if name == "legs":
            source = self._legs.get(legs) or self._regroup(legs or ALL_LEGS, stamp_ns)
        else:
            source = self._others[name]
        if stamp_ns > source.last_ns:
            if source.last_ns != LONG_AGO:
                source.step_ns = step_ns = stamp_ns - source.last_ns
                if step_ns != source.interval_ns:
                    creep_ns = source.interval_ns * 65 // 64
                    source.interval_ns = creep_ns if 0 < creep_ns < step_ns else step_ns
            # A steady source sends nothing for a while after each sample, so others need not wait.
            source.last_ns = stamp_ns
            source.complete_ns = stamp_ns + source.interval_ns * 3 // 4
            if stamp_ns > self.newest_ns:
                if stamp_ns - self.newest_ns > self._max_wait_ns:
                    self._resume(stamp_ns)
                self.newest_ns = stamp_ns
        pending = self._pending
        if stamp_ns <= self.released_ns:
            self._dropped[name] += 1
        elif (samples := pending.get(stamp_ns)) is None:
            pending[stamp_ns] = {name: values}
            heapq.heappush(self._stamps, stamp_ns)
        elif name not in samples:
            samples[name] = values
        elif name == "legs" and legs & ~legs_in(samples[name]):
            samples[name] = np.where(np.isfinite(samples[name]), samples[name], values)
        else:
            self._dropped[name] += 1
        until_ns = newest_ns = self.newest_ns
        for source in self._sources:
            if until_ns > source.complete_ns >= newest_ns - source.wait_ns:
                until_ns = source.complete_ns
        epochs, stamps = [], self._stamps
        while stamps and stamps[0] <= until_ns:
            self.released_ns = stamp_ns = heapq.heappop(stamps)
            epochs.append((stamp_ns, pending.pop(stamp_ns)))
        return epochs

    def flush(self) -> list[Epoch]:
        epochs = sorted(self._pending.items())
        self._pending, self._stamps = {}, []
        if epochs:
            self.released_ns = epochs[-1][0]
        return epochs

    def _resume(self, stamp_ns: int) -> None:
        """After a gap in all streams, wait again for the sources that were active before it."""
        for source in self._sources:
            if source.last_ns + source.interval_ns >= self.newest_ns - self._max_wait_ns:
                source.complete_ns = max(source.complete_ns, stamp_ns - 1)

    def _regroup(self, legs: int, stamp_ns: int) -> Source:
        """Make one source of these legs, and forget the sources that they came from before."""
        replaced = [self._legs.pop(sent) for sent in list(self._legs) if sent & legs]
        self._legs[legs] = max(
            replaced, key=lambda s: s.last_ns, default=Source(stamp_ns, self._legs_wait_ns)
        )
        self._sources = [*self._others.values(), *self._legs.values()]
        return self._legs[legs]
