"""Turns the platform's pose into the URDF's joint states, for robot_state_publisher."""

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from stewart_estimation.description.urdf import joint_names, joint_positions
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Status
from stewart_estimation.nodes._messages import joint_message, pose_of, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node


class ModelPublisher(StewartNode):
    def __init__(self) -> None:
        super().__init__("model_publisher")
        self._names = joint_names(self.config.geometry)
        self._ignored = 0
        self._joints, self._message = self.output(JointState, "model/joint_states"), JointState()
        self.listen(PoseStamped, "pose", self._on_pose)

    def status(self) -> Status:
        return super().status() + Status(values={"invalid poses": self._ignored})

    def _on_pose(self, message: PoseStamped) -> None:
        if not self._joints.get_subscription_count():
            return
        try:
            positions = joint_positions(self.config.geometry, pose_of(message))
        except StewartError:
            self._ignored += 1
            return
        self._joints.publish(
            joint_message(stamp_of(message), self._names, positions, self._message)
        )


def main() -> int:
    return run_node(ModelPublisher)


if __name__ == "__main__":
    raise SystemExit(main())
