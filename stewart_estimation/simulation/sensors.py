"""What the leg sensors and the IMU read of a motion."""

import numpy as np

from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.config import Config
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.simulation.as_built import built_geometry


def ideal_imu(motion: Motion, imu_in_platform: Pose, gravity: Array) -> Array:
    """Specific force and angular rate in imu_link, with no error of any kind."""
    arm = rotation.rotate(motion.pose.orientation, imu_in_platform.position)
    spin = motion.angular_velocity
    force = motion.acceleration - gravity + np.cross(motion.angular_acceleration, arm)
    force += np.cross(spin, np.cross(spin, arm))
    base_to_imu = rotation.inverse(
        rotation.multiply(motion.pose.orientation, imu_in_platform.orientation)
    )
    return np.hstack([rotation.rotate(base_to_imu, force), rotation.rotate(base_to_imu, spin)])


class LegSensors:
    def __init__(self, config: Config, seed: np.random.SeedSequence) -> None:
        self._config = config
        self._geometry = built_geometry(config)
        self._random = np.random.default_rng(seed)

    def read(self, lengths: Array, times: Array) -> Array:
        """The readings of these true lengths, one row for each time."""
        readings = lengths - self._geometry.leg_offset
        return readings + self._config.legs.stddev * self._random.standard_normal(readings.shape)


class ImuSensor:
    def __init__(self, config: Config, seed: np.random.SeedSequence) -> None:
        self._config = config
        self._random = np.random.default_rng(seed)
        simulation = config.simulation
        self.bias = np.concatenate([simulation.accelerometer_bias, simulation.gyroscope_bias])

    def read(self, source: MotionSource, times: Array) -> Array:
        imu, root_rate = self._config.imu, np.sqrt(self._config.simulation.imu_rate)
        readings = np.empty((len(times), 6))
        for delay in np.unique(imu.delay):
            ideal = ideal_imu(source.at(times - delay), imu.pose_in_platform, self._config.gravity)
            readings[:, imu.delay == delay] = ideal[:, imu.delay == delay]
        noise = self._random.standard_normal((len(times), 2, 6))
        biases = self.bias + np.cumsum(noise[:, 1] * imu.random_walk / root_rate, axis=0)
        self.bias = biases[-1]
        return readings + biases + noise[:, 0] * imu.noise_density * root_rate
