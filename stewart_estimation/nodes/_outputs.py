"""Publishes an estimate as a pose and as odometry."""

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from stewart_estimation.model import odometry
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.nodes._messages import stamped
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._wire import Packer


class EstimateOutput:
    """The topics `<prefix>pose` and `<prefix>odom`."""

    def __init__(self, node: StewartNode, prefix: str = "", *, of_base: bool = False) -> None:
        """The pose is the platform's in base_link, or with `of_base` that of base_link in level."""
        parent, child = (
            (node.level_frame, node.base_frame)
            if of_base
            else (node.base_frame, node.platform_frame)
        )
        self._poses = node.output(PoseStamped, f"{prefix}pose")
        self._odometries = node.output(Odometry, f"{prefix}odom")
        example = Odometry(child_frame_id=child)
        self._odometry = Packer(stamped(example, 0, parent), frames=2)
        self._pose = Packer(stamped(PoseStamped(), 0, parent))

    def publish(self, estimate: Estimate) -> None:
        stamp_ns, numbers = estimate.stamp_ns, odometry.numbers_of(estimate)
        self._odometries.publish(self._odometry.pack(stamp_ns, numbers.tobytes()))
        if self._poses.get_subscription_count():
            self._poses.publish(self._pose.pack(stamp_ns, numbers[odometry.POSE].tobytes()))
