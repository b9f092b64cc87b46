"""A node's ROS parameters as a Config."""

import array
import sys
from collections.abc import Collection

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from stewart_estimation.config.file import is_ros_parameter, load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import declared_parameters


def declare_config(node: Node, writable: Collection[str] = ()) -> Config:
    """Validate what the node was given, and declare every parameter with the value in use."""
    given = {
        name: list(value) if isinstance(value := override.value, array.array) else value
        for name, override in node._parameter_overrides.items()
        if not is_ros_parameter(name)
    }
    # A file that misses this node's name gives it nothing; that must not pass for "use the SRS".
    if "--params-file" in sys.argv or any(name.startswith("geometry.") for name in given):
        config = Config.from_parameters(given)
    else:
        node.get_logger().info("No parameter file was given, so the machine is the SRS.")
        config = load_config().updated(given)
    values = config.to_parameters()
    declarations = []
    for name, declared in declared_parameters(Config):
        if name in values:
            unit = f" [{declared.unit}]" if declared.unit else ""
            descriptor = ParameterDescriptor(
                description=declared.description + unit,
                additional_constraints=declared.form,
                read_only=name not in writable,
            )
            declarations.append((name, values[name], descriptor))
    node.declare_parameters("", declarations, ignore_override=True)
    return config
