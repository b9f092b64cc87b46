"""Connects a real machine: its readings come out in SI units, and safe commands go in."""

import math
import threading
import time
from collections import Counter

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import SetBool, Trigger

from stewart_estimation.control.limits import CommandGuard
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._backends import ControlBackend, LineBackend
from stewart_estimation.nodes._inputs import LegReader, stroke_status
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_ENABLE = "hardware.enable_commands"


class HardwareBridge(StewartNode):
    WRITABLE = (_ENABLE,)

    def __init__(self) -> None:
        super().__init__("hardware_bridge")
        hardware = self.config.hardware
        is_control = hardware.required_backend() == "ros2_control"
        self._names = list(self.config.geometry.leg_names)
        self._outputs = {
            "legs": self.output(JointState, "legs/state"),
            "imu": self.output(Imu, "imu/data_raw"),
        }
        self._joints, self._imu = JointState(), Imu()
        self._backend = (ControlBackend if is_control else LineBackend)(self, self._on_sample)
        self._guard = CommandGuard(self.config, self._backend.resolution)
        self._lock = threading.Lock()  # for the guard and the counts, as samples may have a thread
        self._counts: Counter[str] = Counter()
        self._counted_at = time.monotonic()
        self._commands, self._obstacle, self._connections = LegReader(self._names), "", 0
        self._refusal = self._enable() if hardware.enable_commands else None
        self._command_topic = self.listen(
            JointState, "legs/command", self._on_command, required=hardware.enable_commands
        )
        # Without feedback, the estimators must hear what was sent and not what was asked for.
        self._sent, self._sent_message = self.output(JointState, "legs/sent"), JointState()
        self._last_sent: Array | None = None
        self._told_at = -math.inf
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_service(Trigger, "~/stop", self._on_stop)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.every(1 / hardware.command_rate, self._on_tick)
        self._backend.start()

    def destroy_node(self) -> None:
        self._backend.close()
        super().destroy_node()

    def status(self) -> Status:
        with self._lock:
            readings = self._guard.legs.readings
            status = self._guard.status() + stroke_status(self.config.geometry, readings)
            counts, self._counts = self._counts, Counter()
        elapsed, self._counted_at = time.monotonic() - self._counted_at, time.monotonic()
        for stream in self._outputs:
            status.values[f"{stream} rate (Hz)"] = counts[stream] / elapsed
        if self._refusal:
            status.findings.append(Finding(Level.ERROR, "not_enabled", self._refusal))
        if self.is_starting and np.isnan(readings).all():  # the device may still be booting
            status.findings = [f for f in status.findings if f.code != "hold_feedback"]
        if self._guard.enabled and self._obstacle:
            message = f"holding: the commands cannot be sent: {self._obstacle}"
            status.findings.append(Finding(Level.WARN, "not_sent", message))
            self._obstacle = ""  # the next attempt says so again, if it still holds
        return self._backend.status() + status + self._commands.status() + super().status()

    def _on_sample(self, stamp_ns: int, stream: str, row: Array, age: float) -> None:
        with self._lock:
            self._counts[stream] += 1
            if stream == "legs" and age < math.inf:
                self._guard.legs.measure(time.monotonic() - max(age, 0.0), row)
        if not self._outputs[stream].get_subscription_count():
            return
        if stream == "imu":
            message = messages.imu_message(stamp_ns, self.imu_frame, row, self._imu)
        else:
            message = messages.legs_message(stamp_ns, self._names, row, self._joints)
        self._outputs[stream].publish(message)

    def _on_command(self, message: JointState) -> None:
        self._commands.read(message)  # which names a mismatch of names
        readings = messages.leg_row(message, self._names)
        age = (self.now_ns() - messages.stamp_of(message)) / NS_PER_S
        with self._lock:
            now = time.monotonic()
            self._guard.command(now, readings, age, now - self._command_topic.arrived_at)
        self._step()

    def _on_tick(self) -> None:
        if self.get_parameter(_ENABLE).value != self._guard.enabled:  # it always shows the state
            self.set_parameters([Parameter(_ENABLE, value=self._guard.enabled)])
        if self._guard.is_idle(time.monotonic()):
            self._step()
        if time.monotonic() - self._told_at > 1.5 / self.config.hardware.command_rate:
            self._tell_sent()

    def _step(self) -> None:
        with self._lock:
            if self._connections != self._backend.connections:
                self._connections, self._last_sent = self._backend.connections, None
                self._guard.legs.note_restart()
            point = self._guard.step(time.monotonic())
        if point is None:
            return
        self._obstacle = self._backend.send(point)
        if self._obstacle:
            self._guard.interrupt()
        else:
            self._last_sent, self._told_at = point, time.monotonic()
            self._tell_sent()

    def _tell_sent(self) -> None:
        if self._last_sent is not None and self._sent.get_subscription_count():
            fields = self.now_ns(), self._names, self._last_sent
            self._sent.publish(messages.joint_message(*fields, self._sent_message))

    def _enable(self) -> str | None:
        """The reason, if commands stay disabled."""
        if objection := self._backend.objection():
            return objection
        try:
            self._guard.enable(time.monotonic())
        except StewartError as error:
            return str(error)
        return None

    def _switch(self, on: bool) -> tuple[bool, str]:
        self._refusal = refusal = None
        if on:
            refusal = self._enable()
        else:
            self._guard.disable()
        message = refusal or f"Commands are {'enabled' if on else 'disabled'}."
        self.get_logger().info(message)
        return refusal is None, message

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == _ENABLE and parameter.value is (not self._guard.enabled):
                is_done, message = self._switch(parameter.value)
                return SetParametersResult(successful=is_done, reason=message)
        return SetParametersResult(successful=True)

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success, response.message = self._switch(request.data)
        return response

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._guard.stop()
        response.success, response.message = True, "Stopped, until reset and enabled again."
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._guard.release()
        response.success, response.message = True, "The stop is released; that enables nothing."
        return response


def main() -> int:
    return run_node(HardwareBridge)


if __name__ == "__main__":
    raise SystemExit(main())
