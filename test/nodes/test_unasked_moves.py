"""The nodes that command the machine, when the nodes around them start late, fail or quarrel."""

import itertools
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String

from stewart_estimation import Pose
from stewart_estimation.kinematics.commands import commanded_readings
from stewart_estimation.nodes._calibration_topics import SWITCH_TOPIC, VETO_TOPIC
from stewart_estimation.nodes._messages import joint_message, pose_message, pose_of, stamped
from support.devices import PATIENT
from support.position_drives import CONFIG
from support.ros import LEG_NAMES

HOME, LEVEL = CONFIG.geometry.home_pose.position, np.array([0.0, 0.0, 0.0, 1.0])
AWAY = HOME + np.array([0.05, 0.0, 0.0])
PLANNED = CONFIG.updated({**PATIENT, "controller.feedback": "none", "controller.timeout": 2.0})
OPEN_LOOP = PLANNED.updated({"legs.source": "command"})


class Repeater:
    """Publishes its `message`, unless that is None, for as long as the test waits for anything."""

    def __init__(self, ros, topic, message):
        self.message, publisher = message, ros.publisher(type(message), topic)
        ros.node.create_timer(0.02, lambda: self.message and publisher.publish(self.message))


def legs_at(position):
    return joint_message(0, LEG_NAMES, commanded_readings(CONFIG, Pose(position)))


def wait_for_silence(ros, node, commands):
    ros.wait_for_status(node)
    commands.clear()
    ros.wait_for_status(node)
    assert not commands


def start_controller(ros, config):
    """Its commands, and a function that sends a goal until it is taken."""
    ros.start("pose_controller", config)
    commands = ros.collect(PoseStamped, "pose/command")
    goals = ros.publisher(PoseStamped, "pose/goal")

    def go(frame=""):
        ros.settle()
        commands.clear()
        goal = pose_message(0, frame, AWAY, LEVEL)
        ros.repeat_until(lambda: goals.publish(goal), lambda: commands, period=1.0)

    return commands, go


def test_a_goal_does_not_outlive_the_bridge_or_wait_for_it(ros):
    commands, go = start_controller(ros, OPEN_LOOP)
    go()
    cancelled = ros.says("pose_controller", "cancelled, because hardware_bridge has started")
    bridge = Repeater(ros, "legs/readiness", String(data="moving"))
    ros.wait_for(cancelled)
    for message, words in [(String(data="ready"), "does not follow"), (None, "is silent")]:
        bridge.message = String(data="moving")
        wait_for_silence(ros, "pose_controller", commands)
        go()
        bridge.message = message
        ros.wait_for_status("pose_controller", f"cancelled, because hardware_bridge {words}")


def test_a_move_from_a_guessed_pose_ends_when_the_legs_report(ros):
    commands, go = start_controller(ros, PLANNED)
    go()
    cancelled = ros.says("pose_controller", "before the legs had reported")
    Repeater(ros, "legs/state", legs_at(HOME - 0.03))
    ros.wait_for(cancelled)
    wait_for_silence(ros, "pose_controller", commands)


def test_a_hold_in_level_keeps_a_calibration_off_and_ends_if_the_bases_estimate_may_jump(ros):
    commands, go = start_controller(ros, OPEN_LOOP)
    vetoes, switches = ros.collect(String, VETO_TOPIC), ros.publisher(Header, SWITCH_TOPIC)
    calm, heaved = (stamped(Odometry(child_frame_id="base_link"), 0, "level") for _ in range(2))
    heaved.pose.pose.position.z = 0.02
    Repeater(ros, "base/odom", calm)
    assert not vetoes
    go("level")
    ros.wait_for(lambda: vetoes)
    ros.repeat_until(lambda: switches.publish(Header()), ros.says("pose_controller", "calibration"))
    wait_for_silence(ros, "pose_controller", commands)
    go("level")
    cancelled = ros.says("pose_controller", "two publishers disagree")
    Repeater(ros, "base/odom", heaved)
    ros.wait_for(cancelled)


def test_a_profile_waits_for_the_bridge_and_does_not_resume_after_a_stop(ros):
    ros.start("motion_profile", PLANNED.updated({"profile": "multisine"}))
    bridge = Repeater(ros, "legs/readiness", String(data="disabled"))
    commands = ros.collect(PoseStamped, "pose/command")
    wait_for_silence(ros, "motion_profile", commands)
    bridge.message = String(data="ready")
    assert_allclose(pose_of(ros.wait_for(lambda: commands)[0]).position, HOME, atol=1e-6)
    bridge.message = String(data="disabled")
    ros.wait_for_status("motion_profile", "cancelled")
    bridge.message = String(data="ready")
    wait_for_silence(ros, "motion_profile", commands)


def test_a_rivals_pose_is_not_left_as_the_last_command(ros):
    ros.start("inverse_kinematics", PLANNED)
    sent = ros.collect(JointState, "legs/command")
    legs = Repeater(ros, "legs/state", legs_at(HOME + 0.001))
    ours, theirs = (ros.publisher(PoseStamped, "pose/command") for _ in range(2))
    ros.wait_for_status("inverse_kinematics")
    turns = itertools.cycle([(ours, HOME), (theirs, AWAY)])

    def quarrel():
        publisher, position = next(turns)
        publisher.publish(pose_message(time.time_ns(), "", position, LEVEL))

    ros.repeat_until(quarrel, ros.says("inverse_kinematics", "rival"))
    ros.wait_for(lambda: sent and sent[-1].position == pytest.approx(legs.message.position))
