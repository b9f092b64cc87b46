"""How the simulated machine differs from its drawing, and from what the config says of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stewart_estimation.config.schema import Section, declared_parameters, parameter
from stewart_estimation.config.sections import UNSET_IS_CONFIGS
from stewart_estimation.config.sections.imu import ImuConfig
from stewart_estimation.config.sections.legs import LegsConfig
from stewart_estimation.config.sections.vision import VisionConfig
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.numerics.arrays import Array

# Each key that holds a true value, and the key in which the estimators are told it.
BELIEVED = {
    "leg_stddev": "legs.stddev",
    "leg_delay": "legs.delay",
    "leg_scale": "legs.scale",
    "screw_lead": "legs.screw_lead",
    "periodic_error": "legs.periodic_error",
    "backlash": "legs.backlash",
    "flex": "legs.flex",
    "payload_centre": "legs.payload_centre",
    "payload_inertia": "legs.payload_inertia",
    "servo_delay": "legs.servo_delay",
    "servo_time_constant": "legs.servo_time_constant",
    "servo_gain": "legs.servo_gain",
    "servo_dead_band": "legs.servo_dead_band",
    "imu_scale": "imu.scale",
    "accelerometer_misalignment": "imu.accelerometer_misalignment",
    "gyroscope_misalignment": "imu.gyroscope_misalignment",
    "imu_time_constant": "imu.time_constant",
    "tracker_in_base": "vision.tracker_in_base",
    "target_in_platform": "vision.target_in_platform",
}
# s. No servo is without lag, and one would jump at each command, which no IMU could follow.
USUAL_SERVO_LAG = 0.02
_SECTIONS = {"legs.": LegsConfig, "imu.": ImuConfig, "vision.": VisionConfig}
_DECLARED = dict(pair for key, cls in _SECTIONS.items() for pair in declared_parameters(cls, key))


def _true(name: str, **changes: Any) -> Any:
    description = f"The true {BELIEVED[name]}. {UNSET_IS_CONFIGS}"
    options = vars(replace(_DECLARED[BELIEVED[name]], default=None, description=description))
    return parameter(**{**options, **changes})


def _added_to(key: str, unit: str, *shape: int) -> Any:
    description = f"Added to geometry.{key}."
    return parameter(float, 0.0, description, unit=unit, shape=shape, one_for_all=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class AsBuiltConfig(Section):
    base_joints: Array = _added_to("base_joints", "m", 6, 3)
    platform_joints: Array = _added_to("platform_joints", "m", 6, 3)
    leg_offset: Array = _added_to("leg_offset", "m or rad", 6)
    axes: Array = _added_to("axes", "", 6, 3)
    cranks: Array = _added_to("cranks", "m", 6, 3)
    rod_length: Array = _added_to("rod_length", "m", 6)
    home: Array | None = parameter(
        float,
        None,
        "Where the machine stands before its first command. Unset, it is geometry.home.",
        unit="m, rad",
        shape=(6,),
    )
    leg_resolution: Array = parameter(
        float,
        0.0,
        "Readings are rounded to a multiple of this.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
    )
    leg_stddev: Array | None = _true("leg_stddev", above=None, at_least=0.0)
    leg_delay: Array | None = _true("leg_delay")
    leg_scale: Array | None = _true("leg_scale")
    screw_lead: Array | None = _true("screw_lead")
    periodic_error: Array | None = _true("periodic_error")
    backlash: Array | None = _true("backlash")
    flex: Array | None = _true("flex")
    payload_centre: Array | None = _true("payload_centre")
    payload_inertia: Array | None = _true("payload_inertia")
    servo_delay: Array | None = _true("servo_delay")
    servo_time_constant: Array | None = _true(
        "servo_time_constant",
        description="The true legs.servo_time_constant. Unset, the config's value is the true one, "
        f"or {USUAL_SERVO_LAG} s where that is 0.",
    )
    servo_gain: Array | None = _true("servo_gain")
    servo_dead_band: Array | None = _true("servo_dead_band")
    imu_scale: Array | None = _true("imu_scale")
    accelerometer_misalignment: Array | None = _true("accelerometer_misalignment")
    gyroscope_misalignment: Array | None = _true("gyroscope_misalignment")
    imu_time_constant: Array | None = _true("imu_time_constant")
    imu_filter_order: int = parameter(
        int,
        1,
        "Above 1, the low-pass is a Butterworth filter of this order, with the same cut-off.",
        at_least=1,
        at_most=4,
    )
    vibration: Array = parameter(
        float,
        (),
        "Groups of frequency and amplitudes along x, y and z of imu_link: tones that shake the "
        "accelerometer, and may alias.",
        unit="Hz, m/s²",
        shape=(-1, 4),
        at_least=0.0,
    )
    tracker_in_base: Array | None = _true("tracker_in_base")
    target_in_platform: Array | None = _true("target_in_platform")

    def _check(self) -> None:
        if not np.all(self.vibration[:, 0] > 0):
            raise ConfigError("vibration needs a frequency above 0 first in every group of four")
