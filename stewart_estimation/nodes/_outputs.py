"""Publishing an estimate as a pose and as odometry."""

from array import array

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from stewart_estimation.model.estimate import Estimate
from stewart_estimation.nodes._messages import stamped
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._wire import Packer
from stewart_estimation.numerics.rotation import cross, matrix_entries


class EstimateOutput:
    """The topics `<prefix>pose` and `<prefix>odom`."""

    def __init__(self, node: StewartNode, prefix: str = "") -> None:
        self._poses = node.output(PoseStamped, f"{prefix}pose")
        self._odometries = node.output(Odometry, f"{prefix}odom")
        odometry = Odometry(child_frame_id=node.platform_frame)
        self._odometry = Packer(stamped(odometry, 0, node.base_frame), frames=2)
        self._pose = Packer(stamped(PoseStamped(), 0, node.base_frame))
        self._onto_twist = np.eye(6, 9, 3)

    def publish(self, estimate: Estimate) -> None:
        if self._odometries.get_subscription_count():
            self._odometries.publish(self._as_odometry(estimate))
        if self._poses.get_subscription_count():
            pose = estimate.position.tobytes(), estimate.orientation.tobytes()
            self._poses.publish(self._pose.pack(estimate.stamp_ns, *pose))

    def _as_odometry(self, estimate: Estimate) -> bytes:
        orientation, covariance = estimate.orientation, estimate.covariance
        entries = matrix_entries(orientation.tolist())
        axes = entries[0::3], entries[1::3], entries[2::3]  # the platform's, in base_link
        vx, vy, vz = velocity = estimate.velocity.tolist()
        # The twist is in platform, so an attitude error turns it too.
        onto_twist = self._onto_twist
        onto_twist[:3, :6] = [cross(axis, velocity) + axis for axis in axes]
        return self._odometry.pack(
            estimate.stamp_ns,
            estimate.position.tobytes(),
            orientation.tobytes(),
            covariance[:6, :6].tobytes(),
            array("d", [x * vx + y * vy + z * vz for x, y, z in axes]).tobytes(),
            estimate.angular_velocity.tobytes(),
            onto_twist.dot(covariance[3:12, 3:12]).dot(onto_twist.T).tobytes(),
        )
