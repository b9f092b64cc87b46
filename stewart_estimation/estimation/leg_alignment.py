"""Brings legs with different delays to one instant."""

from collections import deque

import numpy as np

from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_GAP = 5.0  # times the interval before it; no parabola is drawn across a longer one


class LegAlignment:
    """Gives all six legs as they were when the most delayed of them was measured.

    Nothing is extrapolated: the other legs are interpolated among their earlier readings.
    """

    def __init__(self, delays: Array) -> None:
        self._delay_ns = to_ns(delays.max())
        self._leads_ns = (delays.max() - delays) * NS_PER_S
        self._longest_lead_ns = float(self._leads_ns.max())
        self._history: deque[tuple[int, Array]] = deque()

    def add(self, stamp_ns: int, coordinates: Array) -> tuple[int, Array] | None:
        """The instant and the coordinates then, or None until the readings reach back to it."""
        instant_ns = stamp_ns - self._delay_ns
        if self._longest_lead_ns and np.isfinite(coordinates).all():
            self._remember(stamp_ns, coordinates)
            if stamp_ns - self._history[0][0] < self._longest_lead_ns:
                return None
            coordinates = self._interpolated(stamp_ns)
        return None if instant_ns < 0 <= stamp_ns else (instant_ns, coordinates)  # ROS: no time < 0

    def _remember(self, stamp_ns: int, coordinates: Array) -> None:
        history = self._history
        if len(history) > 1 and stamp_ns - history[-1][0] > _GAP * (
            history[-1][0] - history[-2][0]
        ):
            history.clear()
        history.append((stamp_ns, coordinates))
        while len(history) > 3 and stamp_ns - history[2][0] > self._longest_lead_ns:
            history.popleft()

    def _interpolated(self, stamp_ns: int) -> Array:
        """By Newton's parabola through the two readings about each leg's time, and one more."""
        times = np.array([stamp - stamp_ns for stamp, _ in self._history], dtype=float)
        values, wanted, legs = (
            np.array([row for _, row in self._history]),
            -self._leads_ns,
            range(6),
        )
        slopes = np.diff(values, axis=0) / np.diff(times)[:, None]
        k = np.clip(np.searchsorted(times, wanted) - 1, 0, len(slopes) - 1)
        slope = slopes[k, legs]
        if len(times) > 2:
            bends = np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None]
            slope = slope + bends[np.maximum(k - 1, 0), legs] * (wanted - times[k + 1])
        return values[k, legs] + slope * (wanted - times[k])
