"""Checks that a ros2_control controller would take the bridge's commands as leg positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_LONGEST_LISTING_AGE = 0.25  # s; the manager does not answer while it switches controllers


@dataclass
class Listing:
    """A controller_manager's answer to `list_controllers`."""

    age: float  # s since the request
    controllers: Sequence[Any]  # of controller_manager_msgs/ControllerState


@dataclass
class ControllerView:
    """What the bridge has found out about the controller, and what follows from it."""

    name: str  # the controller's node
    topic: str
    order: Sequence[str]
    takes_trajectories: bool = False
    subscribers: int = 0
    # The controller's parameters, with None for one that it lacks. Empty until it has answered.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    offers_parameters: bool = True
    # Each manager's answer by its service, or None if it cannot be asked.
    listings: Mapping[str, Listing | None] = field(default_factory=dict)

    @property
    def parameter_names(self) -> tuple[str, str]:
        option = "allow_partial_joints_goal" if self.takes_trajectories else "interface_name"
        return "joints", option

    def mismatch(self) -> str:
        """How the controller's parameters differ from the config. Empty if they fit."""
        if not self.parameters:
            return ""
        joints, option = (self.parameters[name] for name in self.parameter_names)
        if not joints:
            return (
                f"no command is sent: {self.name} does not tell its joints; check that it is the "
                "controller, or set hardware.ros2_control.controller"
            )
        has = f"no command is sent: the controller's joints are [{', '.join(joints)}]"
        wanted = f"[{', '.join(self.order)}]"
        if self.takes_trajectories:  # its messages name the joints
            fits = set(joints) >= set(self.order) if option else set(joints) == set(self.order)
            return "" if fits else f"{has}, not {wanted}; see hardware.ros2_control.joint_names"
        if list(joints) != list(self.order):
            return (
                f"{has}, not {wanted}; it must have the six legs alone, in the order of "
                "hardware.ros2_control.controller_joints"
            )
        if option and option != "position":
            return (
                f"no command is sent: the controller would take positions for {option}; set its "
                "interface_name to position"
            )
        return ""

    def obstacle(self) -> str:
        """Why a command would not be acted on now. Empty if it would."""
        if not self.subscribers:
            kind = "JointTrajectory" if self.takes_trajectories else "Float64MultiArray"
            return (
                f"nothing subscribes to {self.topic} as {kind}; spawn the controller, or check "
                "hardware.ros2_control.commands and command_type"
            )
        if self.offers_parameters and not self.parameters:
            return f"{self.name} has not yet told its joints"
        if mismatch := self.mismatch():
            return mismatch
        listed: list[Any] = []
        for service, listing in self.listings.items():
            if listing is None:
                return (
                    f"{service} cannot be asked whether the controller is active; install "
                    "controller_manager_msgs, and start the bridge again"
                )
            if listing.age > _LONGEST_LISTING_AGE:
                return f"{service} does not answer; check controller_manager"
            listed += listing.controllers
        return self._why_ignored(listed) if self.listings else ""

    def _why_ignored(self, listed: Sequence[Any]) -> str:
        """A controller subscribes once it is configured, but acts only while it is active."""
        name = self.name.rpartition("/")[2]
        entries = [entry for entry in listed if entry.name == name]
        if not entries:
            others = ", ".join(entry.name for entry in listed) or "no controller"
            return (
                f"controller_manager lists {others}, and not {name}; spawn it, or set "
                "hardware.ros2_control.controller"
            )
        for entry in entries:
            if entry.state != "active":
                remedy = f"run ros2 control set_controller_state {name} active"
                return f"{name} is {entry.state}; {remedy}"
            if entry.is_chained:
                return f"{name} is chained, so it ignores its topic; deactivate the one before it"
            # A velocity or effort controller may have no interface_name to give it away.
            others = ", ".join(c for c in entry.claimed_interfaces if not c.endswith("/position"))
            if others and not self.takes_trajectories:
                return f"{name} would take positions for {others}; use a position controller"
        return ""


def managers_of(controller: str, services: Sequence[str]) -> list[str]:
    """The `list_controllers` services to ask. A controller starts in its manager's namespace."""
    listings = sorted(name for name in services if name.endswith("/list_controllers"))
    namespace = controller.rpartition("/")[0]
    return [name for name in listings if name.rsplit("/", 2)[0] == namespace] or listings
