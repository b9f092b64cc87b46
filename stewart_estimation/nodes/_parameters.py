"""Reads a node's ROS parameters into a Config."""

import array
import inspect
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from stewart_estimation.config.file import is_ros_parameter, load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import declared_parameters
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._blocks import explain, machine_blocks, missed_blocks


def declare_config(node: Node, writable: Collection[str] = ()) -> Config:
    """Validate what the node was given, and declare every parameter with the value in use."""
    given = {
        name: list(value) if isinstance(value := override.value, array.array) else value
        for name, override in node._parameter_overrides.items()
        if not is_ros_parameter(name)
    }
    # A file with no block for this node gives it no parameters. That must be an error, and not a
    # silent fall-back to the default machine.
    if "--params-file" in sys.argv or any(name.startswith("geometry.") for name in given):
        config = _from_file(node, given)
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


def parameter_file_status(node: Node) -> Status:
    """A lasting warning if the node runs without a block that is meant for it.

    A block under an unknown name may be a renamed node's, so that is only logged.
    """
    full_name, executable = node.get_fully_qualified_name(), Path(inspect.getfile(type(node))).stem
    meant, unknown = missed_blocks(list(machine_blocks(sys.argv)), full_name, executable)
    if unknown:
        node.get_logger().warning(explain(unknown, full_name))
    if meant:
        return Status([Finding(Level.WARN, "unmatched_block", explain(meant, full_name))])
    return Status()


def _from_file(node: Node, given: dict[str, Any]) -> Config:
    try:
        return Config.from_parameters(given)
    except ConfigError as error:
        full_name = node.get_fully_qualified_name()
        if unmatched := [b for b in machine_blocks(sys.argv) if not b.matches(full_name)]:
            raise ConfigError(f"{error}. Note that {explain(unmatched, full_name)}") from None
        raise
