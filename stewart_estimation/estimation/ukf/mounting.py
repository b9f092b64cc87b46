"""Between the platform's pose and the filter's state, which is at the IMU."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import state, unscented
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array


class Mounting:
    """The config in the forms that the kernels take: plain, writeable arrays."""

    def __init__(self, config: Config) -> None:
        self.geometry, self._imu = config.geometry, config.imu.pose_in_platform
        joints = (self.geometry.platform_joints - self._imu.position) @ self._imu.matrix
        self.gravity = np.array(config.gravity)
        tables = map(unscented.joint_table, (joints, self.geometry.base_joints))
        self.machine = np.array(
            [np.pad([[*self.gravity, self.geometry.size]], ((0, 2), (0, 4))), *tables]
        )
        time_constant = config.fuser.angular_acceleration_time_constant
        self.output_constants = np.concatenate(
            [
                self._imu.position,
                self._imu.orientation,
                self.gravity,
                [time_constant],
                config.imu.gyroscope_noise_density**2,
            ]
        )

    def pose(self, mean: Array) -> Pose:
        attitude = rotation.multiply(mean[6:10], rotation.inverse(self._imu.orientation))
        return Pose(mean[:3] - rotation.rotate(attitude, self._imu.position), attitude)

    def placed(self, mean: Array, pose: Pose) -> Array:
        placed = mean.copy()
        placed[:3] = pose.transform(self._imu.position[None])[0]
        placed[6:10] = rotation.multiply(pose.orientation, self._imu.orientation)
        return placed

    def up(self, imu: Array) -> tuple[Array, Array]:
        """Against gravity: in base_link, and as this IMU sample shows it in platform."""
        return -self.gravity, rotation.rotate(self._imu.orientation, imu[:3])

    def at_rest(self, mean: Array) -> Array:
        """What an ideal IMU reads at this attitude."""
        return np.append(rotation.rotate(rotation.inverse(mean[6:10]), -self.gravity), np.zeros(3))

    def leg_sensitivity(self, mean: Array) -> Array:
        """The legs' derivative by the 15 errors of the state."""
        pose = self.pose(mean)
        jacobian, sensitivity = leg_jacobian(self.geometry, pose), np.zeros((6, state.SIZE))
        sensitivity[:, state.POSITION] = directions = jacobian[:, :3]
        arm = rotation.skew(mean[:3] - pose.position)
        sensitivity[:, state.ATTITUDE] = jacobian[:, 3:] + directions @ arm
        return sensitivity
