"""What the launch files share. Only they import this, because it needs launch and launch_ros."""

import atexit
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stewart_estimation.config.file import format_config, load_config, read_parameters
from stewart_estimation.config.machine import Config
from stewart_estimation.description.deployments import DEPLOYMENTS, REMAPPINGS
from stewart_estimation.description.rviz import format_rviz
from stewart_estimation.description.urdf import format_urdf
from stewart_estimation.simulation.profiles import PROFILES, make_profile
from stewart_estimation.system.resources import resource_path


def describe(deployment: str, default_config: str | None) -> LaunchDescription:
    """Launch a deployment. With no `default_config`, the user must give one."""
    config = str(resource_path(default_config)) if default_config else None
    arguments = [
        ("config", config, "The machine's parameter file."),
        ("namespace", "", "Of all nodes and topics."),
        ("rviz", "true", "Whether to start RViz."),
    ]
    if "motion_profile" in DEPLOYMENTS[deployment]:
        arguments.append(("profile", "", f"{', '.join(PROFILES)}; empty takes the config's."))
    return LaunchDescription(
        [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
        + [OpaqueFunction(function=_actions, args=[deployment])]
    )


def _actions(context: LaunchContext, deployment: str) -> list[Action]:
    arguments = context.launch_configurations
    path, namespace = Path(arguments["config"]).expanduser(), arguments["namespace"].strip("/")
    config = _with_arguments(load_config(path), namespace, arguments.get("profile", ""))
    if "camera_sim" in DEPLOYMENTS[deployment]:  # fails here, not in two nodes
        config.vision.require("camera_matrix", "position", "rpy")
    if "hardware_bridge" in DEPLOYMENTS[deployment]:  # or the other nodes would run on without it
        config.hardware.required_backend()
    clock = {"use_sim_time": read_parameters(path).get("use_sim_time") is True}
    # ROS's own reader is stricter than ours: it refuses [0, 0.5, 0]. So it gets a clean copy.
    folder = Path(tempfile.mkdtemp(prefix="stewart_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "config.yaml").write_text(format_config(config), encoding="utf-8")
    (folder / "view.rviz").write_text(format_rviz(config), encoding="utf-8")

    def node(package: str, executable: str, *parameters: object, **options: object) -> Action:
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            cure = "install it with rosdep, and source the workspace"
            return LogInfo(msg=f"{executable} is not started: {package} is missing; {cure}.")
        return Node(
            package=package,
            executable=executable,
            namespace=namespace or None,
            parameters=[*parameters, clock],
            output="screen",
            **options,
        )

    model = {
        "robot_description": ParameterValue(format_urdf(config), value_type=str),
        "frame_prefix": ParameterValue(config.frame_prefix, value_type=str),
        "publish_frequency": 100.0,
    }
    actions = [
        Node(
            package="stewart_estimation",
            executable=name,
            namespace=namespace or None,
            parameters=[folder / "config.yaml", clock],
            remappings=list(REMAPPINGS.get((deployment, name), {}).items()),
            output="screen",
        )
        for name in DEPLOYMENTS[deployment]
    ]
    remappings = [("joint_states", "model/joint_states")]
    actions.append(
        node("robot_state_publisher", "robot_state_publisher", model, remappings=remappings)
    )
    if IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        actions.append(node("rviz2", "rviz2", arguments=["-d", str(folder / "view.rviz")]))
    return actions


def _with_arguments(config: Config, namespace: str, profile: str) -> Config:
    if profile:
        make_profile(profile, config.geometry)  # fails here, not in a node
        config = config.updated({"profile": profile})
    if namespace and not config.frame_prefix:  # TF is global, so frames need keeping apart too
        config = config.updated({"frame_prefix": f"{namespace}/"})
    return config
