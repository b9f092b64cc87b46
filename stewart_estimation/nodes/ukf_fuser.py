"""Fuses the legs and the IMU."""

import numpy as np
from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._estimating import EstimatingNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.small_algebra import quaternion_product, rotated

_WAITING_SAMPLES = 2000


class UkfFuserNode(EstimatingNode):
    def __init__(self) -> None:
        super().__init__("ukf_fuser", UkfFuser)
        self._mounting = self.config.imu.pose_in_platform.orientation.tolist()
        self._raw_imu: dict[int, Array] = {}  # by stamp, until its estimate is out
        self._imus, self._imu = self.output(Imu, "imu/data"), Imu()
        self._accelerations, self._acceleration = self.output(AccelStamped, "accel"), AccelStamped()
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.listen(Imu, "imu/data_raw", self._on_imu, steady=True)
        self.listen_to_poses("vision/pose", self.estimator.add_pose)

    def publish(self, estimates: list[Estimate]) -> None:
        super().publish(estimates)
        for estimate in estimates:
            if self._accelerations.get_subscription_count():
                self._publish_acceleration(estimate)
            raw = self._raw_imu.pop(estimate.stamp_ns, None)
            if raw is not None and self._imus.get_subscription_count():
                self._publish_imu(estimate, raw)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.estimator.reset()
        self._raw_imu.clear()
        response.success, response.message = True, "The filter restarts at the next leg sample."
        return response

    def _on_imu(self, message: Imu) -> None:
        stamp_ns, row = messages.stamp_of(message), messages.imu_row(message)
        self._raw_imu.setdefault(stamp_ns, row)
        if len(self._raw_imu) > _WAITING_SAMPLES:
            del self._raw_imu[next(iter(self._raw_imu))]
        self.publish(self.estimator.add_imu(stamp_ns, row[:3], row[3:]))

    def _publish_acceleration(self, estimate: Estimate) -> None:
        message = messages.stamped(self._acceleration, estimate.stamp_ns, self.platform_frame)
        x, y, z, w = estimate.orientation.tolist()
        linear = message.accel.linear
        linear.x, linear.y, linear.z = rotated((-x, -y, -z, w), estimate.acceleration.tolist())
        messages.set_vector(message.accel.angular, estimate.angular_acceleration)
        self._accelerations.publish(message)

    def _publish_imu(self, estimate: Estimate, raw: Array) -> None:
        row = raw - estimate.imu_bias
        if "imu" in self.estimator.withheld or not np.isfinite(row).all():
            return
        message = messages.imu_message(estimate.stamp_ns, self.imu_frame, row, self._imu)
        q = message.orientation
        q.x, q.y, q.z, q.w = quaternion_product(estimate.orientation.tolist(), self._mounting)
        message.orientation_covariance[:] = estimate.covariance[3:6, 3:6].ravel()
        self._imus.publish(message)


def main() -> int:
    return run_node(UkfFuserNode)


if __name__ == "__main__":
    raise SystemExit(main())
