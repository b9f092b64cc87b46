"""Which nodes each deployment starts, and how they are wired.

The launch files and `stewart demo` both read this.
"""

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError

_ESTIMATING = ("ukf_fuser", "forward_kinematics", "inverse_kinematics")
DEPLOYMENTS: dict[str, tuple[str, ...]] = {
    "sim": (*_ESTIMATING, "hexapod_sim", "motion_profile"),
    "hardware": (*_ESTIMATING, "hardware_bridge"),
    "vision": (
        *_ESTIMATING,
        *("hexapod_sim", "motion_profile", "camera_sim", "stereo_pose", "pose_controller"),
    ),
}
DISPLAY_NODES = ("model_publisher", "health_markers")  # a launch adds these to any deployment

# The topics that are remapped, by deployment and node.
REMAPPINGS: dict[tuple[str, str], dict[str, str]] = {
    ("vision", "motion_profile"): {"pose/command": "pose/goal"},
}

# What goes before `pose` and `odom` in each estimator's topics.
ESTIMATE_PREFIXES = {"ukf_fuser": "", "forward_kinematics": "fk/"}


def nodes_of(config: Config, deployment: str) -> tuple[str, ...]:
    """The deployment's nodes. A profile in the frame `level` also needs pose_controller."""
    nodes = DEPLOYMENTS[deployment]
    if "motion_profile" in nodes and config.controller.profile_frame == "level":
        if not config.base.moving:
            raise ConfigError(
                "controller.profile_frame is level, which needs the base's motion; set base.moving"
            )
        return tuple(dict.fromkeys([*nodes, "pose_controller"]))
    return nodes


def default_estimator(config: Config) -> str:
    """The node whose estimate goes to TF and RViz. With `method: ebdk` it is forward_kinematics."""
    return "forward_kinematics" if config.method == "ebdk" else "ukf_fuser"


def description_topic(config: Config, deployment: str) -> str:
    """The topic on which the URDF is latched.

    controller_manager takes any URDF on robot_description as its own robot, so ours must avoid that
    topic when ros2_control runs.
    """
    beside_ros2_control = deployment == "hardware" and config.hardware.backend == "ros2_control"
    return "model/robot_description" if beside_ros2_control else "robot_description"
