"""A device's clock in host time: T = X t + Y (Zeng, equations 3 to 6)."""

import bisect
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_SLOT = 0.25  # s of host time, of which only the least delayed message is kept
_SLOTS = 240  # enough to fix a rate, and few enough to follow a crystal that warms up
_USUAL_DRIFT = 2e-4
_MAX_DRIFT = 0.03  # an RC oscillator's
_LATE = 0.25  # s; a later message was delayed, or the clock has stepped
_STALE = 5.0  # s; an older message is not just out of order
_STEP_AFTER = 2.0  # s of steady lateness that prove a step
_REMEMBERED = 512  # stamps


def stamp_error(
    offset_stddev: float, rate_stddev: float = 0.0, period: float = 0.0, lower: float = -math.inf
) -> tuple[float, float]:
    """Mean and standard deviation of a stamp's error, `period` after a synchronisation.

    This is equation 6, with the drift term squared as equation 5 requires. The offset's error is
    normal, and truncated below `lower`: 0 gives the half-normal.
    """
    mean, variance = 0.0, offset_stddev**2
    if offset_stddev > 0 and lower > -math.inf:
        edge = lower / offset_stddev
        hazard = math.sqrt(2 / math.pi) * math.exp(-(edge**2) / 2) / math.erfc(edge / math.sqrt(2))
        mean, variance = hazard * offset_stddev, variance * (1 + edge * hazard - hazard**2)
    return mean, math.sqrt(variance + (period * rate_stddev) ** 2)


@dataclass
class _Line:
    """Host time minus device time, over device time."""

    time: float
    offset: float
    drift: float
    jitter: float = 0.0

    def at(self, time: float) -> float:
        return self.offset + self.drift * (time - self.time)


class _Slots:
    """The least delayed message of each slot, as device time, offset and delay."""

    def __init__(self) -> None:
        self.rows: deque[tuple[float, float, float]] = deque(maxlen=_SLOTS)
        self.opened = -math.inf

    def add(self, now: float, row: tuple[float, float, float]) -> bool:
        """Whether this opened a slot."""
        if now - self.opened >= _SLOT:
            self.opened = now
            self.rows.append(row)
            return True
        if row[2] < self.rows[-1][2]:
            self.rows[-1] = row
        return False


class DeviceClock:
    """Learns one device's rate and offset, from past messages alone.

    Exchanges give the true offset, if the way out is as quick as the way back. One-way stamps
    cannot show the shortest delay, so with them alone every stamp is late by that much.
    """

    def __init__(self) -> None:
        self.restarts = 0  # reboots, and steps of either clock
        self._origin: tuple[float, int] | None = None  # keeps the sums small
        self._known_drift = 0.0
        self._given: list[tuple[float, int]] = []
        self._floor_ns: int | None = None
        self._forget()

    def _forget(self) -> None:
        self._arrivals, self._exchanges = _Slots(), _Slots()
        self._one_way: _Line | None = None
        self._two_way: _Line | None = None
        self._late_since: tuple[float, float] | None = None
        self._newest = self._heard = -math.inf

    @property
    def rate(self) -> float:
        """Host seconds in one of the device's: the paper's X."""
        line = self._two_way or self._one_way
        return 1.0 + (line.drift if line else self._known_drift)

    @property
    def jitter(self) -> float:
        """The standard deviation that is left in a stamp after `to_host_ns`, in s."""
        line = self._two_way or self._one_way
        return line.jitter if line else 0.0

    def observe(self, device_s: float, arrival_ns: int) -> None:
        """A message that the device stamped `device_s` has arrived."""
        time, now = self._admit(device_s, arrival_ns)
        offset, line = now - time, self._one_way
        opened = self._arrivals.add(now, (time, offset, offset - self._known_drift * time))
        if line is None or opened:
            self._one_way = _lower_envelope(np.array(self._arrivals.rows), self._known_drift)
        else:
            line.offset += min(0.0, offset - line.at(time))

    def exchange(self, sent_ns: int, device_s: float, received_ns: int) -> None:
        """The host asked at `sent_ns`, the device read `device_s`, and the answer has arrived."""
        trip = (received_ns - sent_ns) / NS_PER_S
        if trip < 0:  # the host's clock was set back in between
            return
        self.observe(device_s, received_ns)
        time, now = self._relative(device_s, received_ns)
        row = time, now - trip / 2 - time, trip
        if self._exchanges.add(now, row) or len(self._exchanges.rows) < 4:
            self._two_way = _through_midpoints(np.array(self._exchanges.rows), self._known_drift)

    def to_host_ns(self, device_s: float) -> int:
        """A later device time gets a later stamp, unless the host's own clock was set back."""
        given = self._given
        if given and device_s <= given[-1][0]:
            return self._recall(device_s)
        stamp_ns = self._estimate_ns(device_s)
        if given:
            stamp_ns = max(stamp_ns, given[-1][1] + 1 + to_ns((device_s - given[-1][0]) / 64))
        elif self._floor_ns is not None:
            stamp_ns = max(stamp_ns, self._floor_ns + 1)
        given.append((device_s, stamp_ns))
        if len(given) > 2 * _REMEMBERED:
            del given[:_REMEMBERED]
        return stamp_ns

    def _recall(self, device_s: float) -> int:
        """Interpolate among the stamps already given, so that all streams stay in order."""
        index = bisect.bisect_left(self._given, (device_s,))
        after_s, after_ns = self._given[index]
        if index == 0:
            return after_ns - to_ns((after_s - device_s) * self.rate)
        before_s, before_ns = self._given[index - 1]
        return after_ns - round(
            (after_ns - before_ns) * (after_s - device_s) / (after_s - before_s)
        )

    def _estimate_ns(self, device_s: float) -> int:
        if self._origin is None or self._one_way is None:
            raise StewartError("the device's clock is unknown until one of its messages arrives")
        time = device_s - self._origin[0]
        return self._origin[1] + to_ns(time + (self._two_way or self._one_way).at(time))

    def _relative(self, device_s: float, host_ns: int) -> tuple[float, float]:
        self._origin = self._origin or (device_s, host_ns)
        return device_s - self._origin[0], (host_ns - self._origin[1]) / NS_PER_S

    def _admit(self, device_s: float, arrival_ns: int) -> tuple[float, float]:
        """Both times from the origin, which moves here if either clock has stepped."""
        if not math.isfinite(device_s):
            raise StewartError(f"a device's time must be a number of seconds, not {device_s}")
        time, now = self._relative(device_s, arrival_ns)
        if self._one_way is not None:
            lateness = now - time - self._one_way.at(time)
            early = 0.005 + 8 * self._one_way.jitter + _MAX_DRIFT * (now - self._arrivals.opened)
            if lateness < -early or self._has_fallen_back(device_s, time, now, lateness):
                self._restart(host_went_back=now < self._heard - _LATE, stepped=abs(lateness))
                time, now = self._relative(device_s, arrival_ns)
        self._newest, self._heard = max(self._newest, time), now
        return time, now

    def _has_fallen_back(self, device_s: float, time: float, now: float, lateness: float) -> bool:
        if lateness < _LATE:
            self._late_since = None
            return False
        has_just_booted = 0 <= device_s <= now - self._heard + _LATE
        if time < self._newest and (has_just_booted or lateness > _STALE):
            return True
        # A queue that drains gets less late. After a step, the lateness stays.
        if self._late_since is None or lateness < self._late_since[1] - _LATE:
            self._late_since = now, lateness
        return now - self._late_since[0] > _STEP_AFTER

    def _restart(self, host_went_back: bool, stepped: float) -> None:
        if len(self._arrivals.rows) > _SLOTS // 8:  # the oscillator is still the same
            self._known_drift = self.rate - 1.0
        if stepped >= _LATE or host_went_back:
            self.restarts += len(self._arrivals.rows) > 1  # else a backlog is being read
            if self._given:
                self._floor_ns = self._given[-1][1]
            if host_went_back:
                self._floor_ns = None
            self._given = []
        self._origin = None
        self._forget()


def _lower_envelope(rows: Array, known_drift: float) -> _Line:
    """The line under all arrivals that is nearest to them: delay can only add to an offset."""
    times, offsets = rows[:, 0], rows[:, 1]
    drift, scatter, span = known_drift, 0.0, float(np.ptp(times))
    if len(rows) > 3 and span > 0:
        # The newest slot holds one message so far, which says little.
        slope = _hull_slope(sorted(rows[:-1, :2].tolist()), float(times.mean()))
        heights = offsets[:-1] - slope * times[:-1]
        scatter = 1.48 * float(np.median(heights - heights.min()))  # a half-normal's scale
        if abs(slope) < _MAX_DRIFT:
            slope_stddev = 4 * scatter / span / math.sqrt(len(rows))
            drift += (slope - drift) * _shrinkage(slope - drift, slope_stddev)
    newest = float(times[-1])
    offset = float((offsets - drift * (times - newest)).min())
    # Only the few least delayed slots determine the envelope.
    error = scatter / math.sqrt(len(rows))
    return _Line(newest, offset, drift, stamp_error(error, error / (span or 1.0), _SLOT, 0.0)[1])


def _hull_slope(points: list[list[float]], at: float) -> float:
    """Of the lower convex hull of sorted points."""
    hull: list[list[float]] = []
    for x, y in points:
        if hull and x == hull[-1][0]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append([x, y])
    if len(hull) < 2:
        return 1.0  # no clock drifts like this, so it is not believed
    index = min(max(bisect.bisect(hull, [at]), 1), len(hull) - 1)
    (x0, y0), (x1, y1) = hull[index - 1 : index + 1]
    return (y1 - y0) / (x1 - x0)


def _through_midpoints(rows: Array, known_drift: float) -> _Line:
    """Least squares. A slow round trip may have been slow one way only, so it counts for little."""
    times, offsets, trips = rows.T
    excess = trips - trips.min()
    weights = 1 / (excess**2 + np.sort(excess)[(len(rows) - 1) // 3] ** 2 + 1e-12)
    weights /= weights.sum()
    centre, offset = float(weights @ times), float(weights @ offsets)
    time_variance, count = float(weights @ (times - centre) ** 2), 1 / float(weights @ weights)
    if count < 2.5 or time_variance == 0:
        return _Line(centre, offset, known_drift, float(trips.min()) / math.sqrt(12))
    slope = float(weights @ ((times - centre) * (offsets - offset))) / time_variance
    residuals = offsets - offset - slope * (times - centre)
    error = math.sqrt(float(weights @ residuals**2) / (count - 2))
    slope_stddev = error / math.sqrt(time_variance)
    shrinkage = _shrinkage(slope - known_drift, slope_stddev) if abs(slope) < _MAX_DRIFT else 0.0
    jitter = stamp_error(error, slope_stddev * math.sqrt(shrinkage), times[-1] - centre)[1]
    return _Line(centre, offset, known_drift + (slope - known_drift) * shrinkage, jitter)


def _shrinkage(change: float, slope_stddev: float) -> float:
    """How much of a measured change of drift to believe. A large and clear one is believed."""
    expected = _USUAL_DRIFT**2 + max(0.0, change**2 - 9 * slope_stddev**2)
    return expected / (expected + slope_stddev**2)
