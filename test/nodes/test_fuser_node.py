import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import AccelStamped, PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.description.urdf import joint_names
from stewart_estimation.nodes._messages import imu_row, odometry_row, pose_row, stamp_of
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.profiles import make_profile
from support.devices import worked_config
from support.machines import MACHINES
from support.ros import START_NS, sensor_message


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_the_node_publishes_the_offline_numbers_in_the_stated_frames(ros):
    config = MACHINES["non_planar"].updated({"simulation.gyroscope_bias": [0.01, 0.0, 0.02]})
    log = simulate(config, "multisine", 6)
    ros.start("ukf_fuser", config)
    ros.start("model_publisher", config)
    odometry, poses = ros.collect(Odometry, "odom"), ros.collect(PoseStamped, "pose")
    imu, acceleration = ros.collect(Imu, "imu/data"), ros.collect(AccelStamped, "accel")
    joints = ros.collect(JointState, "model/joint_states")
    publishers = ros.sensor_publishers()
    earlier_ns = itertools.count(START_NS - 10**11, 10**7)

    def send_at_rest():
        stamp_ns = next(earlier_ns)
        for stream, publisher in publishers.items():
            publisher.publish(sensor_message(stamp_ns, stream, log.streams()[stream].values[0]))

    ros.repeat_until(send_at_rest, lambda: joints, "the two nodes to find each other")
    last_ns = next(earlier_ns) - 10**7
    ros.wait_for(lambda: odometry and stamp_of(odometry[-1]) == last_ns, "the fuser to finish")
    assert ros.call(Trigger, "ukf_fuser/reset").success
    odometry.clear()
    ros.play(log.samples(), publishers, odometry)
    end_ns = START_NS + 6 * 10**9
    for outputs in (odometry, poses, imu, acceleration, joints):
        ros.wait_for(lambda seen=outputs: seen and stamp_of(seen[-1]) == end_ns, "the last output")

    offline = list(UkfFuser(config).run(log))
    expected = [[*e.position, *e.orientation, *e.velocity] for e in offline]
    assert_allclose([odometry_row(message) for message in odometry], expected, atol=1e-9)
    last, truth = odometry[-1], make_profile("multisine", config.geometry).at(6.0)
    assert (last.header.frame_id, last.child_frame_id) == ("base_link", "platform")
    assert_allclose(pose_row(poses[-1].pose), expected[-1][:7], atol=1e-9)
    assert_allclose(last.pose.covariance.reshape(6, 6), offline[-1].covariance[:6, :6], atol=1e-18)
    assert np.linalg.eigvalsh(last.twist.covariance.reshape(6, 6)).min() > 0
    to_platform = rotation.inverse(truth.pose.orientation[0])
    for field, in_base, tolerance in [
        (last.twist.twist.linear, truth.velocity, 5e-4),
        (last.twist.twist.angular, truth.angular_velocity, 1e-3),
        (acceleration[-1].accel.linear, truth.acceleration, 0.03),
        (acceleration[-1].accel.angular, truth.angular_acceleration, 0.05),
    ]:
        assert_allclose(xyz(field), rotation.rotate(to_platform, in_base[0]), atol=tolerance)
    assert_allclose(imu_row(imu[-1]), log.imu.values[-1] - [0, 0, 0, 0.01, 0, 0.02], atol=2e-4)
    assert joints[-1].name == joint_names(config.geometry)
    assert_allclose(joints[-1].position[8::3], log.legs.values[-1], atol=1e-4)

    assert ros.call(Trigger, "ukf_fuser/reset").success
    odometry.clear()
    ros.play(simulate(config, "rest", 0.05).samples(), publishers, odometry)
    first = ros.wait_for(lambda: odometry, "an estimate after the reset")[0]
    assert_allclose(pose_row(first.pose.pose)[:3], config.geometry.home[:3], atol=1e-4)


def test_an_imu_on_two_topics_at_two_rates_is_fused_and_comes_out_calibrated(ros, srs):
    config = srs.updated({"simulation.imu_rate": 200, "imu.scale": [1.02, 0.98, 1.03, 1.05, 1, 1]})
    log, perfect = (simulate(c, "rest", 2, 0) for c in (config, config.updated({"imu.scale": 1})))
    assert log.imu.values[:, 2].mean() > perfect.imu.values[:, 2].mean() + 0.2
    ros.start("ukf_fuser", config)
    odometry, imu = ros.collect(Odometry, "odom"), ros.collect(Imu, "imu/data")
    publishers = {"legs": ros.publisher(JointState, "legs/state")}
    publishers |= {
        name: ros.publisher(Imu, f"imu/{name}") for name in ("accelerometer", "gyroscope")
    }
    samples = []
    for stamp_ns, stream, row in log.samples():
        if stream != "imu":
            samples.append((stamp_ns, stream, row))
            continue
        samples.append((stamp_ns, "gyroscope", row * [0, 0, 0, 1, 1, 1]))
        if stamp_ns % 15_000_000 == 0:
            samples.append((stamp_ns, "accelerometer", row * [1, 1, 1, 0, 0, 0]))
    ros.play(samples, publishers, odometry)
    ros.wait_for(lambda: imu and stamp_of(imu[-1]) > START_NS + 1.9e9, "the IMU's samples")
    assert len(imu) > 350
    assert_allclose(np.mean([imu_row(m) for m in imu[-100:]], 0), [0, 0, 9.807, 0, 0, 0], atol=0.01)
    assert "data_raw" not in ros.wait_for_status("ukf_fuser", "/imu/gyroscope").message


def test_a_machine_without_an_imu_is_healthy_until_a_second_publisher_gives_its_legs(ros):
    config = worked_config("udp")
    fuser = ros.start("ukf_fuser", config)
    odometry, driver = ros.collect(Odometry, "odom"), ros.publisher(JointState, "legs/state")
    rows = itertools.cycle(simulate(config, "rest", 5).legs.values)

    stamps = itertools.count(START_NS, 10**7)  # by the wall clock, a stall would be a gap

    def send(publisher=driver):
        publisher.publish(sensor_message(next(stamps), "legs", next(rows)))

    ros.repeat_until(send, lambda: len(odometry) > 150)
    assert "imu" not in fuser.output().lower()
    rival = ros.publisher(JointState, "legs/state")
    ros.repeat_until(
        lambda: (send(), send(rival)), lambda: "are /harness, /harness; stop" in fuser.output()
    )


def test_imu_data_that_is_marked_as_absent_is_named(ros, srs):
    fuser, imu = ros.start("ukf_fuser", srs), ros.publisher(Imu, "imu/data_raw")
    message = sensor_message(START_NS, "imu", np.array([0, 0, 9.8, 0, 0, 0.01]))
    message.linear_acceleration_covariance[0] = -1
    ros.repeat_until(lambda: imu.publish(message), lambda: "marks it as absent" in fuser.output())
