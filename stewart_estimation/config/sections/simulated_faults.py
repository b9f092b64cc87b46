"""How the simulated sensors differ from what the config says of them, and when they fail."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.config.sections import UNSET_IS_CONFIGS
from stewart_estimation.config.sections.imu import ImuConfig
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.numerics.arrays import Array

DELAY_RANGE = (-0.1, 0.2)


def true_imu_key(name: str, unit: str, size: int = 3, **options: Any) -> Any:
    description = f"The IMU's true {name}. {UNSET_IS_CONFIGS}"
    return parameter(float, None, description, unit=unit, shape=(size,), **options)


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedImuConfig(Section):
    position: Array | None = true_imu_key("position", "m")
    rpy: Array | None = true_imu_key("rpy", "rad")
    delay: Array | None = true_imu_key(
        "delay", "s", 6, one_for_all=True, at_least=DELAY_RANGE[0], at_most=DELAY_RANGE[1]
    )
    delay_drift: float = parameter(
        float,
        0.0,
        "Every delay grows at this rate, as with a slow clock, up to the limits of imu.delay.",
        unit="s/s",
        at_least=-0.1,
        at_most=0.1,
    )
    noise_factor: float = parameter(
        float, 1.0, "Multiplies the white noise.", at_least=0.0, at_most=1e6
    )
    accelerometer_noise_density: Array | None = true_imu_key(
        "accelerometer_noise_density", "m/s²/√Hz", one_for_all=True, above=0.0, at_most=100.0
    )
    gyroscope_noise_density: Array | None = true_imu_key(
        "gyroscope_noise_density", "rad/s/√Hz", one_for_all=True, above=0.0, at_most=100.0
    )
    accelerometer_random_walk: Array | None = true_imu_key(
        "accelerometer_random_walk", "m/s³/√Hz", one_for_all=True, at_least=0.0, at_most=100.0
    )
    gyroscope_random_walk: Array | None = true_imu_key(
        "gyroscope_random_walk", "rad/s²/√Hz", one_for_all=True, at_least=0.0, at_most=100.0
    )

    def applied_to(self, believed: ImuConfig) -> ImuConfig:
        """The IMU as it really is at the start, but for `noise_factor`."""
        values = {entry.name: getattr(believed, entry.name) for entry in fields(believed)}
        true = {name: getattr(self, name, None) for name in values}
        return ImuConfig(**{**values, **{k: v for k, v in true.items() if v is not None}})


_GROUPS = {
    "leg_spikes": ("leg", "time", "size"),
    "leg_frozen": ("leg", "start", "end"),
    "leg_jumps": ("leg", "start", "end", "size"),
    "leg_missing": ("leg", "start", "end"),
    "leg_noise_bursts": ("start", "end", "factor"),
    "imu_dropouts": ("start", "end"),
    "base_imu_dropouts": ("start", "end"),
    "servo_stalls": ("leg", "start", "end"),
}


def _events(name: str, effect: str) -> Any:
    group = _GROUPS[name]
    legs = " Leg 0 means all." if "leg" in group else ""
    return parameter(
        float, (), f"Groups of {', '.join(group)}: {effect}.{legs}", shape=(-1, len(group))
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class FaultsConfig(Section):
    """Times are in s from the start. A fault holds from `start` to just before `end`.

    Sizes are in the readings' unit.
    """

    leg_spikes: Array = _events("leg_spikes", "the first reading from that time is off by size")
    leg_frozen: Array = _events("leg_frozen", "the leg repeats its last reading")
    leg_jumps: Array = _events("leg_jumps", "the readings are off by size")
    leg_missing: Array = _events("leg_missing", "the leg gives no readings")
    leg_noise_bursts: Array = _events("leg_noise_bursts", "every leg's noise is multiplied")
    imu_dropouts: Array = _events("imu_dropouts", "the IMU gives no samples")
    base_imu_dropouts: Array = _events("base_imu_dropouts", "the base's IMU gives no samples")
    servo_stalls: Array = _events(
        "servo_stalls", "with legs.source command, the servo stands still"
    )

    def _check(self) -> None:
        for name, group in _GROUPS.items():
            for row in getattr(self, name):
                event = dict(zip(group, row, strict=True))
                if event.get("leg", 0) not in range(7):
                    rule = "a leg from 1 to 6, or 0 for all"
                elif event.get("end", np.inf) <= event.get("start", -np.inf):
                    rule = "an end after its start"
                elif event.get("factor", 0) < 0:
                    rule = "a factor of at least 0"
                else:
                    continue
                found = ", ".join(f"{key} {value:g}" for key, value in event.items())
                raise ConfigError(f"{name} needs {rule} in every group, but one has {found}")
