"""An IMU's mounting, timing, errors and noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.numerics.arrays import Array


def _noise(default: float, description: str, unit: str, **bound: float) -> Any:
    return parameter(
        float, default, description, unit=unit, shape=(3,), one_for_all=True, at_most=100.0, **bound
    )


def _misalignment(description: str) -> Any:
    return parameter(
        float,
        0.0,
        description,
        unit="rad",
        shape=(6,),
        one_for_all=True,
        at_least=-0.3,
        at_most=0.3,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ImuConfig(Section, ImuModel):
    position: Array = parameter(
        float,
        (0.0, 0.0, 0.0),
        "The accelerometer's position in platform, or for base_imu in base_link. An error of 1 cm "
        "at 1 rad/s costs 1 cm/s.",
        unit="m",
        shape=(3,),
    )
    rpy: Array = parameter(
        float,
        (0.0, 0.0, 0.0),
        "Roll, pitch and yaw of the IMU in that frame. An error leaks gravity into the velocity.",
        unit="rad",
        shape=(3,),
    )
    delay: Array = parameter(
        float,
        0.0,
        "A sample stamped t shows the motion at t - delay; for ax, ay, az, gx, gy, gz.",
        unit="s",
        shape=(6,),
        one_for_all=True,
        at_least=-0.1,
        at_most=0.2,
    )
    scale: Array = parameter(
        float,
        1.0,
        "What each of those channels reads, over the true value.",
        shape=(6,),
        one_for_all=True,
        at_least=0.01,
        at_most=100.0,
    )
    accelerometer_misalignment: Array = _misalignment(
        "The share of another axis that a channel reads: x of y, x of z, y of x, y of z, z of x, "
        "z of y."
    )
    gyroscope_misalignment: Array = _misalignment("The same for the gyroscope.")
    time_constant: Array = parameter(
        float,
        0.0,
        "Each channel's first-order low-pass: 1 / (2π cut-off). Its lag comes on top of delay.",
        unit="s",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=0.2,
    )
    accelerometer_noise_density: Array = _noise(
        7.0e-5, "White noise: a sample's standard deviation divided by √rate.", "m/s²/√Hz", above=0
    )
    gyroscope_noise_density: Array = _noise(
        1.7e-5, "The gyroscope's white noise.", "rad/s/√Hz", above=0
    )
    accelerometer_random_walk: Array = _noise(
        0.0, "Drift of the bias. With 0 the bias is taken as constant.", "m/s³/√Hz", at_least=0
    )
    gyroscope_random_walk: Array = _noise(
        0.0, "Drift of the gyroscope's bias.", "rad/s²/√Hz", at_least=0
    )

    @property
    def noise_density(self) -> Array:
        """For ax, ay, az, gx, gy, gz."""
        return np.concatenate([self.accelerometer_noise_density, self.gyroscope_noise_density])

    @property
    def random_walk(self) -> Array:
        """For ax, ay, az, gx, gy, gz."""
        return np.concatenate([self.accelerometer_random_walk, self.gyroscope_random_walk])
