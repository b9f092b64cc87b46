"""Fuses the legs and the IMU."""

from collections import deque

from geometry_msgs.msg import AccelStamped
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Status
from stewart_estimation.nodes import _messages as messages
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._outputs import EstimateOutput
from stewart_estimation.nodes._run import run_node


class UkfFuserNode(StewartNode):
    def __init__(self) -> None:
        super().__init__("ukf_fuser")
        self._fuser = UkfFuser(self.config)
        self._mounting = self.config.imu.pose_in_platform.orientation
        self._raw_imu: deque[tuple[int, Array]] = deque(maxlen=1000)
        self._output = EstimateOutput(self)
        self._imu = self.output(Imu, "imu/data")
        self._acceleration = self.output(AccelStamped, "accel")
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.listen(JointState, "legs/state", self._on_legs)
        self.listen(Imu, "imu/data_raw", self._on_imu)

    def status(self) -> Status:
        return super().status() + self._fuser.status()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._fuser.reset()
        self._raw_imu.clear()
        response.success, response.message = True, "The filter restarts at the next leg sample."
        return response

    def _on_legs(self, message: JointState) -> None:
        readings = messages.leg_row(message, self.config.geometry.leg_names)
        self._publish(self._fuser.add_legs(messages.stamp_of(message), readings))

    def _on_imu(self, message: Imu) -> None:
        stamp_ns, row = messages.stamp_of(message), messages.imu_row(message)
        self._raw_imu.append((stamp_ns, row))
        self._publish(self._fuser.add_imu(stamp_ns, row[:3], row[3:]))

    def _publish(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            self._output.publish(estimate)
            if self._acceleration.get_subscription_count():
                self._publish_acceleration(estimate)
            while self._raw_imu and self._raw_imu[0][0] <= estimate.stamp_ns:
                stamp_ns, row = self._raw_imu.popleft()
                if stamp_ns == estimate.stamp_ns and self._imu.get_subscription_count():
                    self._publish_imu(estimate, row)

    def _publish_acceleration(self, estimate: Estimate) -> None:
        message = messages.stamped(AccelStamped(), estimate.stamp_ns, self.platform_frame)
        linear = rotation.rotate(rotation.inverse(estimate.orientation), estimate.acceleration)
        messages.set_vector(message.accel.linear, linear)
        messages.set_vector(message.accel.angular, estimate.angular_acceleration)
        self._acceleration.publish(message)

    def _publish_imu(self, estimate: Estimate, raw: Array) -> None:
        message = messages.imu_message(estimate.stamp_ns, self.imu_frame, raw - estimate.imu_bias)
        attitude = rotation.multiply(estimate.orientation, self._mounting)
        messages.set_quaternion(message.orientation, attitude)
        message.orientation_covariance[:] = estimate.covariance[3:6, 3:6].ravel()
        self._imu.publish(message)


def main() -> int:
    return run_node(UkfFuserNode)


if __name__ == "__main__":
    raise SystemExit(main())
