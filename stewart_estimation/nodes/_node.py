"""What every node shares: the config, frame names, QoS and diagnostics."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stewart_estimation.model.status import Level, Status
from stewart_estimation.nodes._parameters import declare_config

# A best-effort subscriber matches every publisher, and a reliable publisher every subscriber.
INPUT_QOS = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)


class StewartNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.config = declare_config(self)
        self.base_frame, self.platform_frame, self.imu_frame = (
            self.config.frame_prefix + frame for frame in ("base_link", "platform", "imu_link")
        )
        self._logged: set[str] = set()
        self._diagnostics = self.output(DiagnosticArray, "/diagnostics")
        self.create_timer(1.0, self._report)

    def output(self, message_type: type, topic: str) -> Any:
        return self.create_publisher(message_type, topic, OUTPUT_QOS)

    def listen(self, message_type: type, topic: str, callback: Callable[[Any], None]) -> None:
        self.create_subscription(message_type, topic, callback, INPUT_QOS)

    def now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def status(self) -> Status:
        """What goes on /diagnostics, once a second. Each new finding is also logged."""
        return Status()

    def _report(self) -> None:
        status = self.status()
        for finding in status.findings:
            if finding.code not in self._logged and finding.level == Level.ERROR:
                self.get_logger().error(finding.message)
            elif finding.code not in self._logged:
                self.get_logger().warning(finding.message)
        self._logged = {finding.code for finding in status.findings}
        entry = DiagnosticStatus(
            level=bytes([status.level]),
            name=self.get_fully_qualified_name(),
            hardware_id=self.get_namespace(),
            message="; ".join(finding.message for finding in status.findings) or "OK",
            values=[
                KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
                for key, value in status.values.items()
            ],
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
