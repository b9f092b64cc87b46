"""Reading and writing a message's bytes agrees with rclpy, whatever the lengths of its names."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="node tests need rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import Imu, JointState

from stewart_estimation.nodes import _wire as wire
from stewart_estimation.nodes._messages import imu_message, pose_row, stamp_of, stamped

STAMP_NS = 1_700_000_000_123_456_789
FRAMES = ["a" * size for size in range(9)] + ["süd"]


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(("names", "count"), [([], 0), (["x"], 1), (FRAMES, 0), (FRAMES[1:], 7)])
def test_joints_are_read(frame, names, count):
    positions = (np.arange(count) / 7).tolist()
    message = JointState(name=names, position=positions, velocity=[9.0] * count)
    data = serialize_message(stamped(message, STAMP_NS, frame))
    assert wire.stamp_in(data) == STAMP_NS
    assert wire.joints_in(data) == (names, tuple(positions))


@pytest.mark.parametrize("frame", FRAMES)
def test_an_imu_is_read_without_the_parts_that_it_lacks(frame):
    message = imu_message(STAMP_NS, frame, np.arange(1.0, 7.0))
    assert wire.imu_in(serialize_message(message)) == ([1, 2, 3], [4, 5, 6])
    message.angular_velocity_covariance[0] = -1.0
    assert wire.imu_in(serialize_message(message)) == ([1, 2, 3], None)
    message.linear_acceleration_covariance[0] = -1.0
    assert wire.imu_in(serialize_message(message)) == (None, None)


def test_the_other_byte_order_is_read():
    store, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/Imu"
    message = store.deserialize_cdr(
        serialize_message(imu_message(STAMP_NS, "imu", np.arange(1.0, 7.0))), kind
    )
    for is_little in (False, True):
        data = wire.native(bytes(store.serialize_cdr(message, kind, little_endian=is_little)), Imu)
        assert (wire.stamp_in(data), *wire.imu_in(data)) == (STAMP_NS, [1, 2, 3], [4, 5, 6])


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("child", FRAMES[:5])
def test_odometry_is_written(frame, child):
    numbers = np.arange(85.0)
    packer = wire.Packer(stamped(Odometry(child_frame_id=child), 0, frame), frames=2)
    message = deserialize_message(packer.pack(STAMP_NS, numbers.tobytes()), Odometry)
    assert (message.header.frame_id, message.child_frame_id) == (frame, child)
    assert stamp_of(message) == STAMP_NS
    v, w = message.twist.twist.linear, message.twist.twist.angular
    pose = [*pose_row(message.pose.pose), *message.pose.covariance]
    assert [*pose, v.x, v.y, v.z, w.x, w.y, w.z, *message.twist.covariance] == numbers.tolist()


@pytest.mark.parametrize("frame", FRAMES)
def test_a_pose_is_written(frame):
    data = wire.Packer(stamped(PoseStamped(), 0, frame)).pack(-1, np.arange(7.0).tobytes())
    message = deserialize_message(data, PoseStamped)
    assert (stamp_of(message), message.header.frame_id) == (-1, frame)
    assert pose_row(message.pose).tolist() == list(range(7))
