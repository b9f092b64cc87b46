"""Whether the base stands still, or rides on a ship, a vehicle or another platform."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseConfig(Section):
    moving: bool = parameter(
        bool,
        False,
        "Whether base_link is on a ship, a vehicle or another platform. The fuser then needs a "
        "second IMU on the base, which base_imu describes.",
    )
    publish_tf: bool = parameter(
        bool, False, "With a moving base, also publish base_link in the frame level to TF."
    )
