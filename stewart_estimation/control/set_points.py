"""The recent set points, and how far a reading is from the range that they cover."""

from collections import deque

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array

_SHARE_OF_STROKE = 0.02
_FINEST = 0.005  # s between the set points that are kept
NOISE_DEVIATIONS = 10.0  # standard deviations by which two readings of one position may differ


def following_tolerance(config: Config) -> Array:
    """How far a healthy leg may rest from its set point. Infinite if the stroke is unknown."""
    if (given := config.hardware.following_tolerance) is not None:
        return given
    least, greatest = config.geometry.stroke
    return np.maximum(_SHARE_OF_STROKE * (greatest - least), NOISE_DEVIATIONS * config.legs.stddev)


class SetPoints:
    """The recent set points. A drive lags, so a healthy leg is somewhere within their range."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._points: deque[tuple[float, Array]] = deque()
        self._paused = 0.0

    @property
    def last(self) -> Array | None:
        return self._points[-1][1] if self._points else None

    def add(self, now: float, point: Array) -> None:
        points, time = self._points, now - self._paused
        if len(points) > 1 and points[-1][0] - points[-2][0] < _FINEST:
            points.pop()
        points.append((time, point))
        while len(points) > 1 and points[1][0] < time - self._memory:
            points.popleft()

    def age(self, now: float) -> float:
        """The time since the last set point, without the pauses."""
        return now - self._paused - self._points[-1][0]

    def pause(self, seconds: float) -> None:
        """Keep the set points from ageing, while the bridge waits for the legs to catch up."""
        self._paused += seconds

    def clear(self) -> None:
        self._points.clear()

    def span(self, since: float) -> tuple[Array, Array]:
        """Each leg's least and greatest set point since then. At least one must have been added."""
        recent = []
        for time, point in reversed(self._points):
            recent.append(point)
            if time <= since - self._paused:
                break
        points = np.array(recent)
        return points.min(axis=0), points.max(axis=0)

    def error(self, readings: Array, since: float) -> Array:
        """The following error that lag does not explain: each reading's distance from `span`."""
        least, greatest = self.span(since)
        return np.abs(readings - np.clip(readings, least, greatest))
