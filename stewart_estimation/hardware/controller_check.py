"""Whether a ros2_control controller would act on the bridge's commands, and as they are meant."""

from collections.abc import Sequence
from typing import Any


def parameter_mismatch(joints: Sequence[str], interface: str, order: Sequence[str]) -> str:
    """Commands carry no names. Empty if the controller's own parameters fit, or it has none."""
    if joints and list(joints) != list(order):
        return (
            f"no command is sent: the controller's joints are [{', '.join(joints)}], not "
            f"[{', '.join(order)}]; it must have the six legs alone, in the order of "
            "hardware.ros2_control.controller_joints"
        )
    if interface not in ("", "position"):
        return (
            f"no command is sent: the controller would take positions for {interface}; set its "
            "interface_name to position"
        )
    return ""


def managers_of(controller: str, services: Sequence[str]) -> list[str]:
    """The `list_controllers` services to ask. A controller starts in its manager's namespace."""
    listings = sorted(name for name in services if name.endswith("/list_controllers"))
    namespace = controller.rpartition("/")[0]
    return [name for name in listings if name.rsplit("/", 2)[0] == namespace] or listings


def why_deaf(name: str, listed: Sequence[Any]) -> str:
    """Empty if the controller is active. `listed` holds controller_manager_msgs' ControllerState.

    A controller subscribes once it is configured, but until it is active it ignores commands.
    """
    entries = [entry for entry in listed if entry.name == name]
    if not entries:
        others = ", ".join(entry.name for entry in listed) or "no controller"
        return (
            f"controller_manager lists {others}, and not {name}; spawn it, or set "
            "hardware.ros2_control.controller"
        )
    for entry in entries:
        if entry.state != "active":
            return f"{name} is {entry.state}; run ros2 control set_controller_state {name} active"
        if entry.is_chained:
            return f"{name} is chained, so it ignores its topic; deactivate the one before it"
    return ""
