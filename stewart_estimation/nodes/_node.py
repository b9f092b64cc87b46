"""What every node shares: the config, frame names, QoS and diagnostics."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._inputs import TopicWatch
from stewart_estimation.nodes._parameters import declare_config

# A best-effort subscriber matches every publisher, and a reliable publisher every subscriber.
INPUT_QOS = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)


class StewartNode(Node):
    WRITABLE: tuple[str, ...] = ()  # the parameters that may change while the node runs
    QOS = INPUT_QOS

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.config = declare_config(self, self.WRITABLE)
        self.base_frame, self.platform_frame, self.imu_frame = (
            self.config.frame_prefix + frame for frame in ("base_link", "platform", "imu_link")
        )
        self._logged: set[str] = set()
        self._diagnostics = self.output(DiagnosticArray, "/diagnostics")
        self._watches: dict[str, tuple[Any, TopicWatch]] = {}
        self.every(1.0, self._report)

    def output(self, message_type: type, topic: str) -> Any:
        return self.create_publisher(message_type, topic, OUTPUT_QOS)

    def listen(
        self,
        message_type: type,
        topic: str,
        callback: Callable[[Any], None],
        *,
        required: bool = True,
        steady: bool = False,
    ) -> None:
        """Subscribe. Warns if a `required` topic never starts, or if a `steady` one stops."""
        watch = TopicWatch(callback, self.now_ns, required, steady)
        subscription = self.create_subscription(message_type, topic, watch.take, self.QOS)
        self._watches[topic] = subscription, watch

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer in real time, which runs on when simulated time stands still or jumps."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def status(self) -> Status:
        """What goes on /diagnostics, once a second. Each new finding is also logged."""
        status, unstamped = Status(), []
        for label, (subscription, watch) in self._watches.items():
            topic = subscription.topic_name
            status += watch.status(label, topic, self.count_publishers(topic))
            if watch.lacks_stamps:
                unstamped.append(topic)
        if unstamped:
            message = (
                f"zero stamps on {', '.join(unstamped)}, so the time of arrival is used; for full "
                "accuracy, have the publisher fill header.stamp"
            )
            status.findings.append(Finding(Level.WARN, "zero_stamps", message))
        if not self.now_ns():
            message = "use_sim_time is set, but nothing has arrived on /clock"
            status.findings.append(Finding(Level.WARN, "no_clock", message))
        return status

    def _report(self) -> None:
        for _, watch in self._watches.values():
            watch.close_period()
        status = self.status()
        for finding in status.findings:
            if finding.code not in self._logged and finding.level == Level.ERROR:
                self.get_logger().error(finding.message)
            elif finding.code not in self._logged:
                self.get_logger().warning(finding.message)
        self._logged &= {"zero_stamps"}  # said once, however often it comes and goes
        self._logged |= {finding.code for finding in status.findings}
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
