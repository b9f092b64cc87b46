"""Calibrates the machine from its ordinary work, and tells when the machine has changed."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rclpy.time import Time
from sensor_msgs.msg import Imu
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from stewart_estimation.calibration.live.calibrator import Calibrator, Report
from stewart_estimation.calibration.live.file import calibration_path
from stewart_estimation.estimation.handover import WARM_UP_NS
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Status
from stewart_estimation.nodes import _calibration_topics as topics
from stewart_estimation.nodes._leg_listener import LegListener
from stewart_estimation.nodes._messages import pose_row, stamp_of
from stewart_estimation.nodes._node import OUTPUT_QOS
from stewart_estimation.nodes._processes import stop_with_parent
from stewart_estimation.nodes._run import run_node
from stewart_estimation.nodes._topics import SILENCE, TopicWatch
from stewart_estimation.nodes._wire import imu_in
from stewart_estimation.numerics.arrays import to_ns
from stewart_estimation.system.files import check_output

_TICK = 0.1  # s
_POLL_PERIOD = 1.0  # s
_LEAD_NS = WARM_UP_NS + to_ns(1.0)  # from the newest sample to the switch
_PATIENCE = 30.0  # s for which ~/apply waits for the estimators
_ABSENT, _BOTH = [math.nan] * 3, ("accelerometer", "gyroscope")


@dataclass
class _Switch:
    """A calibration on its way to the estimators."""

    stamp_ns: int
    deadline: float
    done: Future = field(default_factory=Future)
    answers: dict[str, str] = field(default_factory=dict)  # by node: why it refused, or ""


class CalibratorNode(LegListener):
    def __init__(self) -> None:
        super().__init__("calibrator")
        path = calibration_path(self.config, self.get_namespace())
        check_output(path)
        self._calibrator = Calibrator(self.config, path, stop_with_parent)
        self._rows: dict[str, list[tuple[int, list[float]]]] = defaultdict(list)
        self._newest_ns, self._poll_at = 0, 0.0
        self._fitted: Future | None = None
        self._switch: _Switch | None = None
        self._configs = self.create_publisher(String, topics.CONFIG_TOPIC, topics.CONFIG_QOS)
        self._switches = self.output(Header, topics.SWITCH_TOPIC)
        self.overhear(Header, topics.APPLIED_TOPIC, self._on_applied, OUTPUT_QOS)
        self._veto, self._vetoed_at, self._is_apply_due = "", -math.inf, False
        self.overhear(String, topics.VETO_TOPIC, self._on_veto, OUTPUT_QOS)
        self.listen_to_legs()
        self._whole = self._listen_to_imu("imu/data_raw", "imu")
        self._halves = [
            self._listen_to_imu("imu/accelerometer", "imu", ["accelerometer"]),
            self._listen_to_imu("imu/gyroscope", "imu", ["gyroscope"]),
        ]
        if self.config.base.moving:
            self._listen_to_imu("base_imu/data_raw", "base_imu")
        self.listen(PoseStamped, "vision/pose", self._on_pose, required=False)
        # The services answer when their work is done, and samples must be taken meanwhile.
        waiting = ReentrantCallbackGroup()
        self.create_service(Trigger, "~/calibrate", self._on_calibrate, callback_group=waiting)
        self.create_service(Trigger, "~/apply", self._on_apply, callback_group=waiting)
        self.every(_TICK, self._on_tick)

    def status(self) -> Status:
        self._whole.required = not any(half.has_started for half in self._halves)
        return self._calibrator.status() + self._legs.status() + super().status()

    def destroy_node(self) -> None:
        self._calibrator.stop()
        super().destroy_node()

    def take_legs(self, stamp_ns: int, readings: list[float]) -> None:
        self._keep("legs", stamp_ns, readings)

    def forget_legs(self) -> None:
        self._rows.clear()
        self._calibrator.forget_motion()

    def _listen_to_imu(self, topic: str, stream: str, sensors: Sequence[str] = _BOTH) -> TopicWatch:
        on_imu = partial(self._on_imu, stream, sensors)
        return self.listen(Imu, topic, on_imu, required=sensors is _BOTH, steady=True, raw=True)

    def _on_imu(self, stream: str, sensors: Sequence[str], stamp_ns: int, data: bytes) -> None:
        force, rate = imu_in(data)
        force = force if force and "accelerometer" in sensors else _ABSENT
        rate = rate if rate and "gyroscope" in sensors else _ABSENT
        self._keep(stream, stamp_ns, [*force, *rate])

    def _on_pose(self, message: PoseStamped) -> None:
        self._rows["pose"].append((stamp_of(message), pose_row(message.pose).tolist()))

    def _keep(self, stream: str, stamp_ns: int, row: list[float]) -> None:
        self._rows[stream].append((stamp_ns, row))
        self._newest_ns = stamp_ns

    def _hand_in_rows(self) -> None:
        streams = {
            name: Series(*map(np.array, zip(*rows, strict=True)))
            for name, rows in self._rows.items()
        }
        self._rows.clear()
        self._calibrator.add(Log.of(streams))

    def _on_tick(self) -> None:
        if self._switch:
            self._follow(self._switch)
        elif self._is_apply_due and not self._is_vetoed:
            self._start_switch()
        if time.monotonic() > self._poll_at:
            self._poll_at = time.monotonic() + _POLL_PERIOD
            self._hand_in_rows()
            if report := self._calibrator.poll():
                self._on_report(report)

    def _on_report(self, report: Report) -> None:
        if report.is_written or report.was_requested:
            self.get_logger().info(report.text)
        if self._fitted and report.was_requested:
            self._fitted.set_result(report)
        elif report.is_written:
            self._is_apply_due = True

    def _on_veto(self, message: String) -> None:
        self._veto, self._vetoed_at = message.data, time.monotonic()

    @property
    def _is_vetoed(self) -> bool:
        return time.monotonic() - self._vetoed_at < SILENCE

    async def _on_calibrate(
        self, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        self._hand_in_rows()
        try:
            self._calibrator.request_fit()
        except StewartError as error:
            response.success, response.message = False, str(error)
            return response
        self._fitted = Future()
        report = await self._fitted
        response.success, response.message = report.is_written, report.text
        return response

    async def _on_apply(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._switch:
            response.message = "a calibration is being applied already"
        elif self._is_vetoed:
            response.message = f"no calibration can be applied now: {self._veto}"
        elif self._calibrator.pending is None:
            response.message = "there is no new calibration; call ~/calibrate first"
        elif not self._configs.get_subscription_count():
            response.message = (
                "no estimator is running in this namespace; start ukf_fuser with the file that "
                "~/calibrate wrote"
            )
        else:
            response.success, response.message = await self._start_switch().done
        return response

    def _start_switch(self) -> _Switch:
        self._calibrator.note_applied()
        self._is_apply_due = False
        self._switch = switch = _Switch(self._newest_ns + _LEAD_NS, time.monotonic() + _PATIENCE)
        self._announce(switch)
        message = topics.config_message(self.config, self._calibrator.config, switch.stamp_ns)
        self._configs.publish(message)
        return switch

    def _announce(self, switch: _Switch) -> None:
        self._switches.publish(Header(stamp=Time(nanoseconds=switch.stamp_ns).to_msg()))

    def _on_applied(self, message: Header) -> None:
        if self._switch and Time.from_msg(message.stamp).nanoseconds == self._switch.stamp_ns:
            node, _, refusal = message.frame_id.partition(": ")
            self._switch.answers[node] = refusal

    def _follow(self, switch: _Switch) -> None:
        if not switch.answers:  # repeated for a loop that has only just been given a goal
            self._announce(switch)
        waiting = max(self._configs.get_subscription_count() - len(switch.answers), 0)
        if waiting and time.monotonic() < switch.deadline:
            return
        lines = [
            f"{node} keeps its config: {refusal}." if refusal else f"{node} has the calibration."
            for node, refusal in sorted(switch.answers.items())
        ]
        if waiting or not lines:
            lines.append(f"{waiting} did not answer. An estimator switches only while data comes.")
        text, is_applied = (
            " ".join(lines),
            bool(switch.answers) and not any(switch.answers.values()),
        )
        self.get_logger().info(text)
        self._switch = None
        switch.done.set_result((is_applied, text))


def main() -> int:
    return run_node(CalibratorNode, has_coroutines=True)


if __name__ == "__main__":
    raise SystemExit(main())
