"""Converts between ROS messages and plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from stewart_estimation.control.deck import BaseSample
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec * NS_PER_S + stamp.nanosec)


def stamped(message: Any, stamp_ns: int, frame: str = "") -> Any:
    header = message.header
    header.stamp.sec, header.stamp.nanosec = divmod(int(stamp_ns), NS_PER_S)
    header.frame_id = frame
    return message


def set_vector(field: Any, values: Array) -> None:
    field.x, field.y, field.z = values.tolist()


def set_quaternion(field: Any, values: Array) -> None:
    field.x, field.y, field.z, field.w = values.tolist()


def pose_row(pose: Any) -> Array:
    """x, y, z, qx, qy, qz, qw of a geometry_msgs/Pose."""
    p, q = pose.position, pose.orientation
    return np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w])


def pose_of(message: PoseStamped) -> Pose:
    """Raises StewartError for NaN or a zero quaternion."""
    row = pose_row(message.pose)
    return Pose(row[:3], row[3:])


def imu_row(message: Imu) -> Array:
    """NaN for a sensor that the IMU lacks, which REP 145 marks with a covariance of -1."""
    a, w = message.linear_acceleration, message.angular_velocity
    marks = message.linear_acceleration_covariance[0], message.angular_velocity_covariance[0]
    return np.where(np.repeat(marks, 3) == -1, np.nan, [a.x, a.y, a.z, w.x, w.y, w.z])


def leg_row(message: JointState, names: Sequence[str]) -> Array:
    """The named joints' positions; NaN for those that the message lacks."""
    if message.name == names and len(message.position) == len(names):
        return np.array(message.position)
    positions = dict(zip(message.name, message.position, strict=False))
    return np.array([positions.get(name, np.nan) for name in names])


def odometry_row(message: Odometry) -> Array:
    """The pose, and the velocity in base_link."""
    pose, v = pose_row(message.pose.pose), message.twist.twist.linear
    return np.append(pose, rotation.rotate(pose[3:], (v.x, v.y, v.z)))


def is_frame(frame_id: str, frame: str) -> bool:
    """As TF does, this ignores a leading slash."""
    return frame_id.lstrip("/") == frame.lstrip("/")


def base_sample(message: Odometry) -> BaseSample:
    """Raises StewartError for NaN or a zero quaternion in the pose."""
    row, v, w = pose_row(message.pose.pose), message.twist.twist.linear, message.twist.twist.angular
    variances = np.reshape(message.pose.covariance, (6, 6)).diagonal()
    if variances[0] < 0:  # a first entry of -1 marks the whole pose as absent
        raise StewartError("its covariance marks the pose as absent")
    twist = np.array([v.x, v.y, v.z, w.x, w.y, w.z])
    return BaseSample(stamp_of(message), Pose(row[:3], row[3:]), twist, variances[2:5])


def pose_message(
    stamp_ns: int, frame: str, position: Array, orientation: Array, reuse: Any = None
) -> PoseStamped:
    """Here and below, `reuse` is a message to fill, which is much cheaper than a new one."""
    message = stamped(reuse or PoseStamped(), stamp_ns, frame)
    set_vector(message.pose.position, position)
    set_quaternion(message.pose.orientation, orientation)
    return message


def joint_message(
    stamp_ns: int, names: Sequence[str], positions: Array, reuse: Any = None
) -> JointState:
    message = reuse or JointState()
    message.name, message.position = list(names), positions.tolist()
    return stamped(message, stamp_ns)


def legs_message(stamp_ns: int, names: Sequence[str], readings: Array, reuse: Any) -> JointState:
    """A JointState with only the legs that have a reading."""
    legs = np.flatnonzero(np.isfinite(readings)).tolist()
    return joint_message(stamp_ns, [names[leg] for leg in legs], readings[legs], reuse)


def trajectory_message(names: Sequence[str], positions: list[float], seconds: float) -> Any:
    """One point, to be reached in `seconds`. Its stamp of zero means "start on arrival"."""
    try:
        from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
    except ImportError:  # everything else works without this package
        raise StewartError(
            'a joint_trajectory_controller needs trajectory_msgs; install it, or the "ros" extra'
        ) from None
    point = JointTrajectoryPoint(positions=positions)
    point.time_from_start.sec, point.time_from_start.nanosec = divmod(to_ns(seconds), NS_PER_S)
    return JointTrajectory(joint_names=list(names), points=[point])


def imu_message(stamp_ns: int, frame: str, row: Array, reuse: Any = None) -> Imu:
    """A sensor that is NaN on all three axes is marked as absent."""
    message = stamped(reuse or Imu(), stamp_ns, frame)
    message.orientation_covariance[0] = -1.0  # REP 145: no orientation
    for vector, covariance, values in (
        (message.linear_acceleration, message.linear_acceleration_covariance, row[:3]),
        (message.angular_velocity, message.angular_velocity_covariance, row[3:]),
    ):
        is_absent = np.isnan(values).all()
        covariance[0] = -1.0 if is_absent else 0.0
        set_vector(vector, np.zeros(3) if is_absent else values)
    return message
