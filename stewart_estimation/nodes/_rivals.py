"""Notices two publishers of different commands on one topic, and names them."""

import math
import time

from stewart_estimation.control.rivals import SpikeDetector
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.numerics.arrays import Array

_HOLD = 2.5  # s after the last sign of a rival


class CommandRivals:
    """A second publisher that is silent, or that sends the same commands, is no rival."""

    def __init__(self, node: StewartNode, topic: str, threshold: Array | float) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._spikes = SpikeDetector(threshold)
        self._seen_at, self._names = -math.inf, ""

    def see(self, command: Array, sequence_number: int | None) -> None:
        now = time.monotonic()
        if not self._spikes.is_spike(now, command, sequence_number):
            return
        if len(publishers := self._node.get_publishers_info_by_topic(self._topic)) > 1:
            names = sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in publishers)
            self._seen_at, self._names = now, ", ".join(names)

    @property
    def finding(self) -> Finding | None:
        if time.monotonic() - self._seen_at > _HOLD:
            return None
        message = (
            f"holding: rival publishers send different commands on {self._topic}: {self._names}; "
            "stop the one that does not belong"
        )
        return Finding(Level.ERROR, "hold_rival", message)
