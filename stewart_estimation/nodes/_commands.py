"""What the nodes that take pose commands share."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.nodes._messages import pose_of
from stewart_estimation.nodes._node import INPUT_QOS, StewartNode
from stewart_estimation.nodes._topics import TopicWatch

_RELIABLE_QOS = QoSProfile(depth=INPUT_QOS.depth, reliability=ReliabilityPolicy.RELIABLE)


class CommandedNode(StewartNode):
    def pose_in_base(self, message: PoseStamped) -> Pose:
        """Raises StewartError for an invalid pose, or one in another frame."""
        frame = message.header.frame_id
        if frame and frame.lstrip("/") != self.base_frame.lstrip("/"):
            raise StewartError(
                f'its frame_id is "{frame}"; give the pose in "{self.base_frame}", or in no frame'
            )
        return pose_of(message)

    def listen_reliably(
        self, message_type: type, topic: str, callback: Callable[[Any], None]
    ) -> None:
        """As `listen`, but reliable until a best-effort publisher appears, which needs its like.

        A best-effort subscriber drops what is sent before it has discovered the publisher, and
        with `ros2 topic pub --once` that is all there is.
        """
        watch = TopicWatch(message_type, callback, self.load, self.now_ns)
        hardware = self.config.hardware  # a real machine that is only listened to needs no command
        watch.required = hardware.backend is None or hardware.enable_commands

        def subscribe(qos: QoSProfile) -> None:
            self._watches[topic] = self.subscribe(message_type, topic, watch, qos), watch

        def match_publishers() -> None:
            subscription = self._watches[topic][0]
            if subscription.qos_profile.reliability == INPUT_QOS.reliability:
                return
            publishers = self.get_publishers_info_by_topic(subscription.topic_name)
            if any(p.qos_profile.reliability == INPUT_QOS.reliability for p in publishers):
                self.destroy_subscription(subscription)
                subscribe(INPUT_QOS)
                self.get_logger().info(f"listening to {topic} as best effort, like its publisher")

        subscribe(_RELIABLE_QOS)
        self.every(0.2, match_publishers)
