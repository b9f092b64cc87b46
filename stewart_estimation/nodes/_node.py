"""What every node shares: the config, frame names, QoS and diagnostics."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes import STARTED_AT
from stewart_estimation.nodes._parameters import declare_config, parameter_file_status
from stewart_estimation.nodes._shedding import LONGEST_WAIT, LoadShedder
from stewart_estimation.nodes._topics import TopicWatch

# A best-effort subscriber matches every publisher, and a reliable publisher every subscriber.
INPUT_QOS = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)

# Rclpy passes the info only to a callback with two arguments.
_WITH_INFO = inspect.signature(lambda message, info: None)
_HEARTBEAT = 0.25  # s
# A node waits this long for a topic's first message: the time for discovery, plus a multiple of its
# own start-up time, because on a busy host the publisher starts slowly too.
_DISCOVERY, _SLOWER_PEER, _LONGEST_START = 3.0, 3.0, 60.0  # s, a factor, s


class StewartNode(Node):
    WRITABLE: tuple[str, ...] = ()  # the parameters that may change while the node runs
    QOS = INPUT_QOS
    LONGEST_WAIT = LONGEST_WAIT

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.config = declare_config(self, self.WRITABLE)
        self.base_frame, self.platform_frame, self.imu_frame = (
            self.config.frame_prefix + frame for frame in ("base_link", "platform", "imu_link")
        )
        self.level_frame = self.config.frame_prefix + "level"
        self.imu_frames = {
            "imu": self.imu_frame,
            "base_imu": self.config.frame_prefix + "base_imu_link",
        }
        self._file_status = parameter_file_status(self)
        self._logged: set[str] = set()
        self._diagnostics = self.output(DiagnosticArray, "/diagnostics")
        self._watches: dict[str, tuple[Any, TopicWatch]] = {}
        self._side_watches: dict[str, TopicWatch] = {}
        self.load = LoadShedder(self.LONGEST_WAIT, self.config.inputs.shed_load)
        self._report_due = self._started_by = math.inf  # until it spins
        self.every(_HEARTBEAT, self._on_heartbeat)

    @property
    def is_starting(self) -> bool:
        """Whether the nodes and devices that were started with this one may still be starting."""
        return time.monotonic() < self._started_by

    def output(self, message_type: type, topic: str) -> Any:
        return self.create_publisher(message_type, topic, OUTPUT_QOS)

    def listen(
        self,
        message_type: type,
        topic: str,
        callback: Callable[..., None],
        *,
        required: bool = True,
        steady: bool = False,
        raw: bool = False,
    ) -> TopicWatch:
        """Subscribe. Warns if a `required` topic never starts, or if a `steady` one stops.

        The callback gets the message, or with `raw` its stamp in ns and its bytes.
        """
        watch = TopicWatch(message_type, callback, self.load, self.now_ns, raw)
        watch.required, watch.steady = required, steady
        self._watches[topic] = self.subscribe(message_type, topic, watch, self.QOS), watch
        return watch

    def overhear(
        self,
        message_type: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile | None = None,
    ) -> None:
        """Subscribe to an optional input. The diagnostics report only its malformed messages."""
        watch = TopicWatch(message_type, callback, LoadShedder(may_shed=False), self.now_ns)
        self._side_watches[topic] = watch
        self.subscribe(message_type, topic, watch, qos or self.QOS)

    def subscribe(self, message_type: type, topic: str, watch: TopicWatch, qos: QoSProfile) -> Any:
        def take(*arguments: Any) -> None:
            # The EventsExecutor gives the message and its info as one tuple; Humble gives no info.
            watch.take(*(arguments[0] if isinstance(arguments[0], tuple) else arguments))
            # The timer would have to wait behind the queued messages.
            if time.monotonic() > self._report_due:
                self._report()

        take.__signature__ = _WITH_INFO  # type: ignore[attr-defined]
        return self.create_subscription(message_type, topic, take, qos, raw=True)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer in real time, which runs on when simulated time stands still or jumps."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def publisher_names(self, topic: str) -> list[str]:
        """The full name of each publisher's node, for a topic name that is already resolved."""
        publishers = self.get_publishers_info_by_topic(topic)
        return sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in publishers)

    def now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def status(self) -> Status:
        """What goes on /diagnostics, once a second. Each new finding is also logged."""
        status, unstamped = Status() + self._file_status, []
        for label, (subscription, watch) in self._watches.items():
            topic = subscription.topic_name
            status += watch.status(label, topic, self.count_publishers(topic), self.is_starting)
            if watch.lacks_stamps:
                unstamped.append(topic)
        for topic, watch in self._side_watches.items():
            status += watch.malformed_status(topic, self.resolve_topic_name(topic))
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

    def _on_heartbeat(self) -> None:
        self.load.note_awake(now := time.monotonic())
        if self._started_by == math.inf:
            patience = min(_DISCOVERY + _SLOWER_PEER * (now - STARTED_AT), _LONGEST_START)
            self._started_by, self._report_due = now + patience, now + 1.0 - 1.5 * _HEARTBEAT
        if now > self._report_due:
            self._report()

    def _report(self) -> None:
        self._report_due = max(self._report_due + 1.0, time.monotonic() + 0.5)
        for _, watch in self._watches.values():
            watch.close_period()
        status = self.load.close_period() + self.status()
        for finding in status.findings:
            if finding.code not in self._logged and finding.level == Level.ERROR:
                self.get_logger().error(finding.message)
            elif finding.code not in self._logged:
                self.get_logger().warning(finding.message)
        self._logged &= {"zero_stamps"}  # logged only once, even if it comes and goes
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
