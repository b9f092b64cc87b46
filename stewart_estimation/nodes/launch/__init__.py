"""The entry for launch files: `describe`. Only this package needs launch and launch_ros."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction

from stewart_estimation.description.deployments import DEPLOYMENTS, ESTIMATE_PREFIXES
from stewart_estimation.model.errors import StewartError
from stewart_estimation.nodes.launch._actions import start
from stewart_estimation.simulation.profiles import PROFILE_HELP
from stewart_estimation.system.resources import resource_path

__all__ = ["describe"]

_ESTIMATORS = " or ".join(ESTIMATE_PREFIXES)


def describe(deployment: str, default_config: str | None = None) -> LaunchDescription:
    """The nodes of "sim", "hardware" or "vision", with TF and RViz, and their launch arguments.

    `default_config` is an absolute path, or a shipped file such as "config/srs.yaml". Without one,
    the `config` argument is required.
    """
    if deployment not in DEPLOYMENTS:
        raise StewartError(f"there is no deployment {deployment!r}; use {', '.join(DEPLOYMENTS)}")
    config = str(resource_path(default_config)) if default_config else None
    arguments = [
        ("config", config, "The machine's parameter file."),
        ("namespace", "", "The namespace of all nodes and topics."),
        ("use_sim_time", "", "Whether to follow /clock; empty takes the config's or the parent's."),
        ("show", "", f"Whose estimate TF and RViz show: {_ESTIMATORS}; empty goes by the method."),
        ("calibrator", "", "Whether to start it; empty does if calibration.apply is automatic."),
        ("rviz", "true", "Whether to start RViz."),
        ("rviz_config", "", "Your own RViz layout. A new file starts as the one for this machine."),
    ]
    if "motion_profile" in DEPLOYMENTS[deployment]:
        arguments.append(("profile", "", f"{PROFILE_HELP}; empty takes the config's."))
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    # The group keeps our default arguments from leaking into the files that a parent includes
    # later.
    group = GroupAction([*declarations, OpaqueFunction(function=start, args=[deployment])])
    return LaunchDescription([group])
