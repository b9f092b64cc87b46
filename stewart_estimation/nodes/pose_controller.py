"""Corrects pose goals by a measured pose, so that the platform really gets there."""

from geometry_msgs.msg import PoseStamped

from stewart_estimation.config.sections.controller import FEEDBACK_TOPICS
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._commands import CommandedNode
from stewart_estimation.nodes._messages import pose_message, pose_of, stamp_of
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import to_ns

_REPEAT_AFTER_NS = to_ns(0.15)
_REPEAT_PERIOD = 0.02  # s


class PoseController(CommandedNode):
    def __init__(self) -> None:
        super().__init__("pose_controller")
        self._loop = PoseLoop(self.config)
        self._goal: Pose | None = None
        self._goal_ns = self._arrival_ns = 0
        self._refusals: dict[str, Finding] = {}
        self._commands = self.output(PoseStamped, "pose/command")
        self.listen_for_commands("pose/goal", self._on_goal)
        self._feedback = self.listen(
            PoseStamped, FEEDBACK_TOPICS[self.config.controller.feedback], self._on_feedback
        )
        self.every(_REPEAT_PERIOD, self._repeat_goal)

    def status(self) -> Status:
        refusals, self._refusals = self._refusals, {}
        loop = self._loop.status()
        if self.is_starting and not self._feedback.has_started:
            loop.findings = [f for f in loop.findings if f.code != "no_feedback"]
        return super().status() + loop + Status(list(refusals.values()))

    def _on_goal(self, message: PoseStamped) -> None:
        if (goal := self._checked(message, "goal")) is not None:
            self._goal, self._arrival_ns = goal, self.now_ns()
            self._goal_ns = stamp_of(message)
            self._command(self._goal_ns, goal)

    def _on_feedback(self, message: PoseStamped) -> None:
        if (measured := self._checked(message, "feedback")) is not None:
            self._loop.add_feedback(stamp_of(message), measured)

    def _repeat_goal(self) -> None:
        """A goal that was sent once stays in force, and is still corrected."""
        waited_ns = self.now_ns() - self._arrival_ns
        if self._goal is not None and waited_ns > _REPEAT_AFTER_NS:
            self._command(self._goal_ns + waited_ns, self._goal)

    def _command(self, stamp_ns: int, goal: Pose) -> None:
        pose = self._loop.command(stamp_ns, goal)
        message = pose_message(stamp_ns, self.base_frame, pose.position, pose.orientation)
        self._commands.publish(message)

    def _checked(self, message: PoseStamped, role: str) -> Pose | None:
        is_tracker = role == "feedback" and self.config.controller.feedback == "vision"
        try:
            if is_tracker and self.config.vision.has_frames:
                return self.config.vision.platform_pose(pose_of(message))
            return self.pose_in_base(message)
        except StewartError as error:
            self._refusals[role] = Finding(Level.WARN, f"bad_{role}", f"{role} ignored: {error}")
            return None


def main() -> int:
    return run_node(PoseController)


if __name__ == "__main__":
    raise SystemExit(main())
