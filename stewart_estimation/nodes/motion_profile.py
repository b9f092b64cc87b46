"""Publishes a motion profile, or a table of poses, as pose commands."""

import math
import os

from geometry_msgs.msg import PoseStamped

from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.pose import MotionSource
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._machine_state import MachineWatch
from stewart_estimation.nodes._messages import pose_message
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import is_table, make_profile


class _Profile:
    """Plays a named profile. It starts at home, and never ends."""

    finding: Finding | None = None

    def __init__(self, node: StewartNode) -> None:
        self._node = node
        self._motion = make_profile(node.config.profile, node.config.geometry, driven=True)
        self.rewind()

    def rewind(self) -> None:
        self._start_ns = self._last_ns = self._node.now_ns()

    def place(self, now_ns: int) -> tuple[MotionSource, float] | None:
        """The motion to command now, and the time within it."""
        # Skip a jump of the clock, or the machine would jump too.
        if not 0 <= now_ns - self._last_ns < NS_PER_S:
            self._start_ns += now_ns - self._last_ns
        self._last_ns = now_ns
        return self._motion, (now_ns - self._start_ns) / NS_PER_S


class _Table:
    """Plays a table once, after a planned move to its start. An interruption cancels it."""

    def __init__(self, node: StewartNode) -> None:
        from stewart_estimation.simulation.profiles._pose_table import PoseTable  # slow to import

        self._node = node
        self._table = PoseTable(node.config, os.path.expanduser(node.config.profile))
        self._machine = MachineWatch(node, self._cancel)
        self._motion: MotionSource | None = None
        self._started_at, self._is_cancelled = math.inf, False
        self.finding: Finding | None = None

    def rewind(self) -> None:
        self._cancel("nothing listens to the commands any more")

    def place(self, _: int) -> tuple[MotionSource, float] | None:
        now = self._machine.now()
        if self._motion is None and not self._is_cancelled:
            self._motion, self._started_at = self._approach(), now
        return (self._motion, now - self._started_at) if self._motion else None

    def _approach(self) -> MotionSource | None:
        config, machine = self._node.config, self._machine
        start = machine.legs.commanded_pose()
        obstacle = machine.obstacle() or ("" if start else machine.why_legs_are_missed())
        is_starting, self.finding = self._node.is_starting, None
        if obstacle and not is_starting:
            self.finding = Finding(Level.WARN, "hold_table", f"the table waits, because {obstacle}")
        if obstacle or (is_starting and not (start or machine.has_bridge)):
            return None
        start = start or config.geometry.home_pose
        return self._table.approached_from(about_pivot(config.geometry, start, -config.pivot))

    def _cancel(self, reason: str) -> None:
        if self._motion is not None:
            self._motion, self._is_cancelled = None, True
            message = f"the table is cancelled, because {reason}; start motion_profile again"
            self.finding = Finding(Level.WARN, "cancelled", message)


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
            self._player.rewind()
        elif place := self._player.place(now_ns):
            pose, frame = place[0].at(place[1]).pose, self.base_frame
            if self._is_level:
                pose, frame = self._at_rest @ pose, self.level_frame
            values = pose.position[0], pose.orientation[0]
            self._commands.publish(pose_message(now_ns, frame, *values, self._message))


def main() -> int:
    return run_node(MotionProfile)


if __name__ == "__main__":
    raise SystemExit(main())
