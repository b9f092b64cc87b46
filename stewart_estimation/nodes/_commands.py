"""What the nodes that take pose commands share."""

from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Status
from stewart_estimation.nodes._messages import is_frame, pose_of, pose_row
from stewart_estimation.nodes._node import INPUT_QOS, StewartNode
from stewart_estimation.nodes._rivals import CommandRivals
from stewart_estimation.nodes._topics import TopicWatch

_RELIABLE_QOS = QoSProfile(depth=INPUT_QOS.depth, reliability=ReliabilityPolicy.RELIABLE)
_SAME_POSE = 1e-3  # of the platform's size, and of a quaternion


class CommandedNode(StewartNode):
    def status(self) -> Status:
        rival = self.rivals.finding
        return super().status() + Status([rival] if rival else [])

    def pose_in_base(self, message: PoseStamped) -> Pose:
        """Raises StewartError for an invalid pose, or one in another frame."""
        frame = message.header.frame_id
        if frame and not is_frame(frame, self.base_frame):
            raise StewartError(
                f'its frame_id is "{frame}"; give the pose in "{self.base_frame}", or in no frame'
            )
        return pose_of(message)

    def rivals_on(self, topic: str) -> CommandRivals:
        """A watch for two publishers of different poses. It takes them as `pose_row` gives them."""
        scales = np.repeat([self.config.geometry.size, 1.0], [3, 4])
        return CommandRivals(self, topic, _SAME_POSE * scales)

    def listen_for_commands(
        self, topic: str, callback: Callable[[PoseStamped], None], on_rival: Callable[[], None]
    ) -> None:
        """Subscribe to poses. None is passed on while two publishers send different ones.

        The last pose that was passed on may then have been the rival's, so `on_rival` must undo it.

        The subscription is reliable, since a best-effort one drops what is sent before it has
        discovered the publisher, and with `ros2 topic pub --once` that is all there is. It turns
        to best effort if such a publisher appears.
        """
        self.rivals = self.rivals_on(topic)

        def on_pose(message: PoseStamped) -> None:
            had_rival = self.rivals.finding
            self.rivals.see(pose_row(message.pose), watch.sequence_number)
            if not self.rivals.finding:
                callback(message)
            elif not had_rival:
                on_rival()

        watch = TopicWatch(PoseStamped, on_pose, self.load, self.now_ns)
        hardware = self.config.hardware  # a real machine that is only listened to needs no command
        watch.required = hardware.backend is None or hardware.enable_commands

        def subscribe(qos: QoSProfile) -> None:
            self._watches[topic] = self.subscribe(PoseStamped, topic, watch, qos), watch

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
