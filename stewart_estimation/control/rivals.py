"""Detects that the commands on a topic come from two publishers."""

import math
from collections import deque

import numpy as np

from stewart_estimation.numerics.arrays import Array

_SLOWEST = 1.2  # s between one publisher's commands; `ros2 topic pub` sends one a second
_SPIKE = 3.0  # a spike is this many times the change of the stream around it


class SpikeDetector:
    """Looks for spikes, because a message does not say who sent it.

    The slower of two streams shows as single commands that jump away from the faster stream, which
    then continues where it was.
    """

    def __init__(self, threshold: Array | float) -> None:
        """Commands that differ by less than `threshold` count as the same."""
        self._threshold = threshold
        self._recent: deque[tuple[float, Array, int | None]] = deque(maxlen=3)

    def is_spike(self, now: float, command: Array, number: int | None = None) -> bool:
        """Whether the command before this one was a rival's.

        `number` is the publisher's own count of its messages, if the middleware gives it.
        """
        self._recent.append((now, command, number))
        if len(self._recent) < 3:
            return False
        (then, before, first_number), (_, middle, middle_number), _ = self._recent
        if first_number and middle_number == first_number + 1 and number == first_number + 2:
            return False  # one publisher sent all three
        leap, change = (
            float(np.max(np.abs(other - before) / self._threshold)) for other in (middle, command)
        )
        return now - then < _SLOWEST and math.isfinite(leap) and leap > 1 + _SPIKE * change
