"""The bridge's two ways to a machine."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from stewart_estimation.hardware.links import SerialLink, UdpLink
from stewart_estimation.hardware.protocol import LineProtocol
from stewart_estimation.hardware.units import DeviceUnits
from stewart_estimation.model.errors import ConfigError, StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._inputs import LegReader
from stewart_estimation.nodes._messages import imu_row, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.numerics.arrays import NS_PER_S, Array

# Takes the stamp, the stream, the row in SI units, and the sample's age in s.
OnSample = Callable[[int, str, Array, float], None]

_SYNC_PERIOD = 0.0173  # s; no multiple of a usual sample period, so some requests find a quiet link
_CONTROLLER_PATIENCE = 3.0  # s for the controller's services to show, once its topic has
_SILENCE = 2.0  # s


class Backend(ABC):
    resolution: Array | float = 0.0  # m; what a command is rounded to

    def start(self) -> None:  # noqa: B027
        """Begin to deliver samples, perhaps from another thread."""

    def close(self) -> None:  # noqa: B027
        """Deliver no more."""

    @abstractmethod
    def objection(self) -> str | None:
        """Why commands must not be enabled."""

    @abstractmethod
    def send(self, readings: Array) -> bool:
        """Whether the set point went out."""

    @abstractmethod
    def status(self) -> Status: ...


class LineBackend(Backend):
    """Reads in a thread of its own, so that a line's time of arrival is known well."""

    def __init__(self, node: StewartNode, on_sample: OnSample) -> None:
        self._node, self._on_sample = node, on_sample
        self._hardware = hardware = node.config.hardware
        self.resolution = np.abs(hardware.leg_scale) * 10.0**-hardware.lines.decimals
        self._protocol = LineProtocol(hardware)
        self._link = (SerialLink if hardware.backend == "serial" else UdpLink)(hardware)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._is_closing, self._heard_at = False, time.monotonic()
        if hardware.lines.sync_request:
            node.every(
                _SYNC_PERIOD * (1 if "{drive}" in hardware.lines.sync_request else 6), self._ask
            )

    def start(self) -> None:
        self._reader.start()

    def close(self) -> None:
        self._is_closing = True
        self._reader.join()
        self._link.close()

    def objection(self) -> str | None:
        if not self._hardware.lines.command:
            return "commands cannot be enabled without hardware.lines.command"
        return None

    def send(self, readings: Array) -> bool:
        return self._link.send(self._protocol.command(readings))

    def status(self) -> Status:
        if not self._reader.is_alive():
            raise StewartError("the bridge can no longer read the device; see the error above")
        status = self._link.status() + self._protocol.status()
        if not status.findings and time.monotonic() - self._heard_at > _SILENCE:
            message = f"no new reading arrives on {self._link.name}; check the device and its cable"
            status.findings.append(Finding(Level.ERROR, "device_silent", message))
        return status

    def _ask(self) -> None:
        if request := self._protocol.sync_request(self._node.now_ns()):
            self._link.send([request])

    def _read(self) -> None:
        while not self._is_closing:
            lines = self._link.receive()
            arrival_ns = self._node.now_ns()
            for line in lines:
                for stamp_ns, stream, row in self._protocol.read(line, arrival_ns):
                    self._heard_at = time.monotonic()
                    self._on_sample(stamp_ns, stream, row, (arrival_ns - stamp_ns) / NS_PER_S)


class ControlBackend(Backend):
    def __init__(self, node: StewartNode, on_sample: OnSample) -> None:
        self._node, self._on_sample = node, on_sample
        topics = node.config.hardware.ros2_control
        self._units = DeviceUnits(node.config.hardware)
        joints, order = topics.joints(node.config.geometry.leg_names)
        self._order, self._legs_in_order = list(order), [joints.index(joint) for joint in order]
        self._legs = LegReader(joints, "hardware.ros2_control.joint_names")
        self._stamps_ns = np.zeros(6, np.int64)
        for key, own in (("joint_states", "legs/state"), ("imu", "imu/data_raw"), ("commands", "")):
            self._check_topic(key, getattr(topics, key), own)
        node.listen(JointState, topics.joint_states, self._on_joints, steady=True)
        if topics.imu:
            node.listen(Imu, topics.imu, self._on_imu, steady=True)
        self._commands = node.output(Float64MultiArray, topics.commands)
        self._command = Float64MultiArray()
        self._controller = controller = self._commands.topic_name.rpartition("/")[0]
        self._parameters = node.create_client(GetParameters, f"{controller}/get_parameters")
        self._question: Any = None
        self._alone_at = self._asked_at = time.monotonic()
        self._has_answered, self._is_other_node, self._mismatch = False, False, ""
        node.every(0.1, self._check_controller)

    def objection(self) -> str | None:
        return self._mismatch or None

    def send(self, readings: Array) -> bool:
        if self._parameters.service_is_ready():
            is_known = self._has_answered
        else:
            is_known = time.monotonic() - self._alone_at > _CONTROLLER_PATIENCE
            is_known |= self._is_other_node
        if self._mismatch or not (is_known and self._commands.get_subscription_count()):
            return False
        self._command.data = self._units.legs_to_device(readings)[self._legs_in_order].tolist()
        self._commands.publish(self._command)
        return True

    def status(self) -> Status:
        status = self._legs.status()
        if self._mismatch:
            status.findings.append(Finding(Level.ERROR, "controller", self._mismatch))
        listeners = self._commands.get_subscription_count()
        return status + Status(values={f"{self._commands.topic_name} subscribers": listeners})

    def _check_topic(self, key: str, topic: str, own: str) -> None:
        if key == "imu" and not topic:
            return
        try:
            resolved = self._node.resolve_topic_name(topic)
        except Exception:  # rclpy's class for this differs between releases
            raise ConfigError(f"hardware.ros2_control.{key} is no topic name: {topic!r}") from None
        if own and resolved == self._node.resolve_topic_name(own):
            raise ConfigError(
                f"hardware.ros2_control.{key} is {resolved}, the bridge's own output; move the "
                "driver to another topic" + (", or leave the key empty" if key == "imu" else "")
            )

    def _on_joints(self, message: JointState) -> None:
        if (numbers := self._legs.read(message)) is not None:
            stamp_ns, present = stamp_of(message), np.isfinite(numbers)
            is_repeat = (self._stamps_ns[present] == stamp_ns).all()  # as a hung driver sends
            self._stamps_ns[present] = stamp_ns
            readings = self._units.legs_from_device(numbers)
            self._on_sample(stamp_ns, "legs", readings, np.inf if is_repeat else 0.0)

    def _on_imu(self, message: Imu) -> None:
        self._on_sample(
            stamp_of(message), "imu", self._units.imu_from_device(imu_row(message)), 0.0
        )

    def _check_controller(self) -> None:
        """The commands carry no names, so ask the controller what it takes them for."""
        now, self._is_other_node = time.monotonic(), False
        if self._question is not None and self._question.done():
            self._compare(self._question.result().values)
            self._question, self._has_answered = None, True
        if not self._commands.get_subscription_count():
            self._alone_at, self._has_answered, self._mismatch = now, False, ""
        elif not self._parameters.service_is_ready():
            self._has_answered, self._is_other_node = False, self._only_others_listen()
        elif now - self._asked_at > (2.0 if self._has_answered else 0.5):
            if self._question is not None:
                self._parameters.remove_pending_request(self._question)
            request = GetParameters.Request(names=["joints", "interface_name"])
            self._question, self._asked_at = self._parameters.call_async(request), now

    def _only_others_listen(self) -> bool:
        """Whether no subscriber can be the controller, so that no answer is to be waited for."""
        listeners = self._node.get_subscriptions_info_by_topic(self._commands.topic_name)
        names = [f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in listeners]
        return bool(names) and not any(n == self._controller or "_UNKNOWN_" in n for n in names)

    def _compare(self, values: list[Any]) -> None:
        joints = list(values[0].string_array_value) if values else []
        interface = values[1].string_value if len(values) > 1 else ""
        self._mismatch = ""
        if joints and joints != self._order:
            self._mismatch = (
                f"no command is sent: the controller's joints are [{', '.join(joints)}], not "
                f"[{', '.join(self._order)}]; it must have the six legs alone, in the order of "
                "hardware.ros2_control.controller_joints"
            )
        elif interface not in ("", "position"):
            self._mismatch = (
                f"no command is sent: the controller would take lengths for {interface}; set its "
                "interface_name to position"
            )
