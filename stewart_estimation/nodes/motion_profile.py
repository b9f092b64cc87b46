"""Publishes a motion profile, or a table of poses, as pose commands."""

import math
import os
from abc import ABC, abstractmethod

from geometry_msgs.msg import PoseStamped

from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.pose import MotionSource
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._machine_state import BridgeWatch, MachineWatch
from stewart_estimation.nodes._messages import pose_message
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node, stop_requests
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import is_table, make_profile


class _Player(ABC):
    """Once it has moved a machine, an interruption ends it for good."""

    def __init__(self, node: StewartNode) -> None:
        self._node = node
        self._has_begun = self._is_cancelled = False
        self.finding: Finding | None = None

    @abstractmethod
    def place(self, now_ns: int) -> tuple[MotionSource, float] | None:
        """The motion to command now, and the time within it."""

    def cancel(self, reason: str) -> None:
        if self._has_begun and not self._is_cancelled:
            message = f"the motion is cancelled, because {reason}; start motion_profile again"
            self.finding, self._is_cancelled = Finding(Level.WARN, "cancelled", message), True

    def _wait_for(self, obstacle: str) -> None:
        self.finding = None
        if obstacle and not self._node.is_starting:
            self.finding = Finding(
                Level.WARN, "hold_motion", f"the motion waits, because {obstacle}"
            )


class _Profile(_Player):
    """Plays a named profile. It starts at home, and never ends. Without a bridge, an interruption
    only makes it start again.
    """

    def __init__(self, node: StewartNode) -> None:
        super().__init__(node)
        self._motion = make_profile(node.config.profile, node.config.geometry, driven=True)
        self._bridge = BridgeWatch(node, self.cancel)
        self._start_ns: int | None = None
        self._last_ns = 0

    def cancel(self, reason: str) -> None:
        super().cancel(reason)
        self._start_ns = None

    def place(self, now_ns: int) -> tuple[MotionSource, float] | None:
        self._bridge.check()
        if self._is_cancelled:
            return None
        if self._start_ns is None:
            self._wait_for(obstacle := self._bridge.obstacle())
            if obstacle:
                return None
            self._start_ns, self._has_begun = now_ns, self._bridge.readiness is not None
        elif not 0 <= now_ns - self._last_ns < NS_PER_S:  # or the machine would jump with the clock
            self._start_ns += now_ns - self._last_ns
        self._last_ns = now_ns
        return self._motion, (now_ns - self._start_ns) / NS_PER_S


class _Table(_Player):
    """Plays a table once, after a planned move to its start."""

    def __init__(self, node: StewartNode) -> None:
        from stewart_estimation.simulation.profiles._pose_table import PoseTable  # slow to import

        super().__init__(node)
        self._table = PoseTable(node.config, os.path.expanduser(node.config.profile))
        self._machine = MachineWatch(node, self.cancel)
        self._motion: MotionSource | None = None
        self._started_at = math.inf

    def place(self, now_ns: int) -> tuple[MotionSource, float] | None:
        now = self._machine.now()
        if self._motion is None:
            self._motion, self._started_at = self._approach(), now
        if self._motion is None or self._is_cancelled:
            return None
        return self._motion, now - self._started_at

    def _approach(self) -> MotionSource | None:
        config, machine = self._node.config, self._machine
        start = machine.legs.commanded_pose()
        obstacle = machine.obstacle() or ("" if start else machine.why_legs_are_missed())
        self._wait_for(obstacle)
        if obstacle or (self._node.is_starting and not (start or machine.bridge.readiness)):
            return None
        start, self._has_begun = start or machine.guess_pose(), True
        approached = self._table.approached_from(about_pivot(config.geometry, start, -config.pivot))
        machine.bridge.expect_motion()
        return approached


class MotionProfile(StewartNode):
    def __init__(self) -> None:
        super().__init__("motion_profile")
        self._player = (_Table if is_table(self.config.profile) else _Profile)(self)
        self._is_level = self.config.controller.profile_frame == "level"
        self._at_rest = base_at_rest(self.config.gravity)
        self._commands = self.output(PoseStamped, "pose/goal" if self._is_level else "pose/command")
        self._message = PoseStamped()
        self.create_timer(1 / self.config.simulation.command_rate, self._publish)

    def status(self) -> Status:
        findings = [self._player.finding] if self._player.finding else []
        return super().status() + Status(findings, {"profile": self.config.profile})

    def _publish(self) -> None:
        now_ns = self.now_ns()
        if not self._commands.get_subscription_count():  # so that the first listener gets no jump
            self._player.cancel("nothing listens to the commands any more")
        elif not stop_requests and (place := self._player.place(now_ns)):
            pose, frame = place[0].at(place[1]).pose, self.base_frame
            if self._is_level:
                pose, frame = self._at_rest @ pose, self.level_frame
            values = pose.position[0], pose.orientation[0]
            self._commands.publish(pose_message(now_ns, frame, *values, self._message))


def main() -> int:
    return run_node(MotionProfile)


if __name__ == "__main__":
    raise SystemExit(main())
