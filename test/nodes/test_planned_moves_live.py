"""Goals and tables, through the inverse kinematics and the bridge to a device."""

import itertools
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String
from std_srvs.srv import SetBool, Trigger

from stewart_estimation import Pose, solve_pose
from stewart_estimation.kinematics.commands import commanded_readings
from stewart_estimation.nodes._messages import joint_message, pose_message, pose_of, stamped
from support.devices import PATIENT, plain_udp_config, udp_drives
from support.position_drives import CONFIG, Drives
from support.ros import LEG_NAMES

HOME, LEVEL = CONFIG.geometry.home_pose.position, np.array([0.0, 0.0, 0.0, 1.0])
START = HOME + np.array([-0.04, 0.02, -0.03])
PLANNED = {**PATIENT, "controller.feedback": "none", "hardware.settle_time": 0.3}


def test_one_goal_arrives_and_a_stop_cancels_the_next(ros):
    config = plain_udp_config().updated({**PLANNED, "controller.max_speed": [0.05, 0.2]})
    for name in ("hardware_bridge", "inverse_kinematics", "pose_controller"):
        ros.start(name, config)
    commands, arrivals = ros.collect(PoseStamped, "pose/command"), ros.collect(Bool, "in_position")
    readiness, goals = (
        ros.collect(String, "legs/readiness"),
        ros.publisher(PoseStamped, "pose/goal"),
    )

    def position():
        return solve_pose(config.geometry, drives.places + 0.6).position

    def enable():
        assert ros.call(SetBool, "hardware_bridge/enable", SetBool.Request(data=True)).success
        ros.wait_for(lambda: readiness[-1].data == "ready", "the bridge to be ready")

    with udp_drives(config, Drives(commanded_readings(config, Pose(START)))) as drives:
        refused = ros.says("pose_controller", "not enabled")
        ros.repeat_until(
            lambda: goals.publish(pose_message(0, "", HOME, LEVEL)), refused, period=0.5
        )
        ros.wait_for_status("pose_controller")
        enable()
        assert not commands
        goals.publish(pose_message(0, "platform", np.array([0.03, 0, 0.02]), LEVEL))
        ros.wait_for(lambda: arrivals and arrivals[-1].data, "arrival")
        assert_allclose(position(), START + np.array([0.03, 0, 0.02]), atol=5e-4)
        assert_allclose(pose_of(commands[0]).position, START, atol=1e-3)

        goals.publish(pose_message(0, "", HOME + np.array([0, 0, 1.0]), LEVEL))
        assert "% of the way" in ros.wait_for_status("pose_controller", "out of stroke").message
        goals.publish(pose_message(0, "", HOME + np.array([0.2, 0, 0]), LEVEL))
        ros.wait_for(lambda: position()[0] > 0, "the move to begin")
        assert ros.call(Trigger, "hardware_bridge/stop").success
        ros.wait_for_status("pose_controller", "cancelled")
        assert ros.call(Trigger, "hardware_bridge/reset").success
        stopped_at = position()
        enable()
        ros.wait_for_status("hardware_bridge")
        assert_allclose(position(), stopped_at, atol=1e-4)
        assert not arrivals[-1].data


def test_a_goal_in_level_is_held_only_while_the_bases_estimate_is_fresh_and_certain(ros):
    config = plain_udp_config().updated(
        {**PLANNED, "hardware.enable_commands": True, "controller.timeout": 1.5}
    )
    for name in ("hardware_bridge", "inverse_kinematics", "pose_controller"):
        ros.start(name, config)
    commands, arrivals = ros.collect(PoseStamped, "pose/command"), ros.collect(Bool, "in_position")
    readiness = ros.collect(String, "legs/readiness")
    goals, base = ros.publisher(PoseStamped, "pose/goal"), ros.publisher(Odometry, "base/odom")

    def tell_base(heave, stddev=0.01, with_goal=False):
        message = stamped(Odometry(child_frame_id="base_link"), time.time_ns(), "level")
        message.pose.pose.position.z, message.pose.covariance[14] = heave, stddev**2
        base.publish(message)
        if with_goal:
            goals.publish(pose_message(0, "level", HOME, LEVEL))

    def height():
        return solve_pose(config.geometry, drives.places + 0.6).position[2]

    with udp_drives(config, Drives(commanded_readings(config, Pose(HOME)))) as drives:
        ros.wait_for(lambda: readiness and readiness[-1].data == "ready", "the bridge to be ready")
        is_refused = ros.says("pose_controller", "goal ignored: the base's heave is uncertain")
        ros.repeat_until(lambda: tell_base(0.05, 1.0, with_goal=True), is_refused)
        assert not commands
        ros.repeat_until(
            lambda: tell_base(0.05, with_goal=True),
            lambda: arrivals and arrivals[-1].data and abs(height() - HOME[2] + 0.05) < 1e-4,
            "the platform to sink by the heave",
        )
        ros.wait_for_status("pose_controller", "cancelled, because the newest base/odom is")
        commands.clear()
        ros.repeat_until(lambda: tell_base(0.04), ros.says("pose_controller", "cancelled"))
        assert not commands and height() == pytest.approx(HOME[2] - 0.05, abs=1e-4)


def test_a_step_back_of_simulated_time_cancels_the_goal(ros):
    ros.start("pose_controller", CONFIG.updated(PLANNED), "-p", "use_sim_time:=true")
    commands, goals = (
        ros.collect(PoseStamped, "pose/command"),
        ros.publisher(PoseStamped, "pose/goal"),
    )
    clock = ros.publisher(Clock, "/clock")

    def run_clock(start, condition):
        ticks = itertools.count(start * 10**9, 10**7)
        ros.repeat_until(
            lambda: clock.publish(Clock(clock=Time(nanoseconds=next(ticks)).to_msg())), condition
        )

    goals.publish(pose_message(0, "", START, LEVEL))
    run_clock(500, lambda: commands and pose_of(commands[-1]).position[0] < -0.005)
    run_clock(100, ros.says("pose_controller", "the clock jumped"))
    ros.wait_for_status("pose_controller")
    count = len(commands)
    ros.wait_for_status("pose_controller")
    assert len(commands) == count


def test_a_table_is_approached_from_where_the_legs_are(ros, tmp_path):
    path = tmp_path / "poses.csv"
    path.write_text(f"t,x,y,z,roll,pitch,yaw\n0,0,0,{HOME[2]},0,0,0\n1,0.05,0,{HOME[2]},0,0,0\n")
    legs = ros.publisher(JointState, "legs/state", subscribers=0)
    ros.start("motion_profile", CONFIG.updated({**PATIENT, "profile": str(path)}))
    commands = ros.collect(PoseStamped, "pose/command")
    readings = joint_message(0, LEG_NAMES, commanded_readings(CONFIG, Pose(START)))
    ros.repeat_until(
        lambda: legs.publish(readings), lambda: commands and commands[-1].pose.position.x > 0.04999
    )
    positions = np.array([pose_of(command).position for command in commands])
    assert_allclose(positions[0], START, atol=1e-6)
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.04
