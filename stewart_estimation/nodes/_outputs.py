"""Publishing an estimate as a pose and as odometry."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from stewart_estimation.model import rotation
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.small_algebra import matrix_of
from stewart_estimation.nodes._messages import pose_message, set_quaternion, set_vector, stamped
from stewart_estimation.nodes._node import StewartNode


class EstimateOutput:
    """The topics `<prefix>pose` and `<prefix>odom`."""

    def __init__(self, node: StewartNode, prefix: str = "") -> None:
        self._frame = node.base_frame
        self._pose = node.output(PoseStamped, f"{prefix}pose")
        self._odometry = node.output(Odometry, f"{prefix}odom")
        self._message = Odometry(child_frame_id=node.platform_frame)

    def publish(self, estimate: Estimate) -> None:
        stamp_ns, position, orientation = estimate.stamp_ns, estimate.position, estimate.orientation
        message = stamped(self._message, stamp_ns, self._frame)
        set_vector(message.pose.pose.position, position)
        set_quaternion(message.pose.pose.orientation, orientation)
        message.pose.covariance[:] = estimate.covariance[:6, :6].ravel()
        # The twist is in platform, so an attitude error turns it too.
        base_to_platform = matrix_of(orientation.tolist()).T
        onto_twist = np.eye(6, 9, 3)
        onto_twist[:3, :3] = base_to_platform @ rotation.skew(estimate.velocity)
        onto_twist[:3, 3:6] = base_to_platform
        set_vector(message.twist.twist.linear, base_to_platform @ estimate.velocity)
        set_vector(message.twist.twist.angular, estimate.angular_velocity)
        twist_covariance = onto_twist @ estimate.covariance[3:12, 3:12] @ onto_twist.T
        message.twist.covariance[:] = twist_covariance.ravel()
        self._odometry.publish(message)
        if self._pose.get_subscription_count():
            self._pose.publish(pose_message(stamp_ns, self._frame, position, orientation))
