"""The running bridge, with drives that go to their last set point whenever they can."""

import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="node tests need rclpy")

from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from stewart_estimation.nodes._messages import imu_message, joint_message
from support.devices import PATIENT, plain_udp_config, udp_drives, worked_config
from support.position_drives import Drives
from support.ros import LEG_NAMES

ENABLED = {**PATIENT, "hardware.enable_commands": True}


def command(reading):
    return joint_message(0, LEG_NAMES, np.full(6, reading))


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGHUP], ids=lambda end: end.name)
def test_a_cut_message_is_counted_a_rival_is_named_and_a_signal_brakes(ros, end):
    config = plain_udp_config().updated(ENABLED)
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    bridge = ros.start("hardware_bridge", config)
    signal.signal(signal.SIGHUP, inherited)
    ours, theirs = (ros.publisher(JointState, "legs/command") for _ in range(2))
    with udp_drives(config, Drives(np.full(6, 0.1), top_speed=0.01)) as drives:
        cut = serialize_message(command(0.1))[:-40]
        ros.repeat_until(lambda: ours.publish(cut), ros.says("hardware_bridge", "malformed"))

        def quarrel():
            ours.publish(command(0.05))
            theirs.publish(command(0.2))

        ros.repeat_until(quarrel, ros.says("hardware_bridge", "command: /harness, /harness"))
        held = drives.set_point
        ros.repeat_until(quarrel, ros.says("hardware_bridge", "rival"))
        assert np.abs(drives.set_point - held).max() < 0.007

        def lead():
            return (drives.set_point - drives.places).min()

        ros.repeat_until(lambda: ours.publish(command(0.3)), lambda: lead() > 0.1)
        bridge.process.send_signal(end)
        assert bridge.process.wait(60) == 0
        ros.wait_for(lambda: abs(lead()) < 0.01, "the brake", timeout=5.0)
        assert drives.places.max() < 0.19


def test_a_controller_without_an_interface_name_still_has_its_joints_checked(ros):
    """The harness stands in for the controller. It also relays an IMU with no accelerometer."""
    topics = {"commands": "harness/commands", "imu": "gyroscope"}
    blind = {"legs.source": "command", "hardware.allow_open_loop": True}
    config = worked_config("ros2_control").updated(
        {**ENABLED, **blind, **{f"hardware.ros2_control.{k}": v for k, v in topics.items()}}
    )
    ros.node.declare_parameter("joints", list(config.hardware.ros2_control.joint_names))
    ros.start("hardware_bridge", config)
    sent, relayed = (
        ros.collect(Float64MultiArray, "harness/commands"),
        ros.collect(Imu, "imu/data_raw"),
    )
    commands, gyroscope = ros.publisher(JointState, "legs/command"), ros.publisher(Imu, "gyroscope")

    def send():
        commands.publish(command(0.2))
        gyroscope.publish(imu_message(time.time_ns(), "", np.array([*[np.nan] * 3, 0.1, 0, 0])))

    is_refused = ros.says("hardware_bridge", "controller_joints")
    ros.repeat_until(send, lambda: relayed and is_refused())
    assert not sent
    assert relayed[-1].linear_acceleration_covariance[0] == -1
    assert relayed[-1].angular_velocity_covariance[0] == 0 and relayed[-1].angular_velocity.x == 0.1
