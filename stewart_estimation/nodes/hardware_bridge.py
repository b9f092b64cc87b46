"""Connects a real machine. It publishes the readings in SI units, and sends only safe commands."""

import math
import threading
import time
from collections import Counter

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from stewart_estimation.control.drive_guard import DriveGuard, State
from stewart_estimation.control.readiness import Readiness
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._backends import ControlBackend, LineBackend
from stewart_estimation.nodes._inputs import LegReader, stroke_status
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._rivals import CommandRivals
from stewart_estimation.nodes._run import run_node, stop_requests
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_ENABLE = "hardware.enable_commands"
_READINESS_PERIOD = 0.1  # s
_CLOSING_TIME = 0.15  # s for which a bridge that is closing still sends its brake
_SAME_COMMAND = 0.1  # of the following tolerance


class HardwareBridge(StewartNode):
    WRITABLE = (_ENABLE,)
    _is_running = False  # from Kilted on, rclpy also destroys a node whose constructor has raised

    def __init__(self) -> None:
        super().__init__("hardware_bridge")
        hardware = self.config.hardware
        is_control = hardware.required_backend() == "ros2_control"
        self._names = list(self.config.geometry.leg_names)
        self._outputs = {
            "legs": self.output(JointState, "legs/state"),
            "imu": self.output(Imu, "imu/data_raw"),
        }
        if hardware.relays("base_imu"):
            self._outputs["base_imu"] = self.output(Imu, "base_imu/data_raw")
        self._joints, self._imu = JointState(), Imu()
        self._backend = (ControlBackend if is_control else LineBackend)(self, self._on_sample)
        self._guard = DriveGuard(self.config, self._backend.resolution)
        self._lock = threading.Lock()  # protects the guard and the counts from the reading thread
        self._counts: Counter[str] = Counter()
        self._counted_at = time.monotonic()
        self._commands, self._obstacle, self._connections = LegReader(self._names), "", 0
        self._refusal = self._enable() if hardware.enable_commands else None
        self._command_topic = self.listen(
            JointState, "legs/command", self._on_command, required=hardware.enable_commands
        )
        self._rivals = CommandRivals(
            self, "legs/command", _SAME_COMMAND * self._guard.legs.tolerance
        )
        # Without feedback, the estimators must hear what was sent and not what was asked for.
        self._sent, self._sent_message = self.output(JointState, "legs/sent"), JointState()
        self._last_sent: Array | None = None
        self._sent_published_at = -math.inf
        self._readiness = self.output(String, "legs/readiness")
        self._last_readiness, self._readiness_published_at = Readiness.DISABLED, -math.inf
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_service(Trigger, "~/stop", self._on_stop)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.every(1 / hardware.command_rate, self._on_tick)
        self._backend.start()
        self._is_running = True

    def destroy_node(self) -> None:
        """Brake before exiting, also after an error, or the drives go on to their set point."""
        if self._is_running:
            self._is_running, deadline = False, time.monotonic() + _CLOSING_TIME
            self._guard.stop()
            while time.monotonic() < deadline:
                self._step()
                time.sleep(0.01)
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
        obstacle = self._obstacle or ("" if self.is_starting else self._backend.obstacle())
        if self._guard.enabled and obstacle:
            message = f"holding: the commands cannot be sent: {obstacle}"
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
        if stream in self.imu_frames:
            message = messages.imu_message(stamp_ns, self.imu_frames[stream], row, self._imu)
        else:
            message = messages.legs_message(stamp_ns, self._names, row, self._joints)
        self._outputs[stream].publish(message)

    def _on_command(self, message: JointState) -> None:
        self._commands.read(message)  # for its diagnostics, which tell of wrong names
        readings = messages.leg_row(message, self._names)
        age = (self.now_ns() - messages.stamp_of(message)) / NS_PER_S
        self._rivals.see(readings, self._command_topic.sequence_number)
        with self._lock:
            now = time.monotonic()
            self._guard.command(now, readings, age, now - self._command_topic.arrived_at)
        self._step()

    def _on_tick(self) -> None:
        # The parameter mirrors the state.
        if self.get_parameter(_ENABLE).value != self._guard.enabled:
            self.set_parameters([Parameter(_ENABLE, value=self._guard.enabled)])
        if self._guard.is_idle(time.monotonic()) or stop_requests:
            self._step()
        if time.monotonic() - self._sent_published_at > 1.5 / self.config.hardware.command_rate:
            self._publish_sent()

    def _step(self) -> None:
        guard = self._guard
        guard.objection = self._rivals.finding
        with self._lock:
            if stop_requests:
                guard.stop()
            if self._connections != self._backend.connections:
                self._connections, self._last_sent = self._backend.connections, None
                guard.legs.note_restart()
            point = guard.step(time.monotonic())
        if point is not None:
            self._obstacle = self._backend.send(point)
            if self._obstacle:
                with self._lock:
                    guard.interrupt()
            else:
                self._last_sent, self._sent_published_at = point, time.monotonic()
                self._publish_sent()
        self._publish_readiness()

    def _publish_readiness(self) -> None:
        """Publish the readiness. Even the shortest hold is published, so that it cancels a goal."""
        now, guard = time.monotonic(), self._guard
        was_interrupted, guard.was_interrupted = guard.was_interrupted, False
        if not guard.enabled:
            readiness = Readiness.DISABLED
        elif was_interrupted:
            readiness = Readiness.WAITING
        elif guard.state is State.MOVING:
            readiness = Readiness.MOVING
        elif guard.is_ready(now) and not self._backend.obstacle():
            readiness = Readiness.READY
        else:
            readiness = Readiness.WAITING
        if (
            readiness != self._last_readiness
            or now - self._readiness_published_at > _READINESS_PERIOD
        ):
            self._last_readiness, self._readiness_published_at = readiness, now
            self._readiness.publish(String(data=readiness.value))

    def _publish_sent(self) -> None:
        if self._last_sent is not None and self._sent.get_subscription_count():
            fields = self.now_ns(), self._names, self._last_sent
            self._sent.publish(messages.joint_message(*fields, self._sent_message))

    def _enable(self) -> str | None:
        """Enable commands. Return the reason if that is refused."""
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
        self._step()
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
        self._step()
        response.success, response.message = True, "Stopped, until reset and enabled again."
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._guard.release()
        self._step()
        response.success, response.message = True, "The stop is released; commands are disabled."
        return response


def main() -> int:
    return run_node(HardwareBridge, closing_time=_CLOSING_TIME)


if __name__ == "__main__":
    raise SystemExit(main())
