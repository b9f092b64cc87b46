"""A simulated machine on ros2_control's topics, for `stewart device`."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from stewart_estimation.config.machine import Config
from stewart_estimation.hardware.device import SimulatedMachine
from stewart_estimation.model.log import IMU_STREAMS
from stewart_estimation.nodes._messages import imu_message, joint_message
from stewart_estimation.simulation.simulator import fastest_sensor_rate


class ControlDevice(Node):
    """A node with the controller's name and parameters, because the bridge asks for those."""

    def __init__(self, config: Config, machine: SimulatedMachine) -> None:
        topics = config.hardware.ros2_control
        namespace, _, name = topics.commands.rpartition("/")[0].rpartition("/")
        super().__init__(name or "simulated_device", namespace=namespace or None)
        self._machine, self._start_ns = machine, time.time_ns()
        self._joints, order = topics.joints(config.geometry.leg_names)
        self._order = order
        self.declare_parameter("joints", list(order))
        self.declare_parameter("state", "active")  # set it to inactive, and commands are ignored
        commands = _absolute(topics.commands)
        self._states = self.create_publisher(JointState, _absolute(topics.joint_states), 100)
        self._imus = {
            imu: self.create_publisher(Imu, _absolute(topic), qos_profile_sensor_data)
            for imu in IMU_STREAMS
            if (topic := getattr(topics, imu))
        }
        if topics.takes_trajectories:
            from trajectory_msgs.msg import JointTrajectory

            self.create_subscription(JointTrajectory, commands, self._on_trajectory, 10)
        else:
            self.declare_parameter("interface_name", "position")
            self.create_subscription(Float64MultiArray, commands, self._on_array, 10)
        with suppress(ImportError):  # then the bridge finds no manager, and asks none
            self._serve_listing(name)
        self.create_timer(1 / fastest_sensor_rate(config), self._publish)

    def _serve_listing(self, name: str) -> None:
        from controller_manager_msgs.msg import ControllerState
        from controller_manager_msgs.srv import ListControllers

        def answer(_: Any, response: Any) -> Any:
            state = self.get_parameter("state").value
            response.controller = [ControllerState(name=name, state=state)]
            return response

        self.create_service(ListControllers, "controller_manager/list_controllers", answer)

    def _on_array(self, message: Float64MultiArray) -> None:
        self._command(self._order, message.data)

    def _on_trajectory(self, message: Any) -> None:
        if message.points:
            self._command(message.joint_names, message.points[-1].positions)

    def _command(self, names: Sequence[str], positions: Sequence[float]) -> None:
        is_whole = len(positions) == 6 and sorted(names) == sorted(self._joints)
        if is_whole and self.get_parameter("state").value == "active":
            numbers = np.array([positions[names.index(joint)] for joint in self._joints])
            self._machine.command(time.time_ns() - self._start_ns, numbers)

    def _publish(self) -> None:
        for elapsed_ns, stream, row in self._machine.advance(time.time_ns() - self._start_ns):
            stamp_ns = self._start_ns + elapsed_ns
            if stream == "legs":
                # Like a real broadcaster, use another order and add one of the robot's other
                # joints.
                names, positions = ["other_joint", *self._joints[::-1]], np.append(0.0, row[::-1])
                message = joint_message(stamp_ns, names, positions)
                message.velocity = message.effort = [math.nan] * len(names)
                self._states.publish(message)
            elif stream in self._imus:
                self._imus[stream].publish(imu_message(stamp_ns, f"{stream}_link", row))


def _absolute(topic: str) -> str:
    return f"/{topic.lstrip('/')}"
