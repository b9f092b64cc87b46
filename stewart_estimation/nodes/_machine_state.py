"""The legs' readings and the bridge's readiness, for the nodes that command the machine."""

import math
import time
from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from stewart_estimation.control.readiness import Readiness
from stewart_estimation.kinematics.commands import LegFollower, about_pivot
from stewart_estimation.model.pose import Pose
from stewart_estimation.nodes._inputs import LegReader
from stewart_estimation.nodes._node import OUTPUT_QOS, StewartNode
from stewart_estimation.nodes._wire import joints_in
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_POLL = 0.1  # s
_STEP_BACK, _STEP_AHEAD = 0.01, 1.0  # s that count as a jump of the clock
_LONGEST_STEP = 0.1  # s; after a stall, a plan advances by no more than this
_READINESS = "legs/readiness"
_SILENT = "hardware_bridge is silent"
_NOT_READY = {
    Readiness.WAITING: "hardware_bridge holds the machine (its diagnostics say why)",
    Readiness.DISABLED: "hardware_bridge is stopped or not enabled",
}


class LegState:
    """The newest readings. For servos that report nothing, what the bridge last sent them."""

    def __init__(self, node: StewartNode) -> None:
        config = node.config
        self.topic = "legs/state" if config.legs.source == "sensor" else "legs/sent"
        self._timeout = max(config.hardware.feedback_timeout, config.controller.timeout)
        self._reader, self._platform = LegReader(config.geometry.leg_names), LegFollower(config)
        self._heard_at = np.full(6, -math.inf)
        self.stamp_ns = 0  # of the newest reading
        node.listen(JointState, self.topic, self._on_legs, required=False, raw=True)

    @property
    def has_started(self) -> bool:
        return bool(self._heard_at.min() > -math.inf)

    @property
    def readings(self) -> Array | None:
        """The six readings, or None unless all of them are fresh."""
        is_fresh = time.monotonic() - self._heard_at.min() < self._timeout
        return np.array(self._reader.latest) if is_fresh else None

    def pose(self) -> Pose | None:
        """The pose by the geometry alone, without the legs' calibrated errors."""
        readings = self.readings
        return None if readings is None else self._platform.pose(time.monotonic(), readings)

    def commanded_pose(self) -> Pose | None:
        """The pose for which the inverse kinematics would command these readings."""
        readings = self.readings
        if readings is None:
            return None
        return self._platform.commanded_pose(time.monotonic(), readings)

    def _on_legs(self, stamp_ns: int, data: bytes) -> None:
        if row := self._reader.pick(*joints_in(data)):
            self._heard_at[np.isfinite(row)] = time.monotonic()
            self.stamp_ns = stamp_ns


class BridgeWatch:
    """Calls `cancel` with the reason whenever a motion must end because of hardware_bridge.

    A machine that has no bridge is always ready.
    """

    def __init__(self, node: StewartNode, cancel: Callable[[str], None]) -> None:
        self._node, self._cancel = node, cancel
        hardware = node.config.hardware
        self._timeout = max(
            node.config.controller.timeout, hardware.command_timeout, 3 / hardware.command_rate
        )
        self.readiness: Readiness | None = None  # until a bridge has been heard
        self._heard_at = self._follow_by = math.inf
        node.overhear(String, _READINESS, self._on_readiness, OUTPUT_QOS)

    def obstacle(self) -> str:
        """Why no motion may start now. Empty if one may."""
        if self.readiness is None:
            is_there = self._node.count_publishers(self._node.resolve_topic_name(_READINESS))
            return _SILENT if is_there else ""
        if time.monotonic() - self._heard_at > self._timeout:
            return _SILENT
        return _NOT_READY.get(self.readiness, "")

    def check(self) -> None:
        """Call this before each command. A bridge that has died says nothing."""
        if time.monotonic() - self._heard_at > self._timeout:
            self._cancel(_SILENT)

    def expect_motion(self) -> None:
        """Cancel unless the bridge soon follows. It would otherwise join the motion at any time."""
        self._follow_by = time.monotonic() + self._timeout

    def _on_readiness(self, message: String) -> None:
        is_new, known = self.readiness is None, {each.value: each for each in Readiness}
        self.readiness = known.get(message.data, Readiness.WAITING)
        self._heard_at = time.monotonic()
        if self.readiness in _NOT_READY:
            self._cancel(_NOT_READY[self.readiness])
        elif is_new:
            self._cancel("hardware_bridge has started since")
        elif self.readiness is Readiness.READY and self._heard_at > self._follow_by:
            self._cancel(
                "hardware_bridge does not follow the commands (check that inverse_kinematics runs, "
                "and the diagnostics of both)"
            )


class MachineWatch:
    """Tells whether a move may start, and calls `cancel` with the reason when one must end."""

    def __init__(self, node: StewartNode, cancel: Callable[[str], None]) -> None:
        self._node, self._cancel = node, cancel
        self.legs, self.bridge = LegState(node), BridgeWatch(node, cancel)
        self._has_sensors = node.config.legs.source == "sensor"
        self._time, self._ticks_without_legs, self._has_guessed = 0.0, 0, False
        self._clocks = node.now_ns(), time.monotonic()
        node.every(_POLL, self._watch_legs)

    def now(self) -> float:
        """The time of a plan, in s. It follows ROS time, but leaves out its jumps and stalls."""
        self.bridge.check()
        (then_ns, steady_then), now_ns = self._clocks, self._node.now_ns()
        self._clocks = now_ns, time.monotonic()
        elapsed = (now_ns - then_ns) / NS_PER_S
        if then_ns and not -_STEP_BACK < elapsed < self._clocks[1] - steady_then + _STEP_AHEAD:
            self._cancel(f"the clock jumped by {elapsed:+.3g} s")
        self._time += min(max(elapsed, 0.0), _LONGEST_STEP)
        return self._time

    def obstacle(self) -> str:
        """Why no move may start now. Empty if one may."""
        return self.bridge.obstacle() or (self._silence() if self._has_lost_legs else "")

    def why_legs_are_missed(self) -> str:
        """Why the legs give no pose. Empty if this machine has no readings to wait for."""
        if self.legs.readings is not None:
            return "the legs' readings fit no pose; check geometry and geometry.leg_offset"
        is_expected = self._node.count_publishers(self._node.resolve_topic_name(self.legs.topic))
        return self._silence() if self._has_sensors and is_expected else ""

    def guess_pose(self, command: Pose | None = None) -> Pose:
        """Where a platform that nothing measures is taken to be: at this command, or at home.

        The move is cancelled if the legs then begin to report.
        """
        config, self._has_guessed = self._node.config, self._has_sensors
        if command is None or self.bridge.readiness:  # a bridge that has sent nothing is at home
            return config.geometry.home_pose
        return about_pivot(config.geometry, command, config.pivot)

    @property
    def _has_lost_legs(self) -> bool:
        return self._has_sensors and self.legs.has_started and self.legs.readings is None

    def _silence(self) -> str:
        return f"no fresh readings of all six legs arrive on {self.legs.topic}"

    def _watch_legs(self) -> None:
        if self._has_guessed and self.legs.has_started:
            self._has_guessed = False
            self._cancel("it was planned before the legs had reported")
        # Wait one more period. After a stall of this node, fresh readings may still be in the
        # queue.
        self._ticks_without_legs = self._ticks_without_legs + 1 if self._has_lost_legs else 0
        if self._ticks_without_legs > 1:
            self._cancel(self._silence())
