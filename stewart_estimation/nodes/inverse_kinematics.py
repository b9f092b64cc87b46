"""Turns pose commands into leg commands."""

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from stewart_estimation.kinematics.inverse import leg_lengths, stroke_margin
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._messages import joint_message, pose_of, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node


class InverseKinematics(StewartNode):
    def __init__(self) -> None:
        super().__init__("inverse_kinematics")
        self._refusals: list[Finding] = []
        self._legs = self.output(JointState, "legs/command")
        self.listen(PoseStamped, "pose/command", self._on_pose)

    def status(self) -> Status:
        return super().status() + Status(self._refusals)

    def _on_pose(self, message: PoseStamped) -> None:
        geometry = self.config.geometry
        try:
            lengths = leg_lengths(geometry, pose_of(message))
            if (margins := stroke_margin(geometry, lengths)).min() < 0:
                raise StewartError(f"{geometry.leg_names[margins.argmin()]} is out of stroke")
        except StewartError as error:
            self._refusals = [Finding(Level.WARN, "refused", f"command refused: {error}")]
            return
        self._refusals = []
        commands = lengths - geometry.leg_offset
        self._legs.publish(joint_message(stamp_of(message), geometry.leg_names, commands))


def main() -> int:
    return run_node(InverseKinematics)


if __name__ == "__main__":
    raise SystemExit(main())
