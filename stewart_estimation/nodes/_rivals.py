"""Notices two publishers of different commands on one topic, and names them."""

import math
import time

from stewart_estimation.control.rivals import SpikeDetector
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.numerics.arrays import Array

_HOLD = 2.5  # s after the last sign of a rival


class CommandRivals:
    """Gives a finding for a rival. A publisher that is silent or sends the same is not one."""

    def __init__(self, node: StewartNode, topic: str, threshold: Array | float) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._spikes = SpikeDetector(threshold)
        self._seen_at, self._names = -math.inf, ""

    def see(self, command: Array, sequence_number: int | None) -> None:
        now = time.monotonic()
        if not self._spikes.is_spike(now, command, sequence_number):
            return
        if len(names := self._node.publisher_names(self._topic)) > 1:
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
