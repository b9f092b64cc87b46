"""The hardware configuration, end to end against simulated devices."""

import signal
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool, Trigger

from stewart_estimation import GaussNewtonEstimator, Pose, load_config
from stewart_estimation.config.file import format_config
from stewart_estimation.description.deployments import DEPLOYMENTS
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.system.resources import resource_path
from support.devices import PATIENT, CabledDevice, device_command, free_addresses, worked_config
from support.ros import LEG_NAMES

ENABLED = {"hardware.enable_commands": True}
SLOW = {"simulation.leg_rate": 50, "simulation.imu_rate": 50, "hardware.max_leg_speed": 0.1}


def enable(ros):
    return ros.call(SetBool, "hardware_bridge/enable", SetBool.Request(data=True))


def set_parameters(ros, node, values):
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    request = SetParameters.Request(parameters=parameters)
    return ros.call(SetParameters, f"{node}/set_parameters", request).results[0]


class Operator:
    """Commands poses, and watches the estimate."""

    def __init__(self, ros, config, topic):
        self._ros, self._home = ros, config.geometry.home_pose.position
        self.estimates = ros.collect(Odometry, topic)
        self._poses = ros.publisher(PoseStamped, "pose/command")

    def command(self, offset):
        pose = Pose(self._home + offset)
        self._poses.publish(messages.pose_message(0, "", pose.position, pose.orientation))

    def is_at(self, offset):
        row = messages.odometry_row(self.estimates[-1]) if self.estimates else np.zeros(10)
        return np.abs(row[:6] - [*(self._home + offset), 0, 0, 0]).max() < 2e-4

    def move_to(self, offset):
        self._ros.repeat_until(lambda: self.command(offset), lambda: self.is_at(offset), "arrival")

    def command_in_vain(self, offset):
        """Until the bridge has reported twice, which is at least a second."""
        reports = len(self._ros.statuses("hardware_bridge"))
        self._ros.repeat_until(
            lambda: self.command(offset),
            lambda: len(self._ros.statuses("hardware_bridge")) >= reports + 2,
        )


@pytest.mark.parametrize("backend", ["serial", "udp"])
def test_a_line_device_is_moved_safely_through_a_pulled_cable_and_a_stop(ros, tmp_path, backend):
    if backend == "serial":
        pytest.importorskip("serial", reason="needs the serial extra")
    config = worked_config(backend, tmp_path).updated({**PATIENT, **SLOW})
    used = ("hardware_bridge", "inverse_kinematics", "forward_kinematics")
    nodes = [
        ros.start(name, config) for name in (used if backend == "udp" else DEPLOYMENTS["hardware"])
    ]
    operator = Operator(ros, config, "fk/odom" if backend == "udp" else "odom")
    legs = ros.collect(JointState, "legs/state")
    device, there, back = CabledDevice(config), [0.03, -0.02, 0.06], [0.0, 0.01, 0.03]
    with device.plugged_in():
        ros.wait_for(lambda: operator.is_at([0, 0, 0]), "a pose")
        operator.command_in_vain(there)
        assert not device.commands
        assert enable(ros).success
        operator.move_to(there)
    ros.repeat_until(
        lambda: operator.command(there),
        lambda: "no fresh reading" in ros.statuses("hardware_bridge")[-1].message,
    )
    with device.plugged_in():
        operator.move_to(back)
        assert ros.call(Trigger, "hardware_bridge/stop").success
        assert "latched" in enable(ros).message
        assert "latched" in set_parameters(ros, "hardware_bridge", ENABLED).reason
        ros.wait_for_status("hardware_bridge", "stopped")
        ros.wait_for_status("hardware_bridge", "stopped")  # by now the brake has been sent
        count = len(device.commands)
        operator.command_in_vain(there)
        assert len(device.commands) == count and operator.is_at(back)
        values = {pair.key: pair.value for pair in ros.statuses("hardware_bridge")[-1].values}
        assert ros.call(Trigger, "hardware_bridge/reset").success
        assert set_parameters(ros, "hardware_bridge", ENABLED).successful
        operator.move_to([0, 0, 0])

    assert values["state"] == "stopped" and int(values["lines read"]) > 100
    assert float(values["leg_1 to stroke limit (m)"]) == pytest.approx(0.125, abs=0.01)
    assert len(legs[-1].name) == (1 if backend == "udp" else 6)
    for leg in range(6):
        if backend == "udp":  # in µm
            sent = [int(c[3:]) * 1e-6 for c in device.commands if c.startswith(f"C{leg + 1} ")]
        else:  # in mm
            sent = [float(c.split(",")[leg + 1]) * 1e-3 for c in device.commands]
        assert sent[0] == pytest.approx(0.15, abs=1e-4)
        assert np.abs(np.diff(sent)).max() < 0.1 * 0.025 + 1e-5  # the longest step at 0.1 m/s
    assert not any(n.process.poll() is not None or "Traceback" in n.output() for n in nodes)


def test_ros2_control_is_read_and_commanded_in_its_own_names_and_order(ros, tmp_path):
    config = worked_config("ros2_control").updated(
        {**PATIENT, **SLOW, **ENABLED, "hardware.leg_scale": 1e-3}
    )
    (tmp_path / "config.yaml").write_text(format_config(config))
    offset, controller = [0.03, -0.02, 0.04], "forward_position_controller"
    with device_command(tmp_path / "config.yaml"):
        for name in ("hardware_bridge", "inverse_kinematics", "ukf_fuser"):
            ros.start(name, config)
        operator, imu = Operator(ros, config, "odom"), ros.collect(Imu, "imu/data_raw")
        operator.move_to(offset)
        commands = ros.collect(Float64MultiArray, f"{controller}/commands")
        ros.repeat_until(lambda: operator.command(offset), lambda: commands)
        lengths = leg_lengths(config.geometry, Pose(config.geometry.home_pose.position + offset))
        assert_allclose(commands[-1].data, (lengths - 0.6)[[0, 2, 4, 1, 3, 5]] * 1e3, atol=0.1)
        ros.wait_for(  # the platform still brakes as it arrives
            lambda: all(abs(m.linear_acceleration.z - 9.8) < 0.1 for m in imu[-20:]), "g at rest"
        )
        assert len(imu) >= 20

        joints = list(config.hardware.ros2_control.controller_joints)
        for changes, words in [
            ({"interface_name": "velocity"}, "interface_name"),
            ({"joints": joints[::-1]}, "controller_joints"),
        ]:
            set_parameters(ros, controller, changes)
            ros.wait_for_status("hardware_bridge", words)
        commands.clear()
        operator.command_in_vain([0, 0, 0])
        assert not commands and not enable(ros).success


def test_a_joint_trajectory_controller_is_driven_and_the_bases_imu_is_relayed(ros, tmp_path):
    topic = {"hardware.ros2_control.commands": "joint_trajectory_controller/joint_trajectory"}
    deck = {"base.moving": True, "hardware.ros2_control.base_imu": "deck/imu"}
    config = worked_config("ros2_control").updated({**PATIENT, **SLOW, **ENABLED, **topic, **deck})
    (tmp_path / "config.yaml").write_text(format_config(config))
    wanted = 0.15 + np.arange(6) / 500
    with device_command(tmp_path / "config.yaml"):
        ros.start("hardware_bridge", config)
        legs, commands = (
            ros.collect(JointState, "legs/state"),
            ros.publisher(JointState, "legs/command"),
        )
        stream(
            ros,
            commands,
            wanted,
            lambda: legs and np.allclose(legs[-1].position, wanted, atol=1e-4),
        )
        on_deck = ros.collect(Imu, "base_imu/data_raw")
        sample = ros.wait_for(lambda: on_deck)[-1]
        assert sample.header.frame_id == "base_imu_link"
        assert sample.linear_acceleration.z == pytest.approx(9.81, abs=0.05)


def test_six_drifting_drives_through_the_running_bridge(ros, tmp_path):
    """The drives read within 1 ms of their stamps, the least jitter in Zeng's Table 2."""
    config = worked_config("udp", tmp_path).updated({**SLOW, "legs.time_stddev": 1e-3})
    ros.start("hardware_bridge", config)
    legs, device = ros.collect(JointState, "legs/state"), CabledDevice(config, "multisine")
    with device.plugged_in():
        ros.wait_for(lambda: legs and messages.stamp_of(legs[-1]) > device.start_ns + 10e9)
    mapped = [
        (messages.stamp_of(m) - device.start_ns, "legs", messages.leg_row(m, LEG_NAMES))
        for m in legs
    ]
    mapped = [sample for sample in mapped if sample[0] > 5.01e9]
    perfect = [(round(t / 2e7) * 20_000_000, name, row) for t, name, row in mapped]
    errors = []
    for samples in (mapped, perfect):
        estimates = list(GaussNewtonEstimator(config).run(samples))
        truth = make_profile("multisine", config.geometry).at([e.stamp_ns / 1e9 for e in estimates])
        errors.append(np.std([e.position for e in estimates] - truth.pose.position))
        assert len(estimates) > 200
    assert errors[0] < 1.5 * errors[1]


def test_a_bridge_that_would_feed_on_its_own_output_does_not_start(ros):
    config = worked_config("ros2_control").updated({"hardware.ros2_control.imu": "imu/data_raw"})
    node = ros.start("hardware_bridge", config)
    assert node.process.wait(90) == 1
    assert "own output" in node.output() and "Traceback" not in node.output()


def stream(ros, publisher, readings, condition):
    """Leg commands with no stamp, as `ros2 topic pub` sends them."""
    message = messages.joint_message(0, LEG_NAMES, np.full(6, readings))
    return ros.repeat_until(lambda: publisher.publish(message), condition)


def test_nothing_is_sent_to_an_inactive_controller_and_its_activation_makes_no_step(ros, tmp_path):
    pytest.importorskip("controller_manager_msgs", reason="needs ros2_control's messages")
    config = worked_config("ros2_control").updated({**PATIENT, **SLOW, **ENABLED})
    (tmp_path / "config.yaml").write_text(format_config(config))
    controller = "forward_position_controller"
    with device_command(tmp_path / "config.yaml"):
        set_parameters(ros, controller, {"state": "inactive"})
        ros.start("hardware_bridge", config)
        sent = ros.collect(Float64MultiArray, f"{controller}/commands")
        commands = ros.publisher(JointState, "legs/command")
        stream(ros, commands, 0.27, ros.says("hardware_bridge", f"{controller} is inactive"))
        assert not sent
        set_parameters(ros, controller, {"state": "active"})
        stream(ros, commands, 0.27, lambda: len(sent) > 10)
        assert_allclose(sent[0].data, 0.15, atol=1e-4)
        set_parameters(ros, controller, {"state": "inactive"})
        stream(ros, commands, 0.0, ros.says("hardware_bridge", f"{controller} is inactive"))
        sent.clear()
        stream(ros, commands, 0.0, ros.says("hardware_bridge", f"{controller} is inactive"))
        assert not sent


def test_a_manager_that_cannot_be_asked_is_not_taken_to_agree(ros):
    ros.node.create_service(Trigger, "controller_manager/list_controllers", lambda _, reply: reply)
    blind = {"legs.source": "command", "hardware.allow_open_loop": True}
    ros.start("hardware_bridge", worked_config("ros2_control").updated({**ENABLED, **blind}))
    sent = ros.collect(Float64MultiArray, "forward_position_controller/commands")
    commands = ros.publisher(JointState, "legs/command")
    stream(ros, commands, 0.2, ros.says("hardware_bridge", "/controller_manager/list_controllers"))
    assert not sent


def test_a_paused_bridge_drops_its_backlog_and_does_not_blame_the_devices_clock(ros, tmp_path):
    pytest.importorskip("serial", reason="needs the serial extra")
    config = worked_config("serial", tmp_path).updated({**PATIENT, **SLOW, **ENABLED})
    bridge = ros.start("hardware_bridge", config)
    commands, device = ros.publisher(JointState, "legs/command"), CabledDevice(config)
    legs = ros.collect(JointState, "legs/state")
    with device.plugged_in():
        stream(ros, commands, 0.15, lambda: device.commands)
        bridge.process.send_signal(signal.SIGSTOP)
        paused_ns = time.time_ns()
        stream(ros, commands, 0.25, lambda: time.time_ns() > paused_ns + 3e9)
        bridge.process.send_signal(signal.SIGCONT)
        ros.wait_for(lambda: messages.stamp_of(legs[-1]) > paused_ns + 7e9)
    assert max(float(line.split(",")[1]) for line in device.commands) < 150.1
    assert "were dropped" in bridge.output() and "time_unit" not in bridge.output()
    assert not [m for m in legs if paused_ns + 2e8 < messages.stamp_of(m) < paused_ns + 2e9]


def test_servos_without_feedback_are_estimated_from_what_was_sent_and_not_asked(ros, tmp_path):
    listen, address = free_addresses(2)
    wire = {
        "backend": "udp",
        "udp.listen": listen,
        "udp.devices": [address],
        "lines.reports": ["I,{ax},{ay},{az},{gx},{gy},{gz}"],
        "lines.command": "C" + "".join(f",{{{name}}}" for name in LEG_NAMES),
        "lines.decimals": 2,
        "leg_scale": np.pi / 180,
        "leg_zero": 90.0,
        "max_leg_speed": 0.5,
        "allow_open_loop": True,
    }
    config = load_config(resource_path("config/desktop_servo.yaml")).updated(
        {**PATIENT, "legs.source": "command", **{f"hardware.{k}": v for k, v in wire.items()}}
    )
    ros.start("forward_kinematics", config)
    poses, commands = ros.collect(PoseStamped, "fk/pose"), ros.publisher(JointState, "legs/command")

    def angles():
        return leg_lengths(config.geometry, messages.pose_of(poses[-1]))

    stream(ros, commands, 0.3, lambda: poses and np.allclose(angles(), 0.3, atol=1e-3))
    device = CabledDevice(config)
    with device.plugged_in():
        ros.start("hardware_bridge", config)
        ros.wait_for_status("forward_kinematics", "nothing has arrived on /legs/sent")
        poses.clear()
        stream(ros, commands, 0.3, ros.says("hardware_bridge", ""))
        assert not poses and not device.commands and enable(ros).success
        stream(ros, commands, 0.3, lambda: poses and np.allclose(angles(), 0.3, atol=1e-3))
        assert_allclose(leg_lengths(config.geometry, messages.pose_of(poses[0])), 0.0, atol=0.02)
        stream(ros, commands, 1.2, ros.says("hardware_bridge", "out of stroke"))
        count = len(poses)
        ros.wait_for(lambda: len(poses) > count + 5, "poses while the bridge holds")
        assert_allclose(angles(), 0.3, atol=1e-3)
    assert device.commands[0] == "C" + ",90.00" * 6 and device.commands[-1] == "C" + ",107.19" * 6
