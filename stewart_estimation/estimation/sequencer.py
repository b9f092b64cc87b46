"""Puts several sensors' samples in stamp order, so that arrival order cannot matter."""

import heapq
from collections import Counter
from collections.abc import Sequence

from stewart_estimation.model.arrays import Array

# A stamp in ns, and each stream's sample at that stamp.
Epoch = tuple[int, dict[str, Array]]


class _Stream:
    __slots__ = ("complete_ns", "interval_ns", "last_ns", "overdue_ns")

    def __init__(self, start_ns: int, max_wait_ns: int) -> None:
        self.last_ns: int | None = None
        self.interval_ns: int | None = None  # the shortest of late
        self.complete_ns = start_ns - 1  # no further sample is expected up to here
        self.overdue_ns = start_ns + max_wait_ns  # once any stamp passes this, stop waiting


class Sequencer:
    """Releases a stamp as soon as no stream can still have a sample at or before it."""

    def __init__(self, streams: Sequence[str], max_wait_ns: int) -> None:
        self.dropped: Counter[str] = Counter()
        self._names = streams
        self._max_wait_ns = max_wait_ns
        self._streams: dict[str, _Stream] = {}
        self._pending: dict[int, dict[str, Array]] = {}
        self._stamps: list[int] = []
        self._newest_ns = self._released_ns = -(2**63)

    def add(self, stamp_ns: int, name: str, values: Array) -> list[Epoch]:
        if not self._streams:
            self._streams = {n: _Stream(stamp_ns, self._max_wait_ns) for n in self._names}
        stream = self._streams[name]
        if stream.last_ns is None or stamp_ns > stream.last_ns:
            if stream.last_ns is not None:
                interval, shortest = stamp_ns - stream.last_ns, stream.interval_ns
                stream.interval_ns = (
                    min(interval, shortest + shortest // 64) if shortest else interval
                )
            # A steady stream sends nothing for a while after each sample, so others need not wait.
            stream.last_ns = stamp_ns
            stream.complete_ns = stamp_ns + (stream.interval_ns or 0) * 3 // 4
            stream.overdue_ns = stream.complete_ns + self._max_wait_ns
            self._newest_ns = max(self._newest_ns, stamp_ns)
        samples = self._pending.get(stamp_ns)
        if stamp_ns <= self._released_ns or (samples is not None and name in samples):
            self.dropped[name] += 1
        elif samples is None:
            self._pending[stamp_ns] = {name: values}
            heapq.heappush(self._stamps, stamp_ns)
        else:
            samples[name] = values
        until_ns = self._newest_ns
        for stream in self._streams.values():
            if stream.complete_ns < until_ns and self._newest_ns <= stream.overdue_ns:
                until_ns = stream.complete_ns
        return self._release(until_ns)

    def flush(self) -> list[Epoch]:
        return self._release(self._newest_ns)

    def _release(self, until_ns: int) -> list[Epoch]:
        epochs = []
        while self._stamps and self._stamps[0] <= until_ns:
            self._released_ns = heapq.heappop(self._stamps)
            epochs.append((self._released_ns, self._pending.pop(self._released_ns)))
        return epochs
