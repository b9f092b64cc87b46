"""Mistakes that show in the IMU's mean readings, even at rest: units, and a turned IMU."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.agreement import LARGEST_BIAS
from stewart_estimation.estimation.diagnosis.imu_axes import (
    angle_between,
    levelled,
    mounting_mistake,
)
from stewart_estimation.estimation.diagnosis.imu_remedy import UNITS, scale_mistake, usual_factor
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_LEVERAGE = 4.0  # a platform may move this much faster than its fastest leg
_STEP = 0.05  # s between the legs' readings that are differenced
_NEAR_GRAVITY = 0.17  # a bias of 1 m/s², and some acceleration
_UNTESTED = ". This is not tested in motion yet, so check again while the machine moves"


def diagnose_levels(config: Config, legs: Series | None, imu: Series) -> list[Finding]:
    """The mistakes in the IMU's mean that no motion could explain. The rows must be complete.

    `legs` is None for the IMU on a moving base.
    """
    gravity = float(np.linalg.norm(config.gravity))
    if not len(imu) or gravity < 1.0:
        return []
    force, rate = np.linalg.norm(np.median(imu.values, axis=0).reshape(2, 3), axis=1)
    speed, acceleration = _most_motion(config, legs) if legs else (np.inf, np.inf)
    is_lasting = np.ptp(imu.stamps_ns) > NS_PER_S // 2  # so it is not a brief impact
    mistakes, factor, caveat = [], 1.0, _UNTESTED
    is_extreme = not 0.2 * gravity < force < 10 * gravity
    if abs(force - gravity) > 0.35 * gravity + acceleration or (is_extreme and np.isinf(speed)):
        factor = usual_factor(0, gravity / (force or 1e-9), _NEAR_GRAVITY) or 0.0
        if not (factor in UNITS[0].values() or (factor and is_lasting and not is_extreme)):
            return [wrong_force(force, gravity)] if is_lasting else []
        mistakes.append(scale_mistake(0, factor))
        caveat += ". A driver that removes gravity could give the same readings" * (factor > 1)
    fastest, degree = LARGEST_BIAS[1] + speed / config.geometry.size, UNITS[1]["deg/s"]
    if is_lasting and degree * rate < fastest < rate:
        mistakes.append(scale_mistake(1, degree))
    slack = np.arctan(min(acceleration / gravity, 1.2))  # the most that a platform sustains
    model = config.base_imu if legs is None else config.imu
    stated, middle_ns = model.pose_in_platform.matrix, imu.stamps_ns[len(imu) // 2]
    felt = factor * np.median(imu.values[np.abs(imu.stamps_ns - middle_ns) < 2.5e8, :3], axis=0)
    up = -config.gravity if legs is None else _up(config, legs, middle_ns, stated @ felt)
    is_steady = abs(np.linalg.norm(felt) / gravity - 1) < _NEAR_GRAVITY
    if up is not None and is_steady and angle_between(stated @ felt, up) > np.radians(15) + slack:
        mistakes.append(mounting_mistake(stated, levelled(stated, felt, up)))
    return advise([tuple(mistakes)], caveat) if mistakes else []


def wrong_force(force: float, gravity: float) -> Finding:
    seen = f"reads {force:.5g}, where gravity is {gravity:.3g} m/s²"
    if not force:
        cause = "the accelerometer reads only zeros, as when a device gives nothing but an attitude"
    elif force < 0.2 * gravity:
        cause = f"the accelerometer {seen}, so its driver has probably removed gravity"
    else:
        why = "that looks like raw counts" if force > 100 * gravity else "no usual unit fits that"
        cause = f"the accelerometer {seen}, and {why}"
    remedy = "give its raw output in m/s², from which gravity is not removed"
    return Finding(Level.ERROR, "accelerometer_units", f"{cause}; {remedy}")


def unsigned_counts(imu: Series, gravity: float) -> list[Finding]:
    """Signed counts that were read as unsigned put small negative values at the top of a range."""
    for sensor, values in zip(
        ("accelerometer", "gyroscope"), np.hsplit(imu.values, 2), strict=True
    ):
        if len(values) < 20 or values.min() < 0 or not (top := values.max()):
            continue
        is_high, is_far = values > 0.75 * top, (values > 0.4 * top) & (values < 0.6 * top)
        crosses = (np.abs(np.diff(values, axis=0)) > 0.9 * top).sum() > 1 and is_high.mean() > 0.02
        force = np.median(np.linalg.norm(values - top * is_high, axis=1))
        is_gravity = abs(force - gravity) < 0.1 * gravity and 3.5 * gravity < top < 35 * gravity
        if (crosses or (is_gravity and sensor == "accelerometer")) and is_far.mean() < 0.01:
            message = (
                f"the {sensor} is never negative, and reads near {top:.4g} where it should be just "
                "below zero. Its signed counts were read as unsigned; have the driver read the "
                "IMU's counts as signed numbers (int16, for most IMUs)"
            )
            return [Finding(Level.ERROR, "imu_unsigned", message)]
    return []


def _most_motion(config: Config, legs: Series) -> tuple[float, float]:
    """The platform's likely top speed and acceleration; infinite if the legs do not tell."""
    times = legs.seconds(legs.stamps_ns[0])
    rows = np.unique(np.round(times / _STEP), return_index=True)[1]
    if len(rows) < 4 or config.base.moving:
        return np.inf, np.inf
    travel = legs.values[rows] * config.legs.scale * config.geometry.metres_per_unit
    times = times[rows, None]
    rates = np.diff(travel, axis=0) / np.diff(times, axis=0)
    changes = 2 * np.diff(rates, axis=0) / (times[2:] - times[:-2])
    speed, acceleration = (np.median(np.abs(v).max(axis=1)) for v in (rates, changes))
    return _LEVERAGE * float(speed), _LEVERAGE * float(acceleration)


def _up(config: Config, legs: Series, stamp_ns: int, force: Array) -> Array | None:
    """The opposite of gravity in platform, by the legs. `force` helps to choose the pose."""
    if not len(legs) or (apart := np.abs(legs.stamps_ns - stamp_ns)).min() > NS_PER_S // 2:
        return None
    geometry = config.geometry
    coordinates = geometry.coordinates_of(
        LegRemedy.none(config).travel(legs.values[apart.argmin()])
    )
    try:
        pose = locate(geometry, coordinates, up=(-config.gravity, force)).pose
    except KinematicsError:
        return None
    return -config.gravity @ pose.matrix
