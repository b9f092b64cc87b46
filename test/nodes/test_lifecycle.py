import itertools
import signal
import subprocess
from contextlib import suppress

import pytest

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import GetParameters
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from stewart_estimation.description.deployments import DEPLOYMENTS, DISPLAY_NODES
from stewart_estimation.system.resources import resource_path


def test_every_node_reports_and_ends_cleanly_on_a_repeated_ctrl_c(ros):
    nodes = [ros.start(name) for name in (*DEPLOYMENTS["sim"], *DISPLAY_NODES)]
    for node in nodes:
        ros.wait_for(lambda name=node.name: ros.statuses(name), f"{node.name}'s diagnostics")
    for node in nodes:
        while node.process.poll() is None:
            node.process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                node.process.wait(0.01)
        assert node.process.returncode == 0, node.output()
        assert "Traceback" not in node.output()


def test_a_node_that_cannot_keep_up_with_its_timer_still_ends_on_ctrl_c(ros):
    node = ros.start("motion_profile", None, "-p", "simulation.command_rate:=10000")
    poses = ros.collect(PoseStamped, "pose/command")
    ros.wait_for(lambda: poses)
    node.process.send_signal(signal.SIGINT)
    assert node.process.wait(60) == 0, node.output()


def test_timers_follow_simulated_time_also_when_it_jumps_back(ros):
    ros.start("motion_profile", None, "-p", "use_sim_time:=true")
    poses, clock = ros.collect(PoseStamped, "pose/command"), ros.publisher(Clock, "/clock")
    for start in (500, 100):
        ticks = itertools.count(start * 10**9, 10**7)
        ros.repeat_until(
            lambda t=ticks: clock.publish(Clock(clock=Time(nanoseconds=next(t)).to_msg())),
            lambda s=start: sum(s <= pose.header.stamp.sec < s + 100 for pose in poses) > 10,
        )
    assert all(abs(pose.pose.position.x) < 0.1 for pose in poses)


def test_a_misspelt_parameter_stops_the_node_and_names_the_right_one(ros):
    node = ros.start("ukf_fuser", None, "-p", "imu.dellay:=0.01")
    assert node.process.wait(90) == 1
    assert "did you mean imu.delay" in node.output() and "Traceback" not in node.output()


def test_a_parameter_file_may_mix_whole_numbers_with_others(ros, tmp_path):
    path = tmp_path / "mixed.yaml"
    text = resource_path("config/hardware_serial.yaml").read_text(encoding="utf-8")
    path.write_text(text.replace("[0.0, 0.0, 0.02]", "[0.02, 0, 0.01]"), encoding="utf-8")
    ros.start("inverse_kinematics", None, "--params-file", str(path))
    request = GetParameters.Request(names=["imu.position"])
    (value,) = ros.call(GetParameters, "inverse_kinematics/get_parameters", request).values
    assert list(value.double_array_value) == [0.02, 0.0, 0.01]


def test_a_parameter_file_for_another_node_does_not_fall_back_on_the_srs(ros, tmp_path):
    path = tmp_path / "other.yaml"
    path.write_text("other:\n  ros__parameters:\n    geometry:\n      base_radius: 1.0\n")
    node = ros.start("forward_kinematics", None, "--params-file", str(path))
    assert node.process.wait(90) == 1
    assert "geometry.base_joints is missing" in node.output()
