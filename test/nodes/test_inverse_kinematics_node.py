import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import Pose, leg_lengths, load_config, solve_pose
from stewart_estimation.kinematics.inverse import reach_margin
from stewart_estimation.system.resources import resource_path

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import JointState

from stewart_estimation.nodes._messages import joint_message, pose_message, stamp_of
from support.ros import LEG_NAMES, START_NS

LEVEL = np.array([0.0, 0.0, 0.0, 1.0])


def test_good_commands_pass_and_bad_ones_send_nothing(ros, srs):
    pivot = np.array([0.2, 0.0, 1.0])
    config = srs.updated({"pivot": pivot, "geometry.leg_offset": 2.0, "frame_prefix": "a/"})
    ros.start("inverse_kinematics", config)
    legs = ros.collect(JointState, "legs/command")
    commands = ros.publisher(PoseStamped, "pose/command")
    ros.wait_for_status("inverse_kinematics")
    (listener,) = ros.node.get_subscriptions_info_by_topic("/pose/command")
    assert listener.qos_profile.reliability == ReliabilityPolicy.RELIABLE

    def send(position, orientation=LEVEL, frame="a/base_link", stamp_ns=START_NS):
        commands.publish(pose_message(stamp_ns, frame, np.array(position, float), orientation))

    def answer(*pose, **header):
        count = len(legs)
        send(*pose, **header)
        ros.wait_for(lambda: len(legs) > count, "a leg command")
        return legs[-1]

    commands.publish(pose_message(START_NS, "", np.array([0.0, 0.0, 9.0]), LEVEL))
    assert "leg_1 is out of stroke" in ros.wait_for_status("inverse_kinematics", "refused").message
    assert legs == []

    turn = Pose.from_xyz_rpy([0, 0, 2.4, 0.1, -0.1, 0.2])
    turned = Pose(turn.position + pivot - turn.matrix @ pivot, turn.orientation)
    good = answer(turn.position, turn.orientation)
    assert stamp_of(good) == START_NS and list(good.name) == list(srs.geometry.leg_names)
    assert_allclose(good.position, leg_lengths(srs.geometry, turned) - 2.0)

    for reason, command in {
        "across a singularity": {"position": [0, 0, -2.4]},
        "finite numbers": {"position": [np.nan, 0, 2.4]},
        "every leg's stroke": {"position": [1e300, 0, 2.4]},
        'frame_id is "map"': {"position": [0, 0, 2.4], "frame": "map"},
    }.items():
        send(**command)
        ros.wait_for_status("inverse_kinematics", reason)

    # A refusal between two reports is still told. This is also what `ros2 topic pub` sends.
    send([0, 0, 2.4], np.zeros(4))
    unstamped = answer([0, 0, 2.5], frame="", stamp_ns=0)
    assert stamp_of(unstamped) > START_NS and legs == [good, unstamped]
    assert_allclose(unstamped.position, leg_lengths(srs.geometry, Pose([0, 0, 2.5])) - 2.0)
    reports = lambda: [s.message for s in ros.statuses("inverse_kinematics")]  # noqa: E731
    ros.wait_for(lambda: "refused" not in reports()[-1], "the warning to clear")
    values = {v.key: v.value for v in ros.statuses("inverse_kinematics")[-1].values}
    assert values["commands refused"] == "6"
    assert "finite numbers" in [report for report in reports() if "refused" in report][-1]

    best_effort = ros.publisher(PoseStamped, "pose/command", qos_profile_sensor_data)
    command = pose_message(START_NS + 1, "", np.array([0.0, 0.0, 2.3]), LEVEL)
    ros.wait_for(
        lambda: best_effort.publish(command) or stamp_of(legs[-1]) == START_NS + 1,
        "an answer to a best-effort publisher",
    )


def test_cranks_get_angles_a_warning_near_a_dead_centre_and_nothing_out_of_reach(ros):
    wide = {"geometry.leg_min": -1.55, "geometry.leg_max": 1.55}
    config = load_config(resource_path("config/desktop_servo.yaml")).updated(wide)
    ros.start("inverse_kinematics", config)
    legs, poses = (
        ros.collect(JointState, "legs/command"),
        ros.publisher(PoseStamped, "pose/command"),
    )
    poses.publish(pose_message(0, "", np.array([0.0, 0.0, 0.2]), LEVEL))
    assert "leg_1" in ros.wait_for_status("inverse_kinematics", "out of reach").message
    heights = config.geometry.home_pose.position + np.outer(np.arange(0, 0.05, 1e-5), [0, 0, 1])
    reachable = (
        reach_margin(config.geometry, Pose(heights, np.tile(LEVEL, (len(heights), 1)))) > 1e-4
    )
    top = heights[reachable.all(axis=1)][-1]
    poses.publish(pose_message(0, "", top, LEVEL))
    ros.wait_for_status("inverse_kinematics", "dead centre")
    (command,) = ros.wait_for(lambda: legs)
    assert_allclose(command.position, leg_lengths(config.geometry, Pose(top)))

    # This pose can be reached from home, but not from where the legs now say that they are.
    readings = joint_message(0, LEG_NAMES, np.array([-1, -0.3, 0.4, -1, -1, 1]))
    goal = solve_pose(config.geometry, [-0.1, -1, 0.2, -1, -1, 1])
    measured = ros.publisher(JointState, "legs/state")

    def send():
        measured.publish(readings)
        poses.publish(pose_message(0, "", goal.position, goal.orientation))

    ros.repeat_until(send, ros.says("inverse_kinematics", "across a singularity"))
