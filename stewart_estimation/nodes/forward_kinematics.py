"""Pose and velocity from the legs alone."""

from sensor_msgs.msg import JointState

from stewart_estimation.estimation.methods import leg_estimator
from stewart_estimation.model.status import Status
from stewart_estimation.nodes._messages import leg_row, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._outputs import EstimateOutput
from stewart_estimation.nodes._run import run_node


class ForwardKinematics(StewartNode):
    def __init__(self) -> None:
        super().__init__("forward_kinematics")
        self._estimator = leg_estimator(self.config)
        self._output = EstimateOutput(self, "fk/")
        self.listen(JointState, "legs/state", self._on_legs)

    def status(self) -> Status:
        return super().status() + self._estimator.status()

    def _on_legs(self, message: JointState) -> None:
        readings = leg_row(message, self.config.geometry.leg_names)
        for estimate in self._estimator.add_legs(stamp_of(message), readings):
            self._output.publish(estimate)


def main() -> int:
    return run_node(ForwardKinematics)


if __name__ == "__main__":
    raise SystemExit(main())
