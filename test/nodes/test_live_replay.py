"""A live run, recorded as `ros2 bag record` does it: the bytes from the wire, in arrival order."""

import time

import numpy as np
import pytest

from support.command_line import stewart

pytest.importorskip("rclpy", reason="node tests need rclpy")
pytest.importorskip("rosbags", reason="bags need the bags extra")
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import Imu, JointState

from stewart_estimation import simulate
from stewart_estimation.config.file import format_config
from stewart_estimation.nodes._messages import odometry_row, stamp_of

TOPICS = {
    "/legs/state": JointState,
    "/imu/data_raw": Imu,
    "/imu/data": Imu,
    "/pose": PoseStamped,
    "/odom": Odometry,
}


def write_recording(path, recorded):
    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {
            topic: writer.add_connection(
                topic, f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}", typestore=store
            )
            for topic, kind in TOPICS.items()
        }
        for topic, arrival_ns, data in recorded:
            writer.write(connections[topic], arrival_ns, data)


def numbers(odometry):
    twist = odometry.twist
    return [
        *odometry_row(odometry),
        twist.twist.angular.x,
        *odometry.pose.covariance,
        *twist.covariance,
    ]


def test_a_live_run_recorded_to_a_bag_and_replayed_gives_the_live_numbers(ros, srs, tmp_path):
    config = srs.updated(
        {"simulation.imu_rate": 150.0, "simulation.imu_start": 0.003, "imu.delay": 0.02}
    )
    (tmp_path / "machine.yaml").write_text(format_config(config))
    recorded = []
    for topic, kind in TOPICS.items():
        ros.node.create_subscription(
            kind,
            topic,
            lambda data, topic=topic: recorded.append((topic, time.time_ns(), data)),
            QoSProfile(depth=5000),
            raw=True,
        )
    ros.start("ukf_fuser", config)
    live = ros.collect(Odometry, "/odom")
    publishers = {
        "legs": ros.publisher(JointState, "/legs/state", subscribers=2),
        "imu": ros.publisher(Imu, "/imu/data_raw", subscribers=2),
    }
    log = simulate(config, "multisine", 3.0)
    ros.play(log.samples(), publishers, live)
    sent = len(log.legs) + len(log.imu)
    ros.wait_for(
        lambda: sum(topic in ("/legs/state", "/imu/data_raw") for topic, _, _ in recorded) == sent
    )
    ros.wait_for(lambda: len(live) >= sent - 5)
    write_recording(tmp_path / "run", recorded)

    for name in ("replay.csv", "replay.mcap"):
        words = "--config", tmp_path / "machine.yaml", "--out", tmp_path / name, "--json"
        assert stewart("estimate", tmp_path / "run", *words).json["samples"] == sent
    rows = [line.split(",") for line in (tmp_path / "replay.csv").read_text().splitlines()[1:]]
    rows = rows[: len(live)]
    assert [int(row[0].replace(".", "")) for row in rows] == [stamp_of(m) for m in live]
    replayed = np.array([row[1:11] for row in rows], float)
    np.testing.assert_allclose(replayed, [odometry_row(m) for m in live], rtol=0, atol=1e-12)
    # rclpy decodes what estimate wrote, as a subscriber to `ros2 bag play` would.
    with AnyReader([tmp_path / "replay.mcap"]) as reader:
        played = [
            deserialize_message(bytes(data), Odometry)
            for c, _, data in reader.messages()
            if c.topic == "/odom"
        ]
    for ours, theirs in zip(played, live, strict=False):
        assert (ours.header, ours.child_frame_id) == (theirs.header, theirs.child_frame_id)
        np.testing.assert_allclose(numbers(ours), numbers(theirs), rtol=1e-9, atol=1e-15)
