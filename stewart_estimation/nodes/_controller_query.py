"""Asks ros2_control for its controller's joints and interface, and whether it is active."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from stewart_estimation.hardware.controller_check import ControllerView, Listing, managers_of
from stewart_estimation.nodes._node import StewartNode

_POLL = 0.05  # s; for this long, set points may run ahead of a controller that is inactive
_RETRY = 0.5  # s; a request can be lost
_PARAMETER_POLL = 2.0  # s
_SERVICE_WAIT = 3.0  # s to wait for the controller's services, once its topic has appeared


class _RepeatedRequest:
    """A service request that is repeated, with its newest answer."""

    def __init__(self, client: Any, request: Any) -> None:
        self.client, self._request = client, request
        self._pending: Any = None
        self.answer: Any = None
        self.answered_at = self._asked_at = -math.inf  # an answer is as old as its request

    def ask(self, now: float, period: float) -> None:
        if self._pending is not None and self._pending.done():
            self.answer, self.answered_at = self._pending.result(), self._asked_at
            self._pending = None
        if not self.client.service_is_ready():
            self.answer, self.answered_at = None, -math.inf
        elif now - self._asked_at > (period if self.answer and not self._pending else _RETRY):
            if self._pending is not None:
                self.client.remove_pending_request(self._pending)
            self._pending, self._asked_at = self.client.call_async(self._request), now


class ControllerWatch:
    def __init__(self, node: StewartNode, commands: Any, order: Sequence[str]) -> None:
        self._node, self._commands = node, commands
        settings = node.config.hardware.ros2_control
        self._controller = node.resolve_topic_name(
            settings.controller or commands.topic_name.rpartition("/")[0] or "_"
        )
        self._view = ControllerView(
            self._controller, commands.topic_name, order, settings.takes_trajectories
        )
        # Each name is asked for alone: rclcpp gives no value at all if one is not declared.
        self._client = node.create_client(GetParameters, f"{self._controller}/get_parameters")
        self._parameters = {
            name: _RepeatedRequest(self._client, GetParameters.Request(names=[name]))
            for name in self._view.parameter_names
        }
        self._listings: dict[str, _RepeatedRequest] = {}
        # Once a manager has been seen, its answer is always required.
        self._managers: list[str] = []
        self._unsubscribed_at = self._searched_at = time.monotonic()
        node.every(_POLL, self._poll)

    def mismatch(self) -> str:
        return self._view.mismatch()

    def obstacle(self) -> str:
        """Why a command would not be acted on now. Empty if it would."""
        self._view.subscribers = self._commands.get_subscription_count()
        self._view.listings = {service: self._listing(service) for service in self._managers}
        return self._view.obstacle()

    def _listing(self, service: str) -> Listing | None:
        if (request := self._listings.get(service)) is None:
            return None
        controllers = request.answer.controller if request.answer else []
        return Listing(time.monotonic() - request.answered_at, controllers)

    def _poll(self) -> None:
        now, view = time.monotonic(), self._view
        was_unknown = view.offers_parameters and not view.parameters
        for request in self._parameters.values():
            request.ask(now, _PARAMETER_POLL)
        if not self._commands.get_subscription_count():
            self._unsubscribed_at, view.parameters, view.offers_parameters = now, {}, True
        elif not self._client.service_is_ready():
            view.offers_parameters = (
                now - self._unsubscribed_at < _SERVICE_WAIT and self._may_be_listening()
            )
        elif all(
            request.answered_at > self._unsubscribed_at for request in self._parameters.values()
        ):
            view.parameters = {name: _value(q.answer) for name, q in self._parameters.items()}
        else:
            view.offers_parameters = True
        is_known = bool(view.parameters) or not view.offers_parameters
        if (was_unknown and is_known) or now - self._searched_at > _RETRY:
            self._searched_at = now
            self._find_managers()
        for service in self._listings.keys() & self._managers:
            self._listings[service].ask(now, _POLL / 2)

    def _find_managers(self) -> None:
        services = [name for name, _ in self._node.get_service_names_and_types()]
        self._managers = managers_of(self._controller, list({*services, *self._managers}))
        for service in set(self._managers) - self._listings.keys():
            try:
                from controller_manager_msgs.srv import ListControllers
            except ImportError:
                return
            client = self._node.create_client(ListControllers, service)
            self._listings[service] = _RepeatedRequest(client, ListControllers.Request())

    def _may_be_listening(self) -> bool:
        """Whether a subscriber may be the controller. If so, wait for its parameters."""
        listeners = self._node.get_subscriptions_info_by_topic(self._commands.topic_name)
        names = [f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in listeners]
        return not names or any(n == self._controller or "_UNKNOWN_" in n for n in names)


def _value(answer: Any) -> Any:
    return parameter_value_to_python(answer.values[0]) if answer.values else None
