"""Pose and velocity from the legs alone."""

from stewart_estimation.estimation.methods import leg_estimator
from stewart_estimation.nodes._estimating import EstimatingNode
from stewart_estimation.nodes._run import run_node


class ForwardKinematics(EstimatingNode):
    def __init__(self) -> None:
        super().__init__("forward_kinematics", leg_estimator, "fk/")
        if self.config.method == "ebdk":
            self.listen_to_poses("pose/command", "add_command")


def main() -> int:
    return run_node(ForwardKinematics)


if __name__ == "__main__":
    raise SystemExit(main())
