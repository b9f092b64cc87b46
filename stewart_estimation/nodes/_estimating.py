"""What the two nodes that run an estimator share."""

import time
from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.time import Time
from std_msgs.msg import Header, String

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.handover import Feed, Handover
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes import _calibration_topics as topics
from stewart_estimation.nodes._inputs import stroke_status
from stewart_estimation.nodes._kernels import choose_kernels
from stewart_estimation.nodes._leg_listener import LegListener
from stewart_estimation.nodes._messages import pose_of, stamp_of
from stewart_estimation.nodes._outputs import EstimateOutput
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


class EstimatingNode(LegListener):
    """Feeds the legs to an estimator, and publishes `<prefix>pose` and `<prefix>odom`."""

    def __init__(self, name: str, make: Callable[[Config], Estimator], prefix: str = "") -> None:
        super().__init__(name)
        self._kernels = Status(values={"kernels": choose_kernels()})
        self._make, self._handover = make, Handover(make(self.config))
        self._offer: tuple[Estimator, int] | None = None  # a calibration's estimator and stamp
        self._calibration = Status()
        self._output = EstimateOutput(self, prefix)
        self._invalid_poses: dict[str, float | int | str] = {}
        self._answers = self.output(Header, topics.APPLIED_TOPIC)
        self.overhear(String, topics.CONFIG_TOPIC, self._on_config, topics.CONFIG_QOS)
        self.listen_to_legs()

    @property
    def estimator(self) -> Estimator:
        """The one in use. Give it samples through `feed`, so that a successor gets them too."""
        return self._handover.estimator

    def feed(self, give: Feed) -> None:
        estimates = self._handover.feed(give)
        if self._offer:
            self._answer(*self._offer)
        for estimate in estimates:
            if not self.load.is_stale(time.monotonic(), estimate.stamp_ns / NS_PER_S):
                self.publish_one(estimate)

    def take_legs(self, stamp_ns: int, readings: list[float]) -> None:
        self.feed(lambda estimator: estimator.add_legs(stamp_ns, readings))

    def forget_legs(self) -> None:
        self.estimator.reset()

    def status(self) -> Status:
        stroke = stroke_status(self.config.geometry, np.array(self._legs.latest))
        inputs = self._legs.status() + super().status() + Status(values=self._invalid_poses)
        own = self.estimator.status()
        findings = list(map(_with_bridge_remedy, own.findings))
        if self.load.is_overloaded(time.monotonic()):
            findings = list(map(_under_load, findings))
        own = Status(self._with_rivals(findings), own.values)
        return own + inputs + stroke + self._kernels + self._calibration

    def listen_to_poses(self, topic: str, method: str) -> None:
        """Feed an optional stream of poses to the estimator's `add_` method of that name."""
        invalid = 0

        def on_pose(message: PoseStamped) -> None:
            nonlocal invalid
            try:
                pose = pose_of(message)
            except StewartError:
                self._invalid_poses[f"{topic} invalid"] = invalid = invalid + 1
                return
            self.feed(methodcaller(method, stamp_of(message), pose))

        self.listen(PoseStamped, topic, on_pose, required=False)

    def publish_one(self, estimate: Estimate) -> None:
        self._output.publish(estimate)

    def _on_config(self, message: String) -> None:
        try:
            config, from_ns = topics.config_in(message, self.config)
            self._offer = self._make(config), from_ns
        except StewartError as error:
            self._refuse(str(error))
            return
        self._handover.offer(*self._offer)
        self._answer(*self._offer)

    def _answer(self, successor: Estimator, from_ns: int) -> None:
        """Tell the calibrator once the handover has ended, one way or the other."""
        name = self.get_fully_qualified_name()
        if refusal := self._handover.refusal:
            self._refuse(refusal)
            name += f": {refusal}"
        elif self.estimator is successor:
            self._calibration = Status(values={"calibration applied at (s)": str(from_ns // 10**9)})
        else:
            return
        self._offer = None
        self._answers.publish(Header(stamp=Time(nanoseconds=from_ns).to_msg(), frame_id=name))

    def _refuse(self, reason: str) -> None:
        message = (
            f"a new calibration was not taken: {reason}; check that this node and the calibrator "
            "were started with the same config"
        )
        self._calibration.findings = [Finding(Level.WARN, "calibration_refused", message)]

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
