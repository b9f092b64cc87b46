"""Converts between a device's numbers and SI units."""

import numpy as np

from stewart_estimation.config.sections.hardware import HardwareConfig
from stewart_estimation.numerics.arrays import Array


class DeviceUnits:
    def __init__(self, hardware: HardwareConfig) -> None:
        self._leg_scale, self._leg_zero = hardware.leg_scale, hardware.leg_zero
        scales = np.diag([hardware.accelerometer_scale, hardware.gyroscope_scale])
        base_scales = np.diag(
            [
                hardware.base_accelerometer_scale or hardware.accelerometer_scale,
                hardware.base_gyroscope_scale or hardware.gyroscope_scale,
            ]
        )
        self._device_to_imu = {
            "imu": np.kron(scales, hardware.device_to_imu),
            "base_imu": np.kron(base_scales, hardware.device_to_base_imu),
        }

    def legs_from_device(self, numbers: Array) -> Array:
        return self._leg_scale * (numbers - self._leg_zero)

    def legs_to_device(self, readings: Array) -> Array:
        return readings / self._leg_scale + self._leg_zero

    def imu_from_device(self, numbers: Array, imu: str = "imu") -> Array:
        """A sensor that the IMU lacks is NaN, and stays so without spoiling the other."""
        is_absent = np.isnan(numbers).reshape(2, 3).any(axis=1).repeat(3)
        row = self._device_to_imu[imu].dot(np.where(is_absent, 0.0, numbers))
        return np.where(is_absent, np.nan, row)

    def imu_to_device(self, row: Array, imu: str = "imu") -> Array:
        return np.linalg.solve(self._device_to_imu[imu], row)
