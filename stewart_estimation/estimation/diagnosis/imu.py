"""Whether the IMU agrees with gravity and with the legs, and if not, which mistake explains it."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.comparison import LEAST_LIVE, angle_between, compare
from stewart_estimation.estimation.diagnosis.imu_axes import levelled, mounting_finding
from stewart_estimation.estimation.diagnosis.leg_trajectory import STEP
from stewart_estimation.estimation.diagnosis.mismatch import (
    diagnose_motion,
    typical_delay,
    unit_finding,
)
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level

_FORCE_UNITS = {"g": 9.80665, "mg": 9.80665e-3, "ft/s2": 0.3048, "cm/s2": 1e-2, "mm/s2": 1e-3}
_LEVERAGE = 4.0  # a platform may accelerate this much harder than its fastest leg
_NOTABLE_DELAY = 0.015  # s
_SURE_TILT = np.radians(65.0)  # no platform accelerates sideways at twice gravity


def diagnose_imu(config: Config, legs: Series, imu: Series) -> list[Finding]:
    """Wrong units, a turned IMU, a clock offset, and swapped or reversed legs."""
    legs, imu = _complete(legs), _complete(imu)
    if not len(imu):
        return []
    if len(fresh := without_repeats(imu)) > LEAST_LIVE * len(imu):
        imu = fresh
    findings, scale = _force_unit(config, legs, imu)
    if scale is None or not len(legs):
        return findings
    imu = Series(imu.stamps_ns, imu.values * np.repeat([scale, 1.0], 3))
    comparison = compare(config, legs, imu)
    in_motion = None if comparison is None else diagnose_motion(config, comparison)
    return findings + (_gross_tilt(config, legs, imu) if in_motion is None else in_motion)


def note_imu_delay(config: Config, legs: Series, imu: Series) -> list[Finding]:
    """For an IMU that agrees with the legs: whether calibration would still gain much."""
    legs, imu = _complete(legs), _complete(imu)
    comparison = compare(config, legs, imu) if len(legs) and len(imu) else None
    if comparison is None or (delay := typical_delay(config, comparison)) < _NOTABLE_DELAY:
        return []
    message = (
        f"the IMU is about {1e3 * delay:.0f} ms later than imu.delay says; "
        "stewart calibrate imu measures that, and the estimate will be better for it"
    )
    return [Finding(Level.OK, "imu_late", message)]


def without_repeats(imu: Series) -> Series:
    """A driver that hangs for a spell repeats itself, which says nothing about the set-up."""
    return imu.select(np.append(True, (imu.values[1:] != imu.values[:-1]).any(axis=1)))


def _complete(series: Series) -> Series:
    series = series.select((np.abs(np.nan_to_num(series.values, nan=np.inf)) < 1e12).all(axis=1))
    return series.select(np.unique(series.stamps_ns, return_index=True)[1])


def _acceleration(legs: Series) -> float | None:
    """The most that the platform is likely to accelerate at, if the legs are enough to tell."""
    if len(legs) < 3:
        return None
    times = legs.seconds(legs.stamps_ns[0])
    rows = np.unique(np.round(times / STEP), return_index=True)[1]  # closer ones show only noise
    if len(rows) < 3:
        return None
    times = times[rows, None]
    rates = np.diff(legs.values[rows], axis=0) / np.diff(times, axis=0)
    changes = 2 * np.diff(rates, axis=0) / (times[2:] - times[:-2])
    return _LEVERAGE * float(np.median(np.abs(changes).max(axis=1)))


def _force_unit(config: Config, legs: Series, imu: Series) -> tuple[list[Finding], float | None]:
    """The findings, and the factor that gives m/s² if there is one."""
    gravity = float(np.linalg.norm(config.gravity))
    force = float(np.median(np.linalg.norm(imu.values[:, :3], axis=1)))
    if gravity < 1.0 or 0.4 * gravity < force < 2.5 * gravity:
        return [], 1.0
    if len(legs) and 0.2 * gravity < force < 10 * gravity:  # violent motion can give as much
        if (acceleration := _acceleration(legs)) is None:
            return [], None
        if acceleration > abs(force - gravity):
            return [], 1.0
    for unit, scale in _FORCE_UNITS.items():
        if abs(force * scale / gravity - 1) < 0.2:
            return [unit_finding("accel", unit, scale)], scale
    if imu.stamps_ns[-1] - imu.stamps_ns[0] < 5e8:  # a jolt, or a driver that is still starting
        return [], None
    cure = (
        "give its raw output, from which gravity has not been removed"
        if force < gravity
        else f"multiply it by about {gravity / force:.4g} (for a log: --unit accel=FACTOR)"
    )
    message = f"the accelerometer reads {force:.3g}, where gravity is {gravity:.3g} m/s²; {cure}"
    return [Finding(Level.ERROR, "accelerometer_units", message)], None


def _gross_tilt(config: Config, legs: Series, imu: Series) -> list[Finding]:
    """For too few samples to know the acceleration: only what no acceleration could explain."""
    stamp_ns = imu.stamps_ns[len(imu) // 2]
    row = np.abs(legs.stamps_ns - stamp_ns).argmin()
    if abs(legs.stamps_ns[row] - stamp_ns) > 5e8 or np.linalg.norm(config.gravity) < 1.0:
        return []
    if (_acceleration(legs) or 0.0) > np.linalg.norm(config.gravity):
        return []
    force = np.median(imu.values[np.abs(imu.stamps_ns - stamp_ns) < 2.5e8, :3], axis=0)
    mounting = config.imu.pose_in_platform.matrix
    try:
        lengths = legs.values[row] + config.geometry.leg_offset
        pose = locate(config.geometry, lengths, up=(-config.gravity, mounting @ force)).pose
    except KinematicsError:
        return []
    up = -config.gravity @ pose.matrix
    steady = abs(np.linalg.norm(force) / np.linalg.norm(up) - 1) < 0.2
    if not steady or angle_between(mounting @ force, up) < _SURE_TILT:
        return []
    return [mounting_finding(config, levelled(mounting, force, up), heading_known=False)]
