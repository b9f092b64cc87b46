"""The bridge's two back ends: lines of text over serial or UDP, and ros2_control."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from stewart_estimation.hardware.links import SerialLink, UdpLink
from stewart_estimation.hardware.protocol import LineProtocol
from stewart_estimation.hardware.units import DeviceUnits
from stewart_estimation.model.errors import ConfigError, StewartError
from stewart_estimation.model.log import IMU_STREAMS
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._controller_query import ControllerWatch
from stewart_estimation.nodes._inputs import LegReader
from stewart_estimation.nodes._messages import imu_row, stamp_of, trajectory_message
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._topics import SILENCE
from stewart_estimation.numerics.arrays import NS_PER_S, Array

# Takes the stamp, the stream, the row in SI units, and the sample's age in s.
OnSample = Callable[[int, str, Array, float], None]

# S; not a multiple of a usual sample period, so some requests meet an idle link.
_SYNC_PERIOD = 0.0173


class Backend(ABC):
    resolution: Array | float = 0.0  # the step to which a command is rounded

    @property
    def connections(self) -> int:
        """How often the link was opened. Opening it may have restarted the device."""
        return 0

    def start(self) -> None:  # noqa: B027
        """Begin to deliver samples, perhaps from another thread."""

    def close(self) -> None:  # noqa: B027
        """Stop delivering samples."""

    @abstractmethod
    def objection(self) -> str | None:
        """Why commands must not be enabled, or None."""

    def obstacle(self) -> str:
        """Why a set point would not go out now, as far as is known before trying."""
        return ""

    @abstractmethod
    def send(self, readings: Array) -> str:
        """Send a set point. Return why it was not sent, or an empty string."""

    @abstractmethod
    def status(self) -> Status: ...


class LineBackend(Backend):
    """Reads in a thread of its own, so that a line's time of arrival is known well."""

    def __init__(self, node: StewartNode, on_sample: OnSample) -> None:
        self._node, self._on_sample = node, on_sample
        self._hardware = hardware = node.config.hardware
        self.resolution = np.abs(hardware.leg_scale) * 10.0**-hardware.lines.decimals
        self._needs_legs = node.config.legs.source == "sensor"
        self._should_report = self._needs_legs or any(map(hardware.relays, IMU_STREAMS))
        self._protocol = LineProtocol(hardware, self._needs_legs)
        self._link = (SerialLink if hardware.backend == "serial" else UdpLink)(hardware)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._is_closing, self._reported_backlogs = False, 0
        self._heard_at, self._listened_at = -math.inf, time.monotonic()
        if hardware.lines.sync_request:
            node.every(
                _SYNC_PERIOD * (1 if "{drive}" in hardware.lines.sync_request else 6), self._ask
            )

    @property
    def connections(self) -> int:
        return self._link.connections

    def start(self) -> None:
        self._reader.start()

    def close(self) -> None:
        self._is_closing = True
        if self._reader.is_alive():
            self._reader.join()
        self._link.close()

    def objection(self) -> str | None:
        if not self._hardware.lines.command:
            return "commands cannot be enabled without hardware.lines.command"
        return None

    def send(self, readings: Array) -> str:
        if self._link.send(self._protocol.command(readings)):
            return ""
        return f"{self._link.name} is down or congested, or the device has not yet shown its port"

    def status(self) -> Status:
        if not self._reader.is_alive():
            raise StewartError("the bridge can no longer read the device; see the error above")
        status = self._link.status() + self._protocol.status()
        if self._link.backlogs != self._reported_backlogs:
            self._reported_backlogs = self._link.backlogs
            message = (
                "overloaded or paused: the device's lines had queued up, and were dropped; lower "
                "their rate, or give this node more of a core"
            )
            status.findings.append(Finding(Level.WARN, "backlog", message))
        is_due = self._should_report and (self._heard_at > -math.inf or not self._node.is_starting)
        if not status.findings and is_due and self._listened_at - self._heard_at > SILENCE:
            message = f"no new reading arrives on {self._link.name}; check the device and its cable"
            status.findings.append(Finding(Level.ERROR, "device_silent", message))
        return status

    def _ask(self) -> None:
        if request := self._protocol.sync_request(self._node.now_ns()):
            self._link.send([request])

    def _read(self) -> None:
        link, protocol, backlogs = self._link, self._protocol, 0
        while not self._is_closing:
            lines = link.receive()
            arrival_ns = self._node.now_ns()
            if link.backlogs != backlogs:
                backlogs, self._heard_at = link.backlogs, time.monotonic()
                protocol.restart_clocks()
            self._listened_at = time.monotonic()
            for line in lines:
                for stamp_ns, stream, row in protocol.read(line, arrival_ns):
                    self._heard_at = time.monotonic()
                    if stream == "legs" or not self._needs_legs:
                        link.confirm(line, protocol.drive)
                    self._on_sample(stamp_ns, stream, row, (arrival_ns - stamp_ns) / NS_PER_S)


class ControlBackend(Backend):
    def __init__(self, node: StewartNode, on_sample: OnSample) -> None:
        self._node, self._on_sample = node, on_sample
        topics = node.config.hardware.ros2_control
        self._units = DeviceUnits(node.config.hardware)
        joints, order = topics.joints(node.config.geometry.leg_names)
        self._order = order
        self._legs_in_order = [joints.index(joint) for joint in order]
        self._legs = LegReader(joints, "hardware.ros2_control.joint_names")
        self._stamps_ns = np.zeros(6, np.int64)
        for key, own in (
            ("joint_states", "legs/state"),
            ("imu", "imu/data_raw"),
            ("base_imu", "base_imu/data_raw"),
            ("commands", ""),
            ("controller", ""),
        ):
            self._check_topic(key, getattr(topics, key), own)
        if node.config.legs.source == "sensor":
            self._joints = node.listen(
                JointState, topics.joint_states, self._on_joints, steady=True
            )
        for imu in IMU_STREAMS:
            if topic := getattr(topics, imu):
                node.listen(Imu, topic, partial(self._on_imu, imu), steady=True)
        self._commands = node.output(type(self._message(np.zeros(6))), topics.commands)
        self._controller = ControllerWatch(node, self._commands, order)

    def objection(self) -> str | None:
        return self._controller.mismatch() or None

    def obstacle(self) -> str:
        return self._controller.obstacle()

    def send(self, readings: Array) -> str:
        if not (obstacle := self.obstacle()):
            self._commands.publish(self._message(readings))
        return obstacle

    def status(self) -> Status:
        status = self._legs.status()
        if mismatch := self._controller.mismatch():
            status.findings.append(Finding(Level.ERROR, "controller", mismatch))
        listeners = self._commands.get_subscription_count()
        return status + Status(values={f"{self._commands.topic_name} subscribers": listeners})

    def _message(self, readings: Array) -> Any:
        hardware = self._node.config.hardware
        numbers = self._units.legs_to_device(readings)[self._legs_in_order].tolist()
        if hardware.ros2_control.takes_trajectories:
            return trajectory_message(self._order, numbers, 1 / hardware.command_rate)
        return Float64MultiArray(data=numbers)

    def _check_topic(self, key: str, topic: str, own: str) -> None:
        if key in (*IMU_STREAMS, "controller") and not topic:
            return
        try:
            resolved = self._node.resolve_topic_name(topic)
        except Exception:  # rclpy's class for this differs between releases
            raise ConfigError(f"hardware.ros2_control.{key} is no topic name: {topic!r}") from None
        if own and resolved == self._node.resolve_topic_name(own):
            raise ConfigError(
                f"hardware.ros2_control.{key} is {resolved}, the bridge's own output; move the "
                "driver to another topic"
                + (", or leave the key empty" if key in IMU_STREAMS else "")
            )

    def _on_joints(self, message: JointState) -> None:
        if (numbers := self._legs.read(message)) is not None:
            stamp_ns, present = stamp_of(message), np.isfinite(numbers)
            # A hung driver repeats its stamp.
            is_repeat = (self._stamps_ns[present] == stamp_ns).all()
            self._stamps_ns[present] = stamp_ns
            readings = self._units.legs_from_device(numbers)
            wait = time.monotonic() - self._joints.arrived_at
            self._on_sample(stamp_ns, "legs", readings, np.inf if is_repeat else wait)

    def _on_imu(self, imu: str, message: Imu) -> None:
        row = self._units.imu_from_device(imu_row(message), imu)
        self._on_sample(stamp_of(message), imu, row, 0.0)
