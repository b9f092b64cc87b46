"""Load shedding: which messages a node drops when it cannot keep up, to keep its output fresh."""

import math
from dataclasses import dataclass

from stewart_estimation.model.status import Finding, Level, Status

LONGEST_WAIT = 0.75  # s; with the sensor's own delay, an output is then under 1 s old
_OLDEST_OUTPUT = 0.9  # s
_WAIT_UNDER_LOAD = 0.15  # s; under lasting overload, a long queue would only add delay
_CALM = 2.0  # s without shedding that end an overload
_TOGETHER = 0.0015  # s; messages whose stamps are this close are kept or dropped as a set
_LONGEST_GAP = 0.1  # s; each topic keeps a message this often, however busy the others are
_PAUSE = 0.4  # s without a callback: the process was not running
_LONG_PAUSE = 1.0  # s, after which Fast DDS may drop what was sent meanwhile
_CLOCK_STEP = 0.05  # s by which a sending time must go back to show that a clock was set
_CLOCK_DRIFT = 1e-4  # the largest difference in rate between two hosts
_QUIET = 1.0  # s without a message, after which its topic has no queue
# S over which the pace is measured, and its tolerance as a fraction.
_PACE_WINDOW, _PACE_TOLERANCE = 0.5, 0.05
_FRESH = 1.0  # s; a smaller lag shows that the stamps are on the sender's own clock
_EARLY, _LATE = 0.1, 60.0  # s by which a live sender may depart from its usual lag


@dataclass
class Flow:
    """One topic's timing. A message's lag is the time of its sending less its stamp."""

    admitted_at: float = -math.inf  # the arrival of the last message that was admitted
    round_size: int = 1  # messages that form one sample, such as those of six drives
    remaining_in_round: int = 0  # messages of the current round that have not arrived yet
    pace_checked_at: float = math.nan
    pace_checked_lag: float = math.nan
    usual_lag: float = math.nan  # the least lag while the stamps advanced in real time
    sent_at: float = -math.inf  # of the last message, by its sender's clock
    taken_at: float = -math.inf
    least_transit: float = math.inf  # from sending to taking: the link's delay and clock offset

    def is_live(self, sent_at: float, lag: float) -> bool:
        """Whether the stamps advance in real time. A bag played faster or slower is never shed."""
        if not (elapsed := sent_at - self.pace_checked_at) < _PACE_WINDOW:
            if math.isnan(elapsed) and abs(lag) < _FRESH:
                self.usual_lag = min(lag, 0.0)
            elif abs(lag - self.pace_checked_lag) < _PACE_TOLERANCE * elapsed:
                self.usual_lag = min(self.usual_lag, lag) if self._is_usual(lag) else lag
            self.pace_checked_at, self.pace_checked_lag = sent_at, lag
        return self._is_usual(lag)

    def _is_usual(self, lag: float) -> bool:
        # A sender whose stamps are on its own clock is live even if it falls behind. With stamps
        # from another clock, falling behind means a bag that is played slowly.
        latest = _LATE if abs(self.usual_lag) < _FRESH else _FRESH
        return -_EARLY < lag - self.usual_lag < latest


class LoadShedder:
    """Admits every message until one has waited too long. Then it sheds until the queue is short.

    Times are seconds on a steady clock, except for stamps.
    """

    def __init__(self, longest_wait: float = LONGEST_WAIT, may_shed: bool = True) -> None:
        self._longest_wait, self.may_shed = longest_wait, may_shed
        self._awake_at = math.inf
        self._resumed_at = self._shed_at = self._set_stamp = -math.inf
        self._admitted = self._shed = self._total_shed = 0
        self._current = math.inf, 0.0  # the arrival and the stamp of the current message
        self._worst_wait = self._worst_pause = 0.0

    def note_awake(self, now: float) -> None:
        """Note that the process is running. Call it at least four times a second."""
        if (pause := now - self._awake_at) > _PAUSE:
            self._resumed_at, self._worst_pause = now, max(self._worst_pause, pause)
        self._awake_at = now

    def arrival(self, flow: Flow, now: float, sent_at: float, received_at: float) -> float:
        """The time at which a message reached this host.

        The middleware's time of reception can be too late: Cyclone DDS gives the time of taking,
        and no middleware runs while the process is paused. But every middleware gives the time of
        sending. A message that took longer than the topic's quickest one has waited in a queue for
        the difference.
        """
        self.note_awake(now)
        is_calm = not self.is_overloaded(now) and now > self._resumed_at + _CALM
        if sent_at < flow.sent_at - _CLOCK_STEP:
            flow.least_transit += flow.sent_at - sent_at + now - flow.taken_at
        elif is_calm:  # the sender's clock drifts, and after a silence it may be another sender
            quiet = now - flow.taken_at
            flow.least_transit += math.inf if quiet > _QUIET else _CLOCK_DRIFT * quiet
        flow.least_transit = min(flow.least_transit, now - sent_at)
        flow.sent_at, flow.taken_at = sent_at, now
        return min(received_at, sent_at + flow.least_transit)

    def admits(self, flow: Flow, now: float, arrival: float, stamp: float, is_live: bool) -> bool:
        wait = now - arrival
        # Another message of its set was admitted.
        completes_set = flow.remaining_in_round > 0 or abs(stamp - self._set_stamp) <= _TOGETHER
        if completes_set:
            limit = self._longest_wait + _LONGEST_GAP
        elif self.is_overloaded(now) and arrival < flow.admitted_at + _LONGEST_GAP:
            limit = min(_WAIT_UNDER_LOAD, self._longest_wait)
        else:
            limit = self._longest_wait
        if is_live and self.may_shed and wait > limit:
            self._shed_at, flow.remaining_in_round = now, 0
            self.count_shed(1)
            return False
        if not completes_set:
            self._set_stamp = stamp
        flow.remaining_in_round = (flow.remaining_in_round or flow.round_size) - 1
        flow.admitted_at = arrival
        self._current = (arrival if is_live and self.may_shed else math.inf), stamp
        self._admitted += 1
        self._worst_wait = max(self._worst_wait, wait)
        return True

    def is_stale(self, now: float, stamp: float) -> bool:
        """Whether an output with this stamp is too old to give, as after one very slow step."""
        arrival, newest = self._current
        is_slow = now - arrival > self._longest_wait or self.is_overloaded(now)
        if is_stale := is_slow and now - arrival + newest - stamp > _OLDEST_OUTPUT:
            self._shed_at = now
            self.count_shed(1)
        return is_stale

    def is_overloaded(self, now: float) -> bool:
        return now < self._shed_at + _CALM

    def count_shed(self, count: int) -> None:
        self._shed += count
        self._total_shed += count

    def close_period(self) -> Status:
        """The status of the time since the last call."""
        wait = self._worst_wait
        status = Status(values={"messages shed": self._total_shed, "longest wait (s)": wait})
        if self._shed:
            message = (
                f"overloaded: {self._shed} of {self._shed + self._admitted} messages were left out "
                "so as not to fall behind; lower their rate, or give this node more of a core"
            )
            status.findings.append(Finding(Level.WARN, "overloaded", message))
        elif self._admitted and self._worst_pause > _LONG_PAUSE:
            message = (
                f"overloaded: it did not run for {self._worst_pause:.1f} s, and may have lost "
                "messages; give this node more of a core"
            )
            status.findings.append(Finding(Level.WARN, "overloaded", message))
        elif wait > self._longest_wait + _LONGEST_GAP:
            message = (
                f"{wait:.1f} s behind its input. No message is dropped, because the input is not "
                "in real time or inputs.shed_load is false; send it more slowly, or use stewart "
                "estimate"
            )
            status.findings.append(Finding(Level.WARN, "behind", message))
        self._admitted = self._shed = 0
        self._worst_wait = self._worst_pause = 0.0
        return status
