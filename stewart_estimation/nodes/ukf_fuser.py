"""Fuses the legs and the IMU."""

from functools import partial

import numpy as np
from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Status
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._base_output import BaseOutput
from stewart_estimation.nodes._estimating import EstimatingNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.nodes._wire import imu_finding, imu_in
from stewart_estimation.numerics.rotation import quaternion_product, rotated


class UkfFuserNode(EstimatingNode):
    def __init__(self) -> None:
        super().__init__("ukf_fuser", UkfFuser)
        self._imus, self._imu = self.output(Imu, "imu/data"), Imu()
        self._accelerations, self._acceleration = self.output(AccelStamped, "accel"), AccelStamped()
        self.create_service(Trigger, "~/reset", self._on_reset)
        listen = partial(self.listen, Imu, steady=True, raw=True)
        self._newest_imu = b""
        self._whole = listen("imu/data_raw", self._on_imu)
        self._halves = [
            listen("imu/accelerometer", self._on_accelerometer, required=False),
            listen("imu/gyroscope", self._on_gyroscope, required=False),
        ]
        self.listen_to_poses("vision/pose", "add_pose")
        self._base = BaseOutput(self) if self.config.base.moving else None
        if self._base:
            listen("base_imu/data_raw", self._on_base_imu)

    def status(self) -> Status:
        hardware, is_split = self.config.hardware, any(half.has_started for half in self._halves)
        publishers = self.count_publishers(self.resolve_topic_name("imu/data_raw"))
        has_driver = publishers > 1  # the bridge is always one
        self._whole.required = not is_split and (
            has_driver or not hardware.backend or hardware.relays_imu
        )
        for half in self._halves:
            half.required = is_split
        status = super().status()
        if self._newest_imu and (finding := imu_finding(self._newest_imu)):
            status.findings.insert(0, finding)
        if not (is_split or self._whole.has_started) and (
            self.is_starting or not self._whole.required
        ):
            status.findings = [f for f in status.findings if f.code != "imu_lost"]
        if self.is_starting:
            status.findings = [f for f in status.findings if f.code != "base_imu_lost"]
        return status + self._base.status if self._base else status

    def publish_one(self, estimate: Estimate) -> None:
        super().publish_one(estimate)
        if self._base and estimate.base:
            self._base.publish(estimate.base)
        if self._accelerations.get_subscription_count():
            self._publish_acceleration(estimate)
        if self._imus.get_subscription_count():
            self._publish_imu(estimate)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.estimator.reset()
        response.success, response.message = True, "The filter restarts at the next leg sample."
        return response

    def _on_imu(self, stamp_ns: int, data: bytes) -> None:
        self.feed(lambda fuser: fuser.add_imu(stamp_ns, *imu_in(data)))
        self._newest_imu = data

    def _on_base_imu(self, stamp_ns: int, data: bytes) -> None:
        self.feed(lambda fuser: fuser.add_base_imu(stamp_ns, *imu_in(data)))

    def _on_accelerometer(self, stamp_ns: int, data: bytes) -> None:
        self.feed(lambda fuser: fuser.add_imu(stamp_ns, imu_in(data)[0], None))

    def _on_gyroscope(self, stamp_ns: int, data: bytes) -> None:
        self.feed(lambda fuser: fuser.add_imu(stamp_ns, None, imu_in(data)[1]))

    def _publish_acceleration(self, estimate: Estimate) -> None:
        message = messages.stamped(self._acceleration, estimate.stamp_ns, self.platform_frame)
        x, y, z, w = estimate.orientation.tolist()
        linear = message.accel.linear
        linear.x, linear.y, linear.z = rotated((-x, -y, -z, w), estimate.acceleration.tolist())
        messages.set_vector(message.accel.angular, estimate.angular_acceleration)
        self._accelerations.publish(message)

    def _publish_imu(self, estimate: Estimate) -> None:
        if (raw := self.estimator.imu_at(estimate.stamp_ns)) is None:
            return
        imu = self.estimator.config.imu  # a calibration may have replaced the node's own
        row = imu.correction.dot(raw) - estimate.imu_bias
        if "imu" in self.estimator.withheld or not np.isfinite(row).all():
            return
        message = messages.imu_message(estimate.stamp_ns, self.imu_frame, row, self._imu)
        q = message.orientation
        mounting = imu.pose_in_platform.orientation.tolist()
        q.x, q.y, q.z, q.w = quaternion_product(estimate.orientation.tolist(), mounting)
        message.orientation_covariance[:] = estimate.covariance[3:6, 3:6].ravel()
        self._imus.publish(message)


def main() -> int:
    return run_node(UkfFuserNode)


if __name__ == "__main__":
    raise SystemExit(main())
