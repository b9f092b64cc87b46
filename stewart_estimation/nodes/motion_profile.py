"""Publishes a motion profile as pose commands."""

from geometry_msgs.msg import PoseStamped

from stewart_estimation.model.status import Status
from stewart_estimation.nodes._messages import pose_message
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.profiles import make_profile


class MotionProfile(StewartNode):
    def __init__(self) -> None:
        super().__init__("motion_profile")
        self._profile = make_profile(self.config.profile, self.config.geometry, driven=True)
        self._commands = self.output(PoseStamped, "pose/command")
        self._message = PoseStamped()
        self._start_ns = self._last_ns = self.now_ns()
        self.create_timer(1 / self.config.simulation.command_rate, self._publish)

    def status(self) -> Status:
        return super().status() + Status(values={"profile": self.config.profile})

    def _publish(self) -> None:
        now_ns = self.now_ns()
        # With no listener the profile stays at its start, so that the first one gets no jump.
        if not self._commands.get_subscription_count():
            self._start_ns = self._last_ns = now_ns
            return
        if not 0 <= now_ns - self._last_ns < NS_PER_S:  # the clock jumped; the machine must not
            self._start_ns += now_ns - self._last_ns
        self._last_ns = now_ns
        pose = self._profile.at((now_ns - self._start_ns) / NS_PER_S).pose
        values = pose.position[0], pose.orientation[0]
        self._commands.publish(pose_message(now_ns, self.base_frame, *values, self._message))


def main() -> int:
    return run_node(MotionProfile)


if __name__ == "__main__":
    raise SystemExit(main())
