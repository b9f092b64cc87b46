"""The calibrator beside a running fuser, and a loop that is closed on that fuser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from stewart_estimation import load_config, simulate
from stewart_estimation.nodes._calibration_topics import CONFIG_QOS, CONFIG_TOPIC, VETO_TOPIC
from stewart_estimation.nodes._messages import pose_of, stamp_of
from support.calibrated import FLEX, as_built
from support.ros import START_NS


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def test_calibrate_and_apply_cut_the_error_with_no_gap_in_odom(ros, srs, tmp_path):
    path = tmp_path / "new" / "calibrated.yaml"
    config = as_built(srs, **FLEX, backlash=2e-4)
    config = config.updated({"calibration.file": str(path), "inputs.shed_load": False})
    log = simulate(config, "excite", 25)
    samples = list(log.samples())
    lesson, trial = ([s for s in samples if (s[0] < 19e9) == first] for first in (True, False))
    for name in ("calibrator", "ukf_fuser"):
        ros.start(name, config)
    odometry, poses = ros.collect(Odometry, "odom"), ros.collect(PoseStamped, "pose")
    switches, sensors = ros.collect(Header, "calibration/switch"), ros.sensor_publishers()
    assert "call ~/calibrate first" in ros.call(Trigger, "calibrator/apply").message
    assert "only 0 s of motion" in ros.call(Trigger, "calibrator/calibrate").message

    ros.play(lesson, sensors, odometry)
    ros.wait_for(lambda: int(values_of(ros.statuses("calibrator")[-1])["motion kept (s)"]) > 16)
    values = values_of(ros.wait_for_status("calibrator"))
    assert values["excited"] == "x, y, z, roll, pitch, yaw" and "more of motion" in values["needs"]
    reply = ros.call(Trigger, "calibrator/calibrate")
    assert reply.success and "A movement is now known to" in reply.message
    assert_allclose(load_config(path).legs.backlash, 2e-4, rtol=0.1)

    client = ros.node.create_client(Trigger, "calibrator/apply")
    ros.wait_for(client.service_is_ready)
    ros.settle()
    applying = client.call_async(Trigger.Request())
    ros.wait_for(lambda: switches, "the announcement")
    ros.settle()
    ros.play(trial, sensors, odometry)
    ros.wait_for(lambda: applying.done() and stamp_of(poses[-1]) > START_NS + 24.5e9)
    assert applying.result().success, applying.result().message

    stamps_ns = np.array([stamp_of(message) for message in odometry])
    assert set(np.diff(stamps_ns[stamps_ns > START_NS + 15e9])) == {10**7}
    stamps_ns = np.array([stamp_of(message) for message in poses]) - START_NS
    true = log.truth.values[np.searchsorted(log.truth.stamps_ns, stamps_ns), :3]
    errors = np.linalg.norm([pose_of(message).position for message in poses] - true, axis=1)
    switch_ns = switches[0].stamp.sec * 10**9 + switches[0].stamp.nanosec - START_NS
    before = errors[(stamps_ns > 15e9) & (stamps_ns < switch_ns)]
    assert errors[stamps_ns > switch_ns + 1e9].max() < before.min() / 3


def test_an_estimator_keeps_its_config_if_the_new_one_is_no_machine(ros):
    ros.start("forward_kinematics")
    configs = ros.publisher(String, CONFIG_TOPIC, CONFIG_QOS)
    for text, cause in [
        ("legs: {}", "is not the calibrator's"),
        ('{"from_ns": 0, "changes": {"legs.scale": -1}}', "legs.scale"),
    ]:
        refused = ros.says("forward_kinematics", cause)
        configs.publish(String(data=text))
        ros.wait_for(refused, cause)
    cut = serialize_message(String(data="x" * 99))[:-40]
    ros.repeat_until(lambda: configs.publish(cut), ros.says("forward_kinematics", "malformed"))


def test_no_calibration_is_applied_against_a_veto(ros, srs, tmp_path):
    ros.start("calibrator", srs.updated({"calibration.file": str(tmp_path / "calibrated.yaml")}))
    vetoes = ros.publisher(String, VETO_TOPIC)
    ros.node.create_timer(0.05, lambda: vetoes.publish(String(data="the platform is held")))
    ros.wait_for(lambda: "the platform is held" in ros.call(Trigger, "calibrator/apply").message)
