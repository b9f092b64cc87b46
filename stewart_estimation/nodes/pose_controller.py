"""Takes the platform to its goals by planned moves, and corrects them by a measured pose.

It holds a goal in the frame `level` against the motion of the base.
"""

import math
import time

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Header, String

from stewart_estimation.config.sections.controller import FEEDBACK_TOPICS
from stewart_estimation.control.arrival import Arrival
from stewart_estimation.control.goals import GoalFollower
from stewart_estimation.control.readiness import Readiness
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._calibration_topics import SWITCH_TOPIC, VETO_TOPIC
from stewart_estimation.nodes._commands import CommandedNode
from stewart_estimation.nodes._machine_state import MachineWatch
from stewart_estimation.nodes._messages import (
    base_sample,
    is_frame,
    pose_message,
    pose_of,
    pose_row,
    stamp_of,
)
from stewart_estimation.nodes._node import OUTPUT_QOS
from stewart_estimation.nodes._run import run_node, stop_requests
from stewart_estimation.numerics.arrays import NS_PER_S

_TICK = 0.01  # s between the commands of a move
_REPEAT_PERIOD = 0.015  # s; at rest, every other tick
_REPEAT_AFTER = 0.15  # s; a stream of goals paces the commands itself
_ARRIVAL_PERIOD = 0.05  # s
_GOAL_LIFE = 2.0  # s beyond hardware.settle_time that a goal may wait for the machine
_DISCOVERY = 2.0  # s after the start in which a machine may be there, but not yet be known
_SWITCHING = 1.0  # s after the last announcement of a new calibration
_VETO = (
    "pose_controller holds a goal in level, and the base's estimate would start afresh; send a "
    "goal in base_link first"
)


class PoseController(CommandedNode):
    def __init__(self) -> None:
        super().__init__("pose_controller")
        self._follower, self._arrival = GoalFollower(self.config), Arrival(self.config)
        self._machine = MachineWatch(self, self._cancel)
        self._waiting: tuple[PoseStamped, float] | None = None  # a goal, and until when it may wait
        self._measured: tuple[Pose, float] | None = None  # the feedback, and when it came
        self._last_command: Pose | None = None
        self._clock_offset_ns = 0  # the goals' stamps minus this node's clock
        self._next_command_at = -math.inf
        self._ignored: dict[str, Finding] = {}  # the inputs that were ignored since the last report
        self._failure: Finding | None = None  # why the last goal is not in force
        self._commands = self.output(PoseStamped, "pose/command")
        self._in_position = self.output(Bool, "in_position")
        self.listen_for_commands("pose/goal", self._on_goal, self._on_rival)
        feedback = self.config.controller.feedback
        self._feedback = None
        if feedback != "none":
            self._feedback = self.listen(PoseStamped, FEEDBACK_TOPICS[feedback], self._on_feedback)
        self._vetoes, self._switching_until = self.output(String, VETO_TOPIC), -math.inf
        self.overhear(Header, SWITCH_TOPIC, self._on_calibration, OUTPUT_QOS)
        self._base_odometry: Odometry | None = None  # the newest, until it has been read
        self._base_rivals = self.rivals_on("base/odom")
        self._base = self.listen(Odometry, "base/odom", self._on_base_odometry, required=False)
        self._discovered_at = time.monotonic() + _DISCOVERY
        self.every(_TICK, self._on_tick)
        self.every(_ARRIVAL_PERIOD, self._publish_arrival)

    def status(self) -> Status:
        findings = [f for f in dict.fromkeys([*self._ignored.values(), self._failure]) if f]
        self._ignored = {}
        loop = self._follower.loop.status()
        if self._feedback is None or (self.is_starting and not self._feedback.has_started):
            loop.findings = [f for f in loop.findings if f.code != "no_feedback"]
        hold = self._follower.hold
        if hold.is_active:  # the correction swings with the waves
            loop.findings = [f for f in loop.findings if f.code != "hunting"]
        return super().status() + loop + hold.status() + self._arrival.status() + Status(findings)

    def _on_goal(self, message: PoseStamped) -> None:
        self._waiting = message, time.monotonic() + self.config.hardware.settle_time + _GOAL_LIFE
        self._take_goal()

    def _take_goal(self) -> None:
        now, follower = self._machine.now(), self._follower
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            return
        message, deadline = waiting
        before, was_level = follower.path and follower.path.end, follower.hold.is_wanted
        is_relative = is_frame(message.header.frame_id, self.platform_frame)
        try:
            goal = self._goal_of(message)
            if follower.path is None and (obstacle := self._start(None if is_relative else goal)):
                if self._is_disabled or time.monotonic() > deadline:
                    raise StewartError(obstacle)
                self._waiting = waiting
                return
            (follower.go_by if is_relative else follower.go_to)(now, goal)
        except StewartError as error:
            if before is None:
                follower.cancel()
            self._failure = Finding(Level.WARN, "bad_goal", f"goal ignored: {error}")
            self._ignored["goal"] = self._failure
            self._leave_position()
            return
        self._failure = None
        if not is_relative:
            follower.hold.is_wanted = is_frame(message.header.frame_id, self.level_frame)
        has_new_end = follower.path is not None and follower.path.end is not before
        if has_new_end or follower.hold.is_wanted != was_level:
            self._leave_position()
        offset_ns = stamp_of(message) - self.now_ns()
        if follower.hold.is_active:  # the timer paces the commands, on the clock of base/odom
            self._clock_offset_ns = 0
        elif follower.is_streamed(now):
            self._clock_offset_ns = offset_ns
            self._command(now, stamp_of(message), _REPEAT_AFTER)
        else:
            self._clock_offset_ns = offset_ns if abs(offset_ns) > NS_PER_S else 0

    def _goal_of(self, message: PoseStamped) -> Pose:
        """The pose in base_link, or the step of a relative goal. Raises StewartError."""
        frame = message.header.frame_id
        if is_frame(frame, self.level_frame):
            if problem := self._base_problem():
                raise StewartError(problem)
            return self._follower.hold.goal_in_base(pose_of(message))
        if frame and not (is_frame(frame, self.platform_frame) or is_frame(frame, self.base_frame)):
            raise StewartError(
                f'its frame_id is "{frame}"; give the pose in "{self.base_frame}", '
                f'"{self.platform_frame}" or "{self.level_frame}", or in no frame'
            )
        return pose_of(message)

    def _on_base_odometry(self, message: Odometry) -> None:
        self._base_odometry = message
        self._base_rivals.see(pose_row(message.pose.pose), self._base.sequence_number)

    def _base_problem(self) -> str:
        """Read the newest base/odom, and say why it must not move the machine. Empty if it may."""
        deck, message, self._base_odometry = self._follower.deck, self._base_odometry, None
        if message is not None:
            frames = message.header.frame_id, message.child_frame_id
            try:
                if not (
                    is_frame(frames[0], self.level_frame) and is_frame(frames[1], self.base_frame)
                ):
                    raise StewartError(
                        f'it gives "{frames[1]}" in "{frames[0]}", and must give '
                        f'"{self.base_frame}" in "{self.level_frame}"'
                    )
                deck.add(self.now_ns(), base_sample(message))
            except StewartError as error:
                deck.reject(str(error))
        problem = deck.problem(self.now_ns())
        if self._base_rivals.finding:
            problem = "two publishers disagree on base/odom (remap the one that does not belong)"
        elif time.monotonic() < self._switching_until:
            problem = "a new calibration is being applied, which restarts the base's estimate"
        if problem and self._follower.hold.is_active:
            self._cancel(problem)
        return problem

    def _start(self, goal: Pose | None) -> str:
        """Start a path where the platform is. Return the reason if that cannot be done now."""
        machine, measured = self._machine, self._fresh_feedback()
        if obstacle := machine.obstacle():
            return obstacle
        if (start := machine.legs.commanded_pose() or measured) is None:
            if obstacle := machine.why_legs_are_missed():
                return obstacle
            # With a feedback source that has not started, start at the goal, which passes it on.
            command = self._last_command or (goal if self._feedback else None)
            if command is None and time.monotonic() < self._discovered_at:
                return "the machine has not been found yet"
            start = machine.guess_pose(command)
        self._follower.start_at(start, measured)
        machine.bridge.expect_motion()
        return ""

    @property
    def _is_disabled(self) -> bool:
        return self._machine.bridge.readiness is Readiness.DISABLED

    def _cancel(self, reason: str) -> None:
        if self._follower.path is not None:
            self._follower.cancel()
            message = f"the goal is cancelled, because {reason}; send it again"
            self._failure = Finding(Level.WARN, "cancelled", message)
            self._leave_position()
        if self._is_disabled:
            self._waiting = None

    def _on_rival(self) -> None:
        self._waiting = None
        self._cancel("another publisher sends other goals")

    def _on_tick(self) -> None:
        if stop_requests:
            return
        self._take_goal()
        now, legs, hold = self._machine.now(), self._machine.legs, self._follower.hold
        if hold.is_active and not self._base_problem():
            self._command(now, self.now_ns(), 0.0)
            if (readings := legs.readings) is not None:
                hold.lag_meter.add_readings(legs.stamp_ns, readings)
        elif self._follower.path is not None and time.monotonic() >= self._next_command_at:
            self._command(now, self.now_ns() + self._clock_offset_ns, _REPEAT_PERIOD)

    def _command(self, now: float, stamp_ns: int, pause: float) -> None:
        """The next command follows after `pause`, or during a planned move at the next tick."""
        self._last_command = pose = self._follower.command(now, stamp_ns)
        is_planned = self._follower.is_planned(now)
        self._next_command_at = time.monotonic() + (0.0 if is_planned else pause)
        self._commands.publish(
            pose_message(stamp_ns, self.base_frame, pose.position, pose.orientation)
        )

    def _on_feedback(self, message: PoseStamped) -> None:
        vision = self.config.vision
        try:
            if self.config.controller.feedback == "vision" and vision.has_frames:
                measured = vision.platform_pose(pose_of(message))
            else:
                measured = self.pose_in_base(message)
        except StewartError as error:
            finding = Finding(Level.WARN, "bad_feedback", f"feedback ignored: {error}")
            self._ignored["feedback"] = finding
            return
        self._measured = measured, time.monotonic()
        self._follower.loop.add_feedback(stamp_of(message), measured)

    def _on_calibration(self, message: Header) -> None:
        self._switching_until = time.monotonic() + _SWITCHING
        if self.config.controller.feedback in ("fk", "fuser"):
            self._follower.loop.hold_from(message.stamp.sec * NS_PER_S + message.stamp.nanosec)

    def _fresh_feedback(self) -> Pose | None:
        measured, timeout = self._measured, self.config.controller.timeout
        return measured[0] if measured and time.monotonic() - measured[1] < timeout else None

    def _leave_position(self) -> None:
        if self._arrival.in_position:
            self._in_position.publish(Bool(data=False))
        self._arrival.reset()

    def _publish_arrival(self) -> None:
        now, follower = self._machine.now(), self._follower
        if follower.path is None or follower.is_moving(now) or self._failure:
            self._arrival.reset()
        else:
            self._arrival.watch(now, self._distance_from_goal())
        self._in_position.publish(Bool(data=self._arrival.in_position))
        if follower.hold.is_active:
            self._vetoes.publish(String(data=_VETO))

    def _distance_from_goal(self) -> float:
        follower, legs = self._follower, self._machine.legs
        if follower.hold.is_active:  # no sensor here measures the pose in `level`
            return 0.0 if follower.hold.is_holding else math.inf
        if follower.loop.is_closed:
            measured = self._fresh_feedback()
            return follower.distance(measured) if measured else math.inf
        if by_legs := legs.commanded_pose():
            return follower.distance(by_legs, is_by_legs=True)
        # With no sensor, the end of the plan counts as arrival.
        return math.inf if legs.has_started else 0.0


def main() -> int:
    return run_node(PoseController)


if __name__ == "__main__":
    raise SystemExit(main())
