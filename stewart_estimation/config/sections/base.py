"""Whether the base stands still, or rides on a ship, a vehicle or another platform."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseConfig(Section):
    moving: bool = parameter(
        bool,
        False,
        "Whether base_link is on a ship, a vehicle or another platform. That needs base_imu.",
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
        "The likely bias of the base's accelerometer, for the covariance of roll and pitch. "
        "Default: 100 times its noise density.",
        unit="m/s²",
        above=0.0,
        at_most=5.0,
    )
    publish_tf: bool = parameter(bool, False, "Whether TF gets base_link in the frame level.")
