"""A moving base in the frame `level`: `base/odom`, `base/pose`, and TF if asked for."""

from geometry_msgs.msg import TransformStamped

from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._outputs import EstimateOutput

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS from PyPI has none
    TFMessage = None

_NO_TF = Finding(
    Level.OK,
    "no_tf",
    "base.publish_tf is set, but tf2_msgs is not installed, so the base is only on base/odom; "
    "source a full ROS 2 installation to get it in TF",
)


class BaseOutput:
    def __init__(self, node: StewartNode) -> None:
        self._topics, self._level_frame = (
            EstimateOutput(node, "base/", of_base=True),
            node.level_frame,
        )
        self._transform = TransformStamped(child_frame_id=node.base_frame)
        wants_tf = node.config.base.publish_tf
        self._tf = node.create_publisher(TFMessage, "/tf", 100) if wants_tf and TFMessage else None
        self.status = Status([_NO_TF] if wants_tf and not self._tf else [])

    def publish(self, base: Estimate) -> None:
        self._topics.publish(base)
        if self._tf:
            message = messages.stamped(self._transform, base.stamp_ns, self._level_frame)
            messages.set_vector(message.transform.translation, base.position)
            q = message.transform.rotation
            q.x, q.y, q.z, q.w = base.orientation.tolist()
            self._tf.publish(TFMessage(transforms=[message]))
