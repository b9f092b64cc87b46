"""What too few samples for a comparison still show: an accelerometer that belies gravity."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.imu_axes import (
    angle_between,
    levelled,
    mounting_mistake,
)
from stewart_estimation.estimation.diagnosis.imu_cure import UNITS, scale_mistake
from stewart_estimation.estimation.diagnosis.leg_cure import LegCure
from stewart_estimation.estimation.diagnosis.window import STEP
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_LEVERAGE = 4.0  # a platform may accelerate this much harder than its fastest leg
_SURE_TILT = np.radians(65.0)  # no platform accelerates sideways at twice gravity
_NEARBY_NS = 500_000_000
_NEAR_GRAVITY = 0.2  # a bias of 1 m/s², and as much acceleration
UNTESTED = " (only gravity speaks for this, so check again with a few seconds of motion)"


def diagnose_gravity(config: Config, legs: Series, imu: Series) -> list[Finding]:
    """For whole rows. Only what no acceleration of the platform could explain."""
    gravity = float(np.linalg.norm(config.gravity))
    if not len(imu) or gravity < 1.0:
        return []
    force, factor = float(np.median(np.linalg.norm(imu.values[:, :3], axis=1))), 1.0
    acceleration = _acceleration(config, legs)
    if not 0.4 * gravity < force < 2.5 * gravity:
        is_violent = acceleration is None or acceleration > abs(force - gravity)
        if len(legs) and 0.2 * gravity < force < 10 * gravity and is_violent:
            return []
        fitting = [f for f in UNITS[0].values() if abs(force * f / gravity - 1) < _NEAR_GRAVITY]
        if not fitting:  # for a moment, it may be a jolt or a driver that is still starting
            return [wrong_force(force, gravity)] if np.ptp(imu.stamps_ns) > _NEARBY_NS else []
        factor = fitting[0]
    mistakes = [scale_mistake(0, factor)] if factor != 1 else []
    caveat = UNTESTED
    if (acceleration or 0.0) < gravity and (
        mounting := _upright(config, legs, imu, factor)
    ) is not None:
        mistakes.append(mounting_mistake(config, mounting))
        caveat += ". A driver that has removed gravity could give the same" * (factor > 1)
    return advise([tuple(mistakes)], caveat) if mistakes else []


def wrong_force(force: float, gravity: float) -> Finding:
    message = (
        f"the accelerometer reads {force:.3g}, where gravity is {gravity:.3g} m/s², and no factor "
        "is known to mend that; give its raw output in m/s², from which gravity is not removed"
    )
    return Finding(Level.ERROR, "accelerometer_units", message)


def _acceleration(config: Config, legs: Series) -> float | None:
    """The most that the platform is likely to accelerate at, if the legs are enough to tell."""
    times = legs.seconds(legs.stamps_ns[0] if len(legs) else 0)
    rows = np.unique(np.round(times / STEP), return_index=True)[1]  # closer ones show only noise
    if len(rows) < 3:
        return None
    travel = legs.values[rows] * config.legs.scale * config.geometry.metres_per_unit
    times = times[rows, None]
    rates = np.diff(travel, axis=0) / np.diff(times, axis=0)
    changes = 2 * np.diff(rates, axis=0) / (times[2:] - times[:-2])
    return _LEVERAGE * float(np.median(np.abs(changes).max(axis=1)))


def _upright(config: Config, legs: Series, imu: Series, factor: float) -> Array | None:
    """The mounting that gravity asks for, if the stated one is far from it."""
    stamp_ns = imu.stamps_ns[len(imu) // 2]
    if not len(legs) or (apart := np.abs(legs.stamps_ns - stamp_ns)).min() > _NEARBY_NS:
        return None
    nearby = np.abs(imu.stamps_ns - stamp_ns) < _NEARBY_NS / 2
    force = factor * np.median(imu.values[nearby, :3], axis=0)
    geometry, mounting = config.geometry, config.imu.pose_in_platform.matrix
    coordinates = geometry.coordinates_of(LegCure.none(config).travel(legs.values[apart.argmin()]))
    try:
        pose = locate(geometry, coordinates, up=(-config.gravity, mounting @ force)).pose
    except KinematicsError:
        return None
    up = -config.gravity @ pose.matrix
    is_steady = abs(np.linalg.norm(force) / np.linalg.norm(up) - 1) < _NEAR_GRAVITY
    is_turned = is_steady and angle_between(mounting @ force, up) > _SURE_TILT
    return levelled(mounting, force, up) if is_turned else None
