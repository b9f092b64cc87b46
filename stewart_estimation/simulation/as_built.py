"""The simulated machine as it really is, which may differ from what the config says of it."""

from dataclasses import fields, replace
from operator import attrgetter
from typing import Any

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.as_built import BELIEVED, USUAL_SERVO_LAG
from stewart_estimation.config.sections.imu import ImuConfig
from stewart_estimation.config.sections.simulated_base import SimulatedBaseImuConfig
from stewart_estimation.config.sections.simulated_faults import SimulatedImuConfig
from stewart_estimation.config.sections.simulation import SimulationConfig
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array

_DIMENSIONS = ("base_joints", "platform_joints", "leg_offset", "axes", "cranks", "rod_length")
_IMU_SECTIONS = {"imu": SimulatedImuConfig, "base_imu": SimulatedBaseImuConfig}
_BELIEVED = {
    **{f"simulation.as_built.{name}": believed for name, believed in BELIEVED.items()},
    **{
        f"simulation.{imu}.{key.name}": f"{imu}.{key.name}"
        for imu, section in _IMU_SECTIONS.items()
        for key in fields(ImuConfig)
        if hasattr(section, key.name)
    },
    "simulation.drives.time_stddev": "legs.time_stddev",
}


def true_value(config: Config, name: str) -> Array:
    """The value of `simulation.as_built.<name>`. If that is unset, the estimators' value."""
    value = getattr(config.simulation.as_built, name)
    if value is not None:
        return value
    believed = attrgetter(BELIEVED[name])(config)
    if name == "servo_time_constant":
        return np.where(believed > 0, believed, USUAL_SERVO_LAG)
    return believed


def built_geometry(config: Config) -> Geometry:
    drawing, errors = config.geometry, config.simulation.as_built
    changes: dict[str, Any] = {} if errors.home is None else {"home": errors.home}
    for key in _DIMENSIONS:
        if getattr(drawing, key) is not None:
            changes[key] = getattr(drawing, key) + getattr(errors, key)
        elif getattr(errors, key).any():
            raise ConfigError(
                f"simulation.as_built.{key} is not used by leg_type {drawing.leg_type}; remove it"
            )
    try:
        return replace(drawing, **changes)
    except ConfigError as error:
        raise ConfigError(f"with simulation.as_built, geometry.{error}") from None


def same_machine(calibrated: Config, original: Config) -> Config:
    """A copy of `calibrated` that simulates the same machine as `original`.

    A config that sets no true values describes a real machine, and is returned unchanged.
    """
    if not has_flaws(original.simulation):
        return calibrated
    built, changes = built_geometry(original), dict[str, Any]()
    for key in _DIMENSIONS:
        drawn = getattr(calibrated.geometry, key)
        if not np.array_equal(drawn, getattr(original.geometry, key)):
            changes[f"simulation.as_built.{key}"] = getattr(built, key) - drawn
    for true, believed in _BELIEVED.items():
        before, after = (attrgetter(believed)(config) for config in (original, calibrated))
        if attrgetter(true)(original) is None and not np.array_equal(before, after):
            name = true.removeprefix("simulation.as_built.")
            changes[true] = true_value(original, name) if name in BELIEVED else before
    kept = calibrated.updated(changes)
    home = _home(built)
    if np.abs(_home(built_geometry(kept)) - home).max() > 1e-12:
        return kept.updated({"simulation.as_built.home": home})
    return kept


def _home(geometry: Geometry) -> Array:
    return np.append(geometry.home_pose.position, geometry.home_pose.rpy)


def has_flaws(simulation: SimulationConfig) -> bool:
    """Whether the simulated machine has true values of its own, beside those of the config."""
    plain = SimulationConfig()
    return any(
        not np.array_equal(value, vars(getattr(plain, section))[key])
        for section in ("as_built", *_IMU_SECTIONS)
        for key, value in vars(getattr(simulation, section)).items()
    )
