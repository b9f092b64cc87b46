"""From the fit's values to the config's keys. A term that was not kept changes none."""

from typing import Any

import numpy as np

from stewart_estimation.calibration.fit import misfit, terms
from stewart_estimation.calibration.fit.model import Machine
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.calibration.machine.flex import is_physical, payload_keys
from stewart_estimation.calibration.machine.uncertainty import Uncertainty
from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import without_derived
from stewart_estimation.model.loads import payload_numbers, resting_loads
from stewart_estimation.numerics.arrays import Array

_IMU_KEYS = ("position", "rpy", "scale", "accelerometer_misalignment", "gyroscope_misalignment")
_LEG_KEYS = ("scale", "periodic_error", "backlash", "servo_time_constant", "servo_gain")
_BASE_DELAY_STDDEV = 3e-4  # s, as is usual in waves
_DIGITS = 10  # significant ones, which place a joint to a nanometre


def applicable(machine: Machine) -> Array:
    """The values that a config can hold. The others are only fitted so as not to bias these."""
    values, config = machine.values.copy(), machine.config
    values[terms.mask("drift", "filter_shape")] = 0.0
    if not config.geometry.tolerance:
        values[PLACES["joints"]] = 0.0
    accelerometer, gyroscope = np.maximum(-machine.droop.reshape(2, 3).max(axis=1), 0.0)
    values[PLACES["droop"]] += accelerometer
    values[PLACES["gyroscope_droop"]] += gyroscope - accelerometer
    return values


def is_calibrated(config: Config) -> bool:
    """Whether `calibrate machine` has run. Older files show that only by `legs.model_error`."""
    return config.calibration.least_accuracy is not None or bool(config.legs.model_error.any())


def least_accuracy(config: Config) -> Array:
    """What the owner or `calibrate geometry` stated, which no IMU can improve on."""
    if config.calibration.least_accuracy is not None:
        return config.calibration.least_accuracy
    return config.legs.accuracy if "legs.accuracy" in without_derived(config) else np.zeros(6)


def has_sag_in_its_geometry(config: Config) -> bool:
    """Whether `calibrate geometry` wrote the offsets, which then include the sag.

    That command leaves a different accuracy for each leg.
    """
    is_old = config.calibration.least_accuracy is None and is_calibrated(config)
    return bool(np.ptp(least_accuracy(config)) and not (config.legs.flex.any() or is_old))


def machine_keys(config: Config, fit: Fit, stddev: Array) -> dict[str, Any]:
    """For `applicable` values. `config` is the user's; `stddev` is of the IMU's delays."""
    machine = fit.machine
    imu, legs = machine.imu, machine.legs
    keys: dict[str, Any] = {**_timing(machine, stddev)}
    if fit.prediction.base:
        keys |= {f"base_imu.{name}": getattr(machine.base_imu, name) for name in _IMU_KEYS}
    if not config.base.moving:  # a ship's tilt is only that of the day
        keys["gravity"] = machine.gravity
    keys |= {f"imu.{name}": getattr(imu, name) for name in _IMU_KEYS}
    keys |= {f"legs.{name}": getattr(legs, name) for name in _LEG_KEYS}
    keys["legs.servo_dead_band"] = np.maximum(legs.servo_dead_band, 0.0)
    if legs.servo_dead_band.any():
        keys["legs.servo_dead_band_on"] = legs.servo_dead_band_on
    if legs.backlash.any():
        form = ("backlash_follows", "backlash_transition", "payload_centre", "payload_inertia")
        keys |= {f"legs.{name}": getattr(legs, name) for name in form}
    offset = machine.geometry.leg_offset + machine.pivot_offset
    if machine["flex"].any():
        flex = np.maximum(machine.flex_numbers[0] * machine.flex_shares, 0.0) * is_physical(machine)
        keys |= {"legs.flex": flex, "legs.flex_time_constant": max(legs.flex_time_constant, 0.0)}
        keys |= payload_keys(machine)
        if has_sag_in_its_geometry(config) and not machine["joints"].any():
            offset = offset + sag(config.updated(keys))
    keys |= _geometry(config, machine, offset)
    return keys


def sag(config: Config) -> Array:
    """How far each leg gives at rest, at home."""
    legs, geometry = config.legs, config.geometry
    payload = payload_numbers(legs.payload_centre, legs.payload_inertia)
    return legs.flex * resting_loads(geometry, payload, geometry.home_pose, config.gravity)


def _timing(machine: Machine, stddev: Array) -> dict[str, Array]:
    """Only differences of delay show. The earliest leg keeps its own, unless a sensor is ahead."""
    config, legs, imu = machine.config, machine.legs, machine.imu_delays
    base, has_base = machine.base_imu.group_delay, machine["base_delay"].any()
    if config.legs.source == "command":
        key, own = "legs.servo_delay", legs.servo_delay
        shift = max(0.0, -own.min())
    else:
        key, own = "legs.delay", legs.delay
        shift = config.legs.delay.min() - own.min()
        if machine.values[terms.mask("delay", "channel_delays", "leg_delays")].any():
            shift += misfit.lead(imu + shift, stddev)
        if has_base:
            shift += misfit.lead(base + shift, np.full(6, _BASE_DELAY_STDDEV))
    imu = imu + shift
    imu = np.where(imu == config.imu.group_delay, imu, np.maximum(imu, 0.0))
    # A filter that runs on samples has less delay than its droop implies, so this may be negative.
    time_constant = machine.imu.time_constant
    keys = {key: own + shift, "imu.delay": imu - time_constant, "imu.time_constant": time_constant}
    if has_base or (config.base.moving and shift):
        keys["base_imu.delay"] = np.maximum(base + shift, 0.0) - config.base_imu.time_constant
    return keys


def _geometry(config: Config, machine: Machine, offset: Array) -> dict[str, Array]:
    old, new = config.geometry, machine.geometry
    keys = {"base_joints": new.base_joints, "platform_joints": new.platform_joints}
    keys["leg_offset"] = offset
    for name in ("leg_min", "leg_max"):  # the end stops are where they were, at the same readings
        if (limit := getattr(old, name)) is not None:
            stretch = machine.legs.scale / config.legs.scale - 1
            keys[name] = limit + (offset - old.leg_offset) + stretch * old.readings_of(limit)
    return {f"geometry.{name}": value for name, value in keys.items()}


def uncertainty_keys(config: Config, machine: Machine, remaining: Uncertainty) -> dict[str, Any]:
    """`machine` is as it was fitted, including the terms that no key holds."""
    keys: dict[str, Any] = {}
    constant, geometry = remaining.constant, config.geometry
    if machine["joints"].any() and geometry.tolerance:
        shrunk = float(np.linalg.norm(remaining.of_joints) / np.linalg.norm(remaining.of_drawing))
        keys["geometry.tolerance"] = geometry.tolerance * min(shrunk, 1.0)
    elif machine["joints"].any():
        constant = np.hypot(constant, remaining.joints_moved)
    keys["calibration.least_accuracy"] = least_accuracy(config)
    keys["legs.accuracy"] = np.maximum(constant, least_accuracy(config))
    if remaining.varying.any():
        keys |= {
            "legs.model_error": remaining.varying,
            "legs.model_error_time": remaining.correlation_time,
        }
    return {key: rounded(value, 3) for key, value in keys.items()}


def written(config: Config, keys: dict[str, Any]) -> Config:
    """The config with the keys that differ by more than rounding error."""
    old, changes = config.to_parameters(), {}
    for key, value in keys.items():
        if isinstance(value, str) or key not in old:
            changes[key] = value
        elif not np.allclose(np.ravel(value), old[key], rtol=1e-12, atol=1e-15):
            changes[key] = rounded(value, _DIGITS)
    return config.updated(changes)


def rounded(value: Any, digits: int) -> Any:
    numbers = [float(f"{number:.{digits}g}") for number in np.ravel(value)]
    return numbers if np.ndim(value) else numbers[0]
