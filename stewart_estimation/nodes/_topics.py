"""Passes a subscription's messages to its callback, and makes the topic's diagnostics."""

import math
import time
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._shedding import Flow, LoadShedder
from stewart_estimation.nodes._wire import MalformedMessageError, message_in, native, stamp_in
from stewart_estimation.numerics.arrays import NS_PER_S

SILENCE = 2.0  # s without a message before a warning
_LATE = 1.0  # s
_OTHER_CLOCK = 3600.0  # s; an older stamp is not late, but from a recording or a device's clock


class TopicWatch:
    """Sheds and counts a topic's messages, and stamps those without a stamp on arrival.

    It takes them as bytes, so a message that is shed is never deserialised. The callback gets the
    message, or with `raw` its stamp in ns and its bytes.
    """

    def __init__(
        self,
        message_type: Any,
        callback: Callable[..., None],
        load: LoadShedder,
        now_ns: Callable[[], int],
        raw: bool = False,
    ) -> None:
        self._is_raw = raw
        self._type, self._callback, self._load, self._now_ns = message_type, callback, load, now_ns
        self._has_header = next(iter(message_type.get_fields_and_field_types()), "") == "header"
        self.flow = Flow()
        self._count = self._unstamped = self._stamp_ns = self._malformed = 0
        self._malformed_at = -math.inf
        self._counted_at = time.monotonic()
        self.arrived_at = -math.inf  # the arrival of the newest message, on the steady clock
        # The publisher's message count, if the middleware gives it.
        self.sequence_number: int | None = None
        self.required = self.steady = False  # whether it must start, and whether it must go on
        self.rate = 0.0
        self.lacks_stamps = False

    @property
    def has_started(self) -> bool:
        return self.arrived_at > -math.inf

    def take(self, data: bytes, times: Mapping[str, Any] = MappingProxyType({})) -> None:
        """Take a serialised message. `times` is the middleware's message info; any key may be
        missing.
        """
        try:
            self._take(data, times)
        except MalformedMessageError:
            self._malformed, self._malformed_at = self._malformed + 1, time.monotonic()

    def _take(self, data: bytes, times: Mapping[str, Any]) -> None:
        now, wall_ns = time.monotonic(), time.time_ns()
        sent_ns = times.get("source_timestamp") or wall_ns
        sent_at = now - (wall_ns - sent_ns) / NS_PER_S
        received_at = now - (wall_ns - (times.get("received_timestamp") or wall_ns)) / NS_PER_S
        self.arrived_at = arrival = self._load.arrival(self.flow, now, sent_at, received_at)
        data = native(data, self._type)
        stamp_ns = stamp_in(data) if self._has_header else 0
        is_live = not stamp_ns or self.flow.is_live(sent_at, (sent_ns - stamp_ns) / NS_PER_S)
        self._count += 1
        if not self._load.admits(
            self.flow, now, arrival, (stamp_ns or sent_ns) / NS_PER_S, is_live
        ):
            return
        if is_unstamped := self._has_header and not stamp_ns:
            stamp_ns = self._now_ns()
            if abs(stamp_ns - wall_ns) < NS_PER_S:  # otherwise ROS time is simulated
                stamp_ns = wall_ns - round((now - arrival) * NS_PER_S)
            self._unstamped += 1
        self._stamp_ns, self.sequence_number = stamp_ns, times.get("publication_sequence_number")
        if self._is_raw:
            self._callback(stamp_ns, data)
            return
        message = message_in(data, self._type)
        if is_unstamped:
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, NS_PER_S)
        self._callback(message)

    def close_period(self) -> None:
        now = time.monotonic()
        self.rate = self._count / max(now - self._counted_at, 1e-3)
        self.lacks_stamps = self._unstamped > 1  # a single message, such as a goal, needs no stamp
        self._count, self._unstamped, self._counted_at = 0, 0, now

    def status(self, label: str, topic: str, publishers: int, is_starting: bool) -> Status:
        """`label` names the values; `topic` is the full name, after remapping."""
        status = Status(values={f"{label} rate (Hz)": self.rate})
        if self._stamp_ns:
            status.values[f"{label} age (s)"] = age = (self._now_ns() - self._stamp_ns) / NS_PER_S
            lateness = age - (time.monotonic() - self.arrived_at)
            if self.rate > 2 and _LATE < lateness < _OTHER_CLOCK:
                message = (
                    f"the stamps on {topic} are {lateness:.1f} s old when they arrive; look for a "
                    "queue before this node, synchronise the hosts' clocks, or for a bag set "
                    "use_sim_time"
                )
                status.findings.append(Finding(Level.WARN, f"late {label}", message))
        silence = self._counted_at - self.arrived_at
        is_due = self.steady if self.has_started else self.required and not is_starting
        if is_due and not self.rate and silence > SILENCE:
            what = f"for {silence:.0f} s" if self.has_started else "yet"
            remedy = (
                "it has a publisher, so check that the source is running and the type is right"
                if publishers
                else "it has no publisher; start one, or remap the topic"
            )
            message = f"nothing has arrived on {topic} {what}: {remedy}"
            status.findings.append(Finding(Level.WARN, f"silent {label}", message))
        return status + self.malformed_status(label, topic)

    def malformed_status(self, label: str, topic: str) -> Status:
        status = Status()
        if self._malformed:
            status.values[f"{label} malformed"] = self._malformed
        if time.monotonic() - self._malformed_at < SILENCE:
            message = (
                f"malformed messages on {topic} are left out, {self._malformed} so far; check "
                "that their publisher sends them whole, and has the same message definition"
            )
            status.findings.append(Finding(Level.WARN, f"malformed {label}", message))
        return status
