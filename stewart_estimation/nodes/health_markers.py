"""Draws the diagnostics and the estimate's covariance on the machine, for RViz."""

import time
from collections import Counter
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

from stewart_estimation.description.overlay import Overlay, Report, Shape
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Level
from stewart_estimation.nodes._messages import pose_row, set_quaternion, set_vector
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.nodes._wire import MalformedMessageError, message_in
from stewart_estimation.numerics.arrays import Array

_PERIOD = 0.2  # s
_ESTIMATE_LASTS = 1.0  # s, after which a pose is no longer live
# S, or two missed reports. Markers expire as soon, so a dead node leaves no OK on screen.
_REPORT_LASTS = 3
_NEWEST_ONLY = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_TYPES = {
    "cylinder": Marker.CYLINDER,
    "sphere": Marker.SPHERE,
    "box": Marker.CUBE,
    "text": Marker.TEXT_VIEW_FACING,
}


class HealthMarkers(StewartNode):
    def __init__(self) -> None:
        super().__init__("health_markers")
        self._overlay = Overlay(self.config)
        self._reports: dict[str, tuple[float, Report]] = {}
        self._odometries: Any = None
        self._odometry: tuple[float, bytes] = (-np.inf, b"")
        self._drawn: set[tuple[str, int]] = set()
        self._markers = self.output(MarkerArray, "model/markers")
        self.overhear(DiagnosticArray, "/diagnostics", self._on_diagnostics)
        self.every(_PERIOD, self._draw)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == self.get_namespace():  # other machines share the topic
                node, level = status.name.rpartition("/")[2], min(ord(status.level), Level.ERROR)
                values = {pair.key: pair.value for pair in status.values}
                report = Report(node, Level(level), status.message, values)
                self._reports[node] = time.monotonic(), report

    def _on_odometry(self, serialized: bytes) -> None:
        self._odometry = time.monotonic(), serialized

    def _estimate(self) -> tuple[Pose, Array] | None:
        heard_at, serialized = self._odometry
        if time.monotonic() - heard_at > _ESTIMATE_LASTS:
            return None
        try:
            pose = message_in(serialized, Odometry).pose
            row = pose_row(pose.pose)
            return Pose(row[:3], row[3:]), np.reshape(pose.covariance, (6, 6))
        except (MalformedMessageError, StewartError):
            return None

    def _draw(self) -> None:
        if not self._markers.get_subscription_count():
            return
        # Subscribe only now, because a subscriber costs the estimator time.
        if self._odometries is None:
            self._odometries = self.create_subscription(
                Odometry, "odom", self._on_odometry, _NEWEST_ONLY, raw=True
            )
        oldest = time.monotonic() - _REPORT_LASTS
        reports = [report for heard_at, report in self._reports.values() if heard_at > oldest]
        counts: Counter[str] = Counter()
        markers = []
        for shape in self._overlay.draw(reports, self._estimate(), self._odometries.topic_name):
            markers.append(self._marker(shape, counts[shape.group]))
            counts[shape.group] += 1
        drawn = {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns=ns, id=n, action=Marker.DELETE) for ns, n in self._drawn - drawn]
        self._drawn = drawn
        self._markers.publish(MarkerArray(markers=markers))

    def _marker(self, shape: Shape, number: int) -> Marker:
        """A marker with no stamp that is locked to its frame, so that it moves with the model."""
        marker = Marker(ns=shape.group, id=number, type=_TYPES[shape.kind], text=shape.text)
        marker.header.frame_id = self.config.frame_prefix + shape.frame
        marker.frame_locked, marker.lifetime = True, Duration(sec=_REPORT_LASTS)
        set_vector(marker.pose.position, shape.pose.position)
        set_vector(marker.scale, shape.size)
        set_quaternion(marker.pose.orientation, shape.pose.orientation)
        colour = marker.color
        colour.r, colour.g, colour.b, colour.a = shape.colour
        return marker


def main() -> int:
    return run_node(HealthMarkers)


if __name__ == "__main__":
    raise SystemExit(main())
