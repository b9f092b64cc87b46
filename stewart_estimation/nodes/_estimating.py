"""What the two nodes that run an estimator share."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._inputs import LegReader, RivalWatch, stroke_status
from stewart_estimation.nodes._kernels import choose_kernels
from stewart_estimation.nodes._messages import pose_of, stamp_of
from stewart_estimation.nodes._node import INPUT_QOS, StewartNode
from stewart_estimation.nodes._outputs import EstimateOutput
from stewart_estimation.nodes._wire import joints_in
from stewart_estimation.numerics.arrays import NS_PER_S

# The bridge's parameter that fixes each finding. The diagnosis also runs on logs, so it does not
# know the bridge.
_BRIDGE_REMEDIES = {
    "leg_units": "hardware.leg_scale",
    "legs_reversed": "hardware.leg_scale",
    "accelerometer_units": "hardware.accelerometer_scale",
    "gyroscope_units": "hardware.gyroscope_scale",
}


def _with_bridge_remedy(finding: Finding) -> Finding:
    if key := _BRIDGE_REMEDIES.get(finding.code):
        return replace(finding, message=f"{finding.message}; in hardware_bridge, that is {key}")
    return finding


def _under_load(finding: Finding) -> Finding:
    """Qualify a finding, since an estimator cannot tell shed messages from a sensor's gaps."""
    if finding.level != Level.WARN and not finding.code.endswith("_clock"):
        return finding
    return replace(finding, message=f"perhaps only from the overload: {finding.message}")


class EstimatingNode(StewartNode):
    """Feeds the legs to an estimator, and publishes `<prefix>pose` and `<prefix>odom`."""

    # The queue is long enough for a bag played at full speed. Unlike a command, a late sample is
    # still useful.
    QOS = QoSProfile(depth=5000, reliability=INPUT_QOS.reliability)

    def __init__(self, name: str, make: Callable[[Config], Estimator], prefix: str = "") -> None:
        super().__init__(name)
        self._kernels = Status(values={"kernels": choose_kernels()})
        self.estimator = make(self.config)
        self._legs = LegReader(self.config.geometry.leg_names)
        self._rivals = RivalWatch()
        self._output = EstimateOutput(self, prefix)
        self._invalid_poses: dict[str, float | int | str] = {}
        if self.config.legs.source == "command":
            self._legs_topic = "legs/command"
            self._listen_to_commands()
        else:
            self._legs_topic = "legs/state"
            self.listen(JointState, "legs/state", self._on_legs, steady=True, raw=True)

    def status(self) -> Status:
        stroke = stroke_status(self.config.geometry, np.array(self._legs.latest))
        inputs = self._legs.status() + super().status() + Status(values=self._invalid_poses)
        own = self.estimator.status()
        findings = list(map(_with_bridge_remedy, own.findings))
        if self.load.is_overloaded(time.monotonic()):
            findings = list(map(_under_load, findings))
        return Status(self._with_rivals(findings), own.values) + inputs + stroke + self._kernels

    def listen_to_poses(self, topic: str, add: Callable[[int, Pose], list[Estimate]]) -> None:
        """Feed an optional stream of poses to one of the estimator's `add_` methods."""
        invalid = 0

        def on_pose(message: PoseStamped) -> None:
            nonlocal invalid
            try:
                pose = pose_of(message)
            except StewartError:
                self._invalid_poses[f"{topic} invalid"] = invalid = invalid + 1
                return
            self.publish(add(stamp_of(message), pose))

        self.listen(PoseStamped, topic, on_pose, required=False)

    def publish(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            if not self.load.is_stale(time.monotonic(), estimate.stamp_ns / NS_PER_S):
                self.publish_one(estimate)

    def publish_one(self, estimate: Estimate) -> None:
        self._output.publish(estimate)

    def _with_rivals(self, findings: list[Finding]) -> list[Finding]:
        """Name the publishers if two send the same legs. The estimator only sees the jumps."""
        others = [finding for finding in findings if finding.code != "legs_second_source"]
        if others == findings and not self._rivals.has_rival:
            return findings
        topic = self.resolve_topic_name(self._legs_topic)
        if len(names := self.publisher_names(topic)) < 2:
            return findings
        message = (
            f"a second source gives the same legs on {topic}, whose publishers are "
            f"{', '.join(names)}; stop or remap the one that does not belong"
        )
        return [Finding(Level.WARN, "legs_second_source", message), *others]

    def _listen_to_commands(self) -> None:
        """Follow legs/command, or legs/sent if there is a bridge that may limit the commands."""

        def on_command(stamp_ns: int, data: bytes) -> None:
            if self._legs_topic == "legs/command":
                self._on_legs(stamp_ns, data)

        def look_for_bridge() -> None:
            if not sent.required and (sent.has_started or self.count_publishers(sent_topic)):
                self._legs_topic, commands.required, sent.required = "legs/sent", False, True
                self.estimator.reset()

        def on_sent(stamp_ns: int, data: bytes) -> None:
            look_for_bridge()
            self._on_legs(stamp_ns, data)

        commands = self.listen(JointState, "legs/command", on_command, raw=True)
        sent = self.listen(JointState, "legs/sent", on_sent, required=False, steady=True, raw=True)
        sent_topic = self.resolve_topic_name("legs/sent")
        self.every(0.1, look_for_bridge)

    def _on_legs(self, stamp_ns: int, data: bytes) -> None:
        names, positions = joints_in(data)
        if readings := self._legs.pick(names, positions):
            watch = self._watches[self._legs_topic][1]
            watch.flow.round_size = -(-6 // len(names))
            self._rivals.see(readings, watch.sequence_number)
            self.publish(self.estimator.add_legs(stamp_ns, readings))
