"""The simulated machine. No estimator reads these."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter, subsection
from stewart_estimation.config.sections.as_built import AsBuiltConfig
from stewart_estimation.config.sections.simulated_base import SeaConfig, SimulatedBaseImuConfig
from stewart_estimation.config.sections.simulated_drives import DrivesConfig
from stewart_estimation.config.sections.simulated_faults import FaultsConfig, SimulatedImuConfig
from stewart_estimation.config.sections.simulated_vision import SimulatedVisionConfig
from stewart_estimation.numerics.arrays import Array

_USUAL_MAX_SPEED = {"m": 2.0, "rad": 10.0}  # per second: a fast ball screw, and a hobby servo


@dataclass(frozen=True, eq=False, kw_only=True)
class ActuatorConfig(Section):
    time_constant: float = parameter(
        float, 0.025, "Each of the four equal lags in a leg's response.", unit="s", at_least=1e-4
    )
    latency: float = parameter(
        float,
        0.03,
        "A command takes effect this long after its stamp.",
        unit="s",
        at_least=0.0,
    )
    max_speed: float = parameter(
        float,
        None,
        "The highest speed of a leg or a servo. Default: 2 m/s, or 10 rad/s for a crank.",
        unit="m/s or rad/s",
        above=0.0,
        derive=lambda config: _USUAL_MAX_SPEED[config.geometry.unit],
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulationConfig(Section):
    seed: int = parameter(int, 0, "Seeds all noise.", at_least=0)
    command_rate: float = parameter(
        float,
        100.0,
        "The rate of the motion profile's commands.",
        unit="Hz",
        at_least=1.0,
        at_most=1e4,
    )
    leg_rate: float = parameter(
        float,
        100.0,
        "The rate of the leg readings and the truth.",
        unit="Hz",
        at_least=1.0,
        at_most=1e4,
    )
    imu_rate: float = parameter(
        float, 100.0, "The rate of the IMU's samples.", unit="Hz", at_least=1.0, at_most=1e4
    )
    imu_start: float = parameter(
        float,
        0.0,
        "The first IMU sample comes this long after the first leg reading.",
        unit="s",
        at_least=0,
    )
    accelerometer_bias: Array = parameter(
        float, (0.0, 0.0, 0.0), "The true bias at the start, in imu_link.", unit="m/s²", shape=(3,)
    )
    gyroscope_bias: Array = parameter(
        float, (0.0, 0.0, 0.0), "The true bias at the start, in imu_link.", unit="rad/s", shape=(3,)
    )
    imu: SimulatedImuConfig = subsection(SimulatedImuConfig)
    sea: SeaConfig = subsection(SeaConfig)
    base_imu: SimulatedBaseImuConfig = subsection(SimulatedBaseImuConfig)
    faults: FaultsConfig = subsection(FaultsConfig)
    actuator: ActuatorConfig = subsection(ActuatorConfig)
    as_built: AsBuiltConfig = subsection(AsBuiltConfig)
    drives: DrivesConfig = subsection(DrivesConfig)
    vision: SimulatedVisionConfig = subsection(SimulatedVisionConfig)
