"""Turns the launch arguments into the actions that start the nodes."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchContext
from launch.actions import LogInfo
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stewart_estimation.config.file import format_config, load_config, read_parameters
from stewart_estimation.config.machine import Config
from stewart_estimation.description import deployments
from stewart_estimation.description.deployments import DEPLOYMENTS, ESTIMATE_PREFIXES
from stewart_estimation.description.rviz import format_model, format_rviz, split_prefix
from stewart_estimation.model.errors import StewartError
from stewart_estimation.simulation.profiles import with_profile

_PACKAGE = "stewart_estimation"
_TF_RATE = 100.0  # Hz; robot_state_publisher's own 20 makes the model jerk


def start(context: LaunchContext, deployment: str) -> list[Action]:
    """The actions for a deployment. Every check is made here, before any process starts."""
    arguments = context.launch_configurations
    path, namespace = Path(arguments["config"]).expanduser(), _namespace(arguments)
    config = _config(path, deployment, namespace, arguments)
    shown = _shown_topics(config, arguments["show"])
    description = {"robot_description": deployments.description_topic(config, deployment)}
    clock = _clock(arguments, path)
    # ROS's own reader is stricter than ours: it refuses [0, 0.5, 0]. So it gets a clean copy.
    folder = Path(tempfile.mkdtemp(prefix="stewart_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "config.yaml").write_text(format_config(config), encoding="utf-8")

    def node(
        package: str, executable: str, parameters: list[Any], topics: dict[str, str], **options: Any
    ) -> Action:
        if package != _PACKAGE and not _is_installed(package):
            remedy = "install it with rosdep, and source the workspace"
            return LogInfo(msg=f"{executable} is not started: {package} is missing; {remedy}.")
        return Node(
            package=package,
            executable=executable,
            namespace=f"/{namespace}" if namespace else None,
            parameters=[*parameters, *clock],
            remappings=[(old, new) for old, new in topics.items() if old != new],
            output="screen",
            **options,
        )

    names = deployments.nodes_of(config, deployment)
    wiring = {name: deployments.REMAPPINGS.get((deployment, name), {}) for name in names}
    if _has_calibrator(config, arguments):
        wiring["calibrator"] = {}
    wiring |= dict.fromkeys(deployments.DISPLAY_NODES, shown)
    actions = [node(_PACKAGE, name, [folder / "config.yaml"], wiring[name]) for name in wiring]
    model = {
        "robot_description": ParameterValue(format_model(config), value_type=str),
        "frame_prefix": ParameterValue(split_prefix(config.frame_prefix)[0], value_type=str),
        "publish_frequency": _TF_RATE,
    }
    topics = {"joint_states": "model/joint_states", **description}
    # If another robot_state_publisher owns robot_description, it has the usual node name too.
    name = None if "robot_description" in description.values() else "model_state_publisher"
    actions.append(
        node("robot_state_publisher", "robot_state_publisher", [model], topics, name=name)
    )
    if _boolean(arguments, "rviz"):
        own = arguments["rviz_config"]
        layout = Path(own).expanduser().absolute() if own else folder / "view.rviz"
        _write_if_new(layout, format_rviz(config, shown | description))
        actions.append(node("rviz2", "rviz2", [], {}, arguments=["-d", str(layout)]))
    return actions


def _namespace(arguments: Mapping[str, Any]) -> str:
    """The parent's pushed namespace followed by ours, without the outer slashes.

    A parent often pushes its own `namespace` argument, which this file sees too. That namespace is
    not repeated.
    """
    pushed, own = (arguments.get("ros_namespace") or "").strip("/"), arguments["namespace"]
    own = own.strip("/")
    return pushed if f"/{pushed}".endswith(f"/{own}") else f"{pushed}/{own}".strip("/")


def _config(path: Path, deployment: str, namespace: str, arguments: Mapping[str, Any]) -> Config:
    config, nodes = load_config(path), DEPLOYMENTS[deployment]
    if "motion_profile" in nodes:
        config = with_profile(config, arguments["profile"])
    if "camera_sim" in nodes:
        config.vision.require("camera_matrix", "position", "rpy")
    if "hardware_bridge" in nodes:
        config.hardware.required_backend()
    if namespace and not config.frame_prefix:  # TF is global, so frames need keeping apart too
        config = config.updated({"frame_prefix": f"{namespace}/"})
    return config


def _has_calibrator(config: Config, arguments: Mapping[str, Any]) -> bool:
    if arguments["calibrator"]:
        return _boolean(arguments, "calibrator")
    return config.calibration.apply == "automatic"


def _shown_topics(config: Config, estimator: str) -> dict[str, str]:
    estimator = estimator or deployments.default_estimator(config)
    if estimator not in ESTIMATE_PREFIXES:
        raise StewartError(
            f"show:={estimator} is not an estimator; use {' or '.join(ESTIMATE_PREFIXES)}"
        )
    return {topic: ESTIMATE_PREFIXES[estimator] + topic for topic in ("pose", "odom")}


def _clock(arguments: Mapping[str, Any], path: Path) -> list[dict[str, bool]]:
    """The parameter use_sim_time. It is left out unless it is set, so a parent can set it."""
    if arguments["use_sim_time"]:
        return [{"use_sim_time": _boolean(arguments, "use_sim_time")}]
    return [{"use_sim_time": True}] if read_parameters(path).get("use_sim_time") is True else []


def _boolean(arguments: Mapping[str, Any], name: str) -> bool:
    word = arguments[name].lower()
    if word not in ("true", "1", "false", "0"):
        raise StewartError(f"{name}:={arguments[name]} is neither true nor false")
    return word in ("true", "1")


def _is_installed(package: str) -> bool:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return True


def _write_if_new(layout: Path, text: str) -> None:
    """Write the layout, unless the file exists: then it is the user's own."""
    if layout.is_file():
        return
    try:
        layout.write_text(text, encoding="utf-8")
    except OSError as error:
        remedy = "name a file in a folder that exists and is yours"
        raise StewartError(
            f"cannot write rviz_config {layout}: {error.strerror}; {remedy}"
        ) from None
