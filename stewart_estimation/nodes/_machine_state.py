"""What a node that commands the machine knows of it: its legs, and the bridge's readiness."""

import math
import time

import numpy as np
from sensor_msgs.msg import JointState

from stewart_estimation.kinematics.commands import LegFollower
from stewart_estimation.model.pose import Pose
from stewart_estimation.nodes._inputs import LegReader
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._wire import joints_in
from stewart_estimation.numerics.arrays import Array


class LegState:
    """The newest readings. For servos that report nothing, what the bridge last sent them."""

    def __init__(self, node: StewartNode) -> None:
        config = node.config
        self.topic = "legs/state" if config.legs.source == "sensor" else "legs/sent"
        self._timeout = max(config.hardware.feedback_timeout, config.controller.timeout)
        self._reader, self._platform = LegReader(config.geometry.leg_names), LegFollower(config)
        self._heard_at = np.full(6, -math.inf)
        node.listen(JointState, self.topic, self._on_legs, required=False, raw=True)

    @property
    def has_started(self) -> bool:
        return bool(self._heard_at.min() > -math.inf)

    @property
    def readings(self) -> Array | None:
        """None unless all six are fresh."""
        is_fresh = time.monotonic() - self._heard_at.min() < self._timeout
        return np.array(self._reader.latest) if is_fresh else None

    def pose(self) -> Pose | None:
        """Roughly: by the drawing alone."""
        readings = self.readings
        return None if readings is None else self._platform.pose(time.monotonic(), readings)

    def commanded_pose(self) -> Pose | None:
        """The pose for which the inverse kinematics would command these readings."""
        readings = self.readings
        if readings is None:
            return None
        return self._platform.commanded_pose(time.monotonic(), readings)

    def _on_legs(self, _: int, data: bytes) -> None:
        if row := self._reader.pick(*joints_in(data)):
            self._heard_at[np.isfinite(row)] = time.monotonic()
