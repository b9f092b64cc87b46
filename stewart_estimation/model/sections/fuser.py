"""How the UKF fuser behaves."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class FuserConfig(Section):
    imu_timeout: float = parameter(
        float,
        0.1,
        "After this long without an IMU sample, the legs carry on alone.",
        unit="s",
        above=0.0,
    )
