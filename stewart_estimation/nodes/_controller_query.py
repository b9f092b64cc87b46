"""Asks ros2_control what its controller takes commands for, and whether it is active."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters

from stewart_estimation.hardware.controller_check import managers_of, parameter_mismatch, why_deaf
from stewart_estimation.nodes._node import StewartNode

_POLL = 0.05  # s; for this long, set points may run ahead of a controller that has gone deaf
_LISTING_LIFE = 0.25  # s; the manager does not answer while it switches controllers
_RETRY = 0.5  # s; a request can be lost
_PARAMETER_POLL = 2.0  # s
_PATIENCE = 3.0  # s for the controller's services to show, once its topic has


class _Question:
    """One request, asked again and again."""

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
        self._node, self._commands, self._order = node, commands, order
        given = node.config.hardware.ros2_control.controller
        self._controller = node.resolve_topic_name(
            given or commands.topic_name.rpartition("/")[0] or "_"
        )
        self._parameters = _Question(
            node.create_client(GetParameters, f"{self._controller}/get_parameters"),
            GetParameters.Request(names=["joints", "interface_name"]),
        )
        self._listings: dict[str, _Question] = {}  # a manager that was seen is always needed
        self._managers: list[str] = []
        self._alone_at = self._searched_at = time.monotonic()
        self._is_vetted = False
        self.mismatch = ""
        node.every(_POLL, self._poll)

    def obstacle(self) -> str:
        """Why a command would not be acted on now; empty if it would."""
        if self.mismatch:
            return self.mismatch
        if not self._commands.get_subscription_count():
            return f"nothing subscribes to {self._commands.topic_name}; spawn the controller"
        if not self._is_vetted:
            return f"{self._controller} has not yet told its joints"
        listed = []
        for service in self._managers:
            if (listing := self._listings.get(service)) is None:
                return (
                    f"{service} cannot be asked whether the controller is active; install "
                    "controller_manager_msgs, and start the bridge again"
                )
            if time.monotonic() - listing.answered_at > _LISTING_LIFE:
                return f"{service} does not answer; check controller_manager"
            listed += listing.answer.controller
        return why_deaf(self._controller.rpartition("/")[2], listed) if self._managers else ""

    def _poll(self) -> None:
        now, parameters = time.monotonic(), self._parameters
        parameters.ask(now, _PARAMETER_POLL)
        was_vetted = self._is_vetted
        if not self._commands.get_subscription_count():
            self._alone_at, self._is_vetted, self.mismatch = now, False, ""
        elif parameters.client.service_is_ready():
            self._is_vetted = parameters.answered_at > self._alone_at
            if self._is_vetted and len(values := parameters.answer.values) == 2:
                joints, interface = values[0].string_array_value, values[1].string_value
                self.mismatch = parameter_mismatch(joints, interface, self._order)
        else:
            self._is_vetted = now - self._alone_at > _PATIENCE or self._only_others_listen()
        if self._is_vetted > was_vetted or now - self._searched_at > _RETRY:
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
            self._listings[service] = _Question(client, ListControllers.Request())

    def _only_others_listen(self) -> bool:
        """Whether no subscriber can be the controller, so that no answer is to be waited for."""
        listeners = self._node.get_subscriptions_info_by_topic(self._commands.topic_name)
        names = [f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in listeners]
        return bool(names) and not any(n == self._controller or "_UNKNOWN_" in n for n in names)
