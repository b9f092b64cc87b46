"""The stuck-sensor test. A reading that repeats is stuck if its noise has ceased, or if the other
sensors contradict it. A coarse sensor at rest does neither.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

_HISTORY = 100  # readings without a repeat, that show a sensor to be finer than its noise
_REPEATS = 4  # that such a sensor then makes by chance once in 100⁴ times
_RECENT, _REVERSALS = 14, 4  # noise reverses 8 of 12 changes, and motion at most one or two
_ROUNDING = 1e-12  # of floating-point numbers, in m or rad
_STEP = 3.0  # times the change before it: such a change is a step, and not a speed


class Repeats:
    """Follows one channel, from a repeat until it changes again."""

    def __init__(self, history: list[float], resolution: float) -> None:
        """`history` ends with the reading that is now repeated."""
        changes = np.diff(history)
        changes = changes[np.isfinite(changes)]
        recent = changes[-_RECENT:]
        self.count = 0
        steps = np.abs(np.append(changes, np.diff(changes)))  # all are multiples of the resolution
        self.resolution = min(resolution, steps[steps > _ROUNDING].min(initial=np.inf))
        self.had_noise = bool(
            len(history) >= _HISTORY
            and changes.all()
            and np.sum(recent[1:] * recent[:-1] < 0) >= _REVERSALS
        )
        before, last = np.abs(np.append([0.0, 0.0], recent)[-2:]).tolist()
        self.last_change = last if last < _STEP * before else 0.0
        self.cusum = 0.0  # of its normalised innovations

    @property
    def has_lost_its_noise(self) -> bool:
        return self.had_noise and self.count >= _REPEATS


class RepeatWatch:
    """`repeats` holds each channel whose last reading was the same as the one before."""

    def __init__(self) -> None:
        self.repeats: dict[int, Repeats] = {}
        self._rows: deque[list[float]] = deque([[np.nan] * 6], maxlen=_HISTORY)
        self._resolutions = [np.inf] * 6

    def see(self, row: list[float]) -> None:
        """NaN is no reading."""
        last = self._rows[-1]
        if self.repeats or any(map(float.__eq__, row, last)):
            for channel, (now, before) in enumerate(zip(row, last, strict=True)):
                if now == before:
                    self._of(channel).count += 1
                elif now == now:
                    self.repeats.pop(channel, None)
        self._rows.append(row)

    def see_changing(self, rows: list[list[float]]) -> None:
        """Rows that are known to repeat nothing."""
        self._rows.extend(rows)

    def _of(self, channel: int) -> Repeats:
        if channel not in self.repeats:
            new = Repeats([row[channel] for row in self._rows], self._resolutions[channel])
            self.repeats[channel], self._resolutions[channel] = new, new.resolution
        return self.repeats[channel]


class ImuWatch:
    """The same test for the IMU, all of whose channels stop at once when its driver hangs."""

    def __init__(self) -> None:
        self._last: list[float] = []
        self._changes, self._was_fine, self._is_hung = 0, False, False

    def is_hung(self, row: list[float], is_contradicted: Callable[[], bool]) -> bool:
        if row != self._last:
            self._last, self._changes, self._is_hung = row, self._changes + 1, False
            return False
        if self._changes:
            self._was_fine, self._changes = self._changes > _HISTORY, 0
        self._is_hung |= self._was_fine and is_contradicted()
        return self._is_hung
