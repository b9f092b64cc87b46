"""Watching what arrives on a node's topics."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from stewart_estimation.kinematics.inverse import stroke_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._messages import leg_row
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_PATIENCE = 2.0  # s of silence before a warning; discovery takes about half of it


class TopicWatch:
    """Counts a topic's messages, and gives those without a stamp their time of arrival."""

    def __init__(
        self,
        callback: Callable[[Any], None],
        now_ns: Callable[[], int],
        required: bool,
        steady: bool,
    ) -> None:
        self._callback, self._now_ns = callback, now_ns
        self._required, self._steady = required, steady
        self._header: Any = None
        self._count = self._unstamped = 0
        self._counted_at = self._heard_at = time.monotonic()
        self._ever_heard = False
        self.rate = 0.0
        self.lacks_stamps = False

    def take(self, message: Any) -> None:
        self._count += 1
        self._header = header = getattr(message, "header", None)
        if header is not None and not (header.stamp.sec or header.stamp.nanosec):
            header.stamp.sec, header.stamp.nanosec = divmod(self._now_ns(), NS_PER_S)
            self._unstamped += 1
        self._callback(message)

    def close_period(self) -> None:
        now = time.monotonic()
        self.rate = self._count / max(now - self._counted_at, 1e-3)
        self.lacks_stamps = self._unstamped > 0
        if self._count:
            self._heard_at, self._ever_heard = now, True
        self._count, self._unstamped, self._counted_at = 0, 0, now

    def status(self, label: str, topic: str, publishers: int) -> Status:
        """`label` names the values; `topic` is the full name, after remapping."""
        status = Status(values={f"{label} rate (Hz)": self.rate})
        if self._header is not None:
            stamp_ns = self._header.stamp.sec * NS_PER_S + self._header.stamp.nanosec
            status.values[f"{label} age (s)"] = (self._now_ns() - stamp_ns) / NS_PER_S
        silence = self._counted_at - self._heard_at
        if silence > _PATIENCE and (self._steady if self._ever_heard else self._required):
            what = f"for {silence:.0f} s" if self._ever_heard else "yet"
            cure = (
                "it has a publisher, so check that the source is running and the type is right"
                if publishers
                else "it has no publisher; start one, or remap the topic"
            )
            message = f"nothing has arrived on {topic} {what}: {cure}"
            status.findings.append(Finding(Level.WARN, f"silent {label}", message))
        return status


class LegReader:
    """Picks the legs out of JointState messages by name, and tells when they are not there."""

    def __init__(self, names: Sequence[str], parameter: str = "geometry.leg_names") -> None:
        self._names, self._parameter = list(names), parameter
        self._others: dict[str, None] = {}  # the names seen since the legs last were, in order
        self._heard_at, self._first_part_at = -math.inf, math.inf
        self.latest = np.full(6, np.nan)  # each leg's newest position

    def read(self, message: JointState) -> Array | None:
        """The positions, NaN for the legs that the message lacks; None if it has none of them."""
        row = leg_row(message, self._names)
        if math.isfinite(sum(row.tolist())):
            self.latest, self._heard_at = row, time.monotonic()
            return row
        present = np.isfinite(row)
        if not present.any():
            if len(self._others) < 50:
                self._others.update(dict.fromkeys(message.name or ["(no names)"]))
            return None
        self.latest, self._heard_at = np.where(present, row, self.latest), time.monotonic()
        self._first_part_at = min(self._first_part_at, self._heard_at)
        return np.where(present, row, np.nan)

    def status(self) -> Status:
        seen, expected = ", ".join(self._others), ", ".join(self._names)
        if time.monotonic() - self._heard_at < _PATIENCE:  # other joints may share the topic
            self._others.clear()
        elif set(self._others) & set(self._names):
            message = f"the messages name {seen}, but hold no finite position for the legs"
            return Status([Finding(Level.ERROR, "no_positions", f"{message}; check the driver")])
        elif self._others:
            message = (
                f"no leg is among the joints that arrive: seen {seen}; expected {expected}; "
                f"set {self._parameter} to the driver's names"
            )
            return Status([Finding(Level.ERROR, "leg_names", message)])
        absent = [self._names[leg] for leg in np.flatnonzero(np.isnan(self.latest))]
        if absent and time.monotonic() - self._first_part_at > _PATIENCE:
            message = (
                f"no position has arrived for {', '.join(absent)}; check the driver, and the "
                f"spelling in {self._parameter}"
            )
            return Status([Finding(Level.ERROR, "legs_absent", message)])
        return Status()


def stroke_status(geometry: Geometry, readings: Array) -> Status:
    """How far each leg is from the nearer end of its stroke."""
    if geometry.leg_min is None and geometry.leg_max is None:
        return Status()
    distances = stroke_margin(geometry, readings + geometry.leg_offset).tolist()
    margins = dict(zip(geometry.leg_names, distances, strict=True))
    status = Status(
        values={f"{name} to stroke limit (m)": m for name, m in margins.items() if math.isfinite(m)}
    )
    if beyond := [name for name, margin in margins.items() if margin < -1e-3 * geometry.size]:
        message = (
            f"out of stroke: {', '.join(beyond)}; if the machine is not, check geometry.leg_min, "
            "geometry.leg_max and geometry.leg_offset"
        )
        status.findings.append(Finding(Level.WARN, "out_of_stroke", message))
    return status
