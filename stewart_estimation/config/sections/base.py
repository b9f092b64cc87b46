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
    heave: float = parameter(
        float,
        0.4,
        "About how far the base heaves, RMS. A smaller value leaves less drift in the estimated "
        "heave, but distorts slow waves more.",
        unit="m",
        at_least=1e-3,
        at_most=20.0,
    )
    accelerometer_bias: float | None = parameter(
        float,
        None,
        "How large the bias of the base's accelerometer may be, which limits the estimated roll "
        "and pitch. Unset, it is 100 times base_imu.accelerometer_noise_density.",
        unit="m/s²",
        above=0.0,
        at_most=5.0,
    )
    publish_tf: bool = parameter(
        bool, False, "With a moving base, also publish base_link in the frame level to TF."
    )
