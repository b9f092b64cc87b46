"""Publishing an estimate as a pose and as odometry."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from stewart_estimation.model.estimate import Estimate
from stewart_estimation.nodes._messages import pose_message, set_vector, stamped
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.numerics.rotation import cross, matrix_entries


class EstimateOutput:
    """The topics `<prefix>pose` and `<prefix>odom`."""

    def __init__(self, node: StewartNode, prefix: str = "") -> None:
        self._frame = node.base_frame
        self._poses = node.output(PoseStamped, f"{prefix}pose")
        self._odometries = node.output(Odometry, f"{prefix}odom")
        self._pose, self._odometry = PoseStamped(), Odometry(child_frame_id=node.platform_frame)
        self._pose_covariance = self._odometry.pose.covariance.reshape(6, 6)  # views
        self._twist_covariance = self._odometry.twist.covariance.reshape(6, 6)
        self._onto_twist = np.eye(6, 9, 3)

    def publish(self, estimate: Estimate) -> None:
        if self._odometries.get_subscription_count():
            self._fill_odometry(estimate)
            self._odometries.publish(self._odometry)
        if self._poses.get_subscription_count():
            pose = estimate.position, estimate.orientation
            self._poses.publish(pose_message(estimate.stamp_ns, self._frame, *pose, self._pose))

    def _fill_odometry(self, estimate: Estimate) -> None:
        message = stamped(self._odometry, estimate.stamp_ns, self._frame)
        pose, twist, covariance = message.pose.pose, message.twist.twist, estimate.covariance
        set_vector(pose.position, estimate.position)
        q, orientation = pose.orientation, estimate.orientation.tolist()
        q.x, q.y, q.z, q.w = orientation
        self._pose_covariance[:] = covariance[:6, :6]
        entries = matrix_entries(orientation)
        axes = entries[0::3], entries[1::3], entries[2::3]  # the platform's, in base_link
        vx, vy, vz = velocity = estimate.velocity.tolist()
        linear = twist.linear
        linear.x, linear.y, linear.z = [x * vx + y * vy + z * vz for x, y, z in axes]
        set_vector(twist.angular, estimate.angular_velocity)
        # The twist is in platform, so an attitude error turns it too.
        onto_twist = self._onto_twist
        onto_twist[:3, :6] = [cross(axis, velocity) + axis for axis in axes]
        self._twist_covariance[:] = onto_twist.dot(covariance[3:12, 3:12]).dot(onto_twist.T)
