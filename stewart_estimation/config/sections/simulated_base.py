"""The waves that move the simulated base, and the second IMU, which is fixed to the base."""

from dataclasses import dataclass
from typing import Any

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.config.sections.simulated_faults import SimulatedImuConfig, true_imu_key
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SeaConfig(Section):
    rms: Array = parameter(
        float,
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        "The base's RMS surge, sway, heave, roll, pitch and yaw.",
        unit="m, rad",
        shape=(6,),
        at_least=0.0,
        at_most=100.0,
    )
    period: float = parameter(
        float,
        6.0,
        "The period of the strongest waves.",
        unit="s",
        at_least=0.1,
        at_most=1000.0,
    )


def _bias(unit: str) -> Any:
    description = "At the start, along the IMU's own axes."
    return parameter(float, (0.0, 0.0, 0.0), description, unit=unit, shape=(3,))


def _true_of_each_channel(name: str, unit: str, least: float, greatest: float) -> Any:
    return true_imu_key(name, unit, 6, one_for_all=True, at_least=least, at_most=greatest)


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedBaseImuConfig(SimulatedImuConfig):
    scale: Array | None = _true_of_each_channel("scale", "", 0.01, 100.0)
    accelerometer_misalignment: Array | None = _true_of_each_channel(
        "accelerometer_misalignment", "rad", -0.3, 0.3
    )
    gyroscope_misalignment: Array | None = _true_of_each_channel(
        "gyroscope_misalignment", "rad", -0.3, 0.3
    )
    time_constant: Array | None = _true_of_each_channel("time_constant", "s", 0.0, 0.2)
    accelerometer_bias: Array = _bias("m/s²")
    gyroscope_bias: Array = _bias("rad/s")
    rate: float | None = parameter(
        float,
        None,
        "The rate of its samples. Default: simulation.imu_rate.",
        unit="Hz",
        at_least=1.0,
        at_most=1e4,
    )
    start: float = parameter(
        float,
        0.0,
        "The time of its first sample, after the first leg reading.",
        unit="s",
        at_least=0,
    )
