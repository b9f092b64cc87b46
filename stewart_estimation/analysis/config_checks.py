"""Configs that are valid, and yet cannot be what the user meant."""

from collections.abc import Iterator

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.wiring import config_line
from stewart_estimation.kinematics.inverse import conditioning, leg_lengths, stroke_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation

_SINGULAR = 1e-4  # conditioning
_POORLY_CONDITIONED = 5e-3
_LARGEST_PLATFORM = 15.0  # m of radius
_STANDARD_GRAVITY = 9.80665


def check_config(config: Config) -> list[Finding]:
    return [*_check_geometry(config.geometry), *_check_sensors(config)]


def _check_geometry(geometry: Geometry) -> Iterator[Finding]:
    home = geometry.home_pose
    if geometry.size > _LARGEST_PLATFORM:
        message = (
            f"the platform is {2 * geometry.size:.0f} m across; if the geometry is in mm, "
            "divide every length in it by 1000"
        )
        yield Finding(Level.WARN, "geometry_units", message)
    if geometry.home is not None and np.abs(geometry.home[3:]).max() > 2 * np.pi:
        line = config_line("geometry.home", [*geometry.home[:3], *np.radians(geometry.home[3:])])
        yield Finding(Level.ERROR, "home_units", f"the home angles look like degrees; set {line}")
        return
    at_home = float(conditioning(geometry, home))
    if _best_conditioning(geometry) < _SINGULAR:
        message = (
            "the geometry is singular in every pose: the legs cannot hold the platform; check "
            "geometry.base_joints and platform_joints (or the spacings), and their order"
        )
        yield Finding(Level.ERROR, "singular_geometry", message)
    elif not geometry.has_home:
        message = (
            "nothing says which of the poses that fit a set of lengths is this machine's; "
            "set geometry.home: [x, y, z, roll, pitch, yaw] to a pose in its working range"
        )
        yield Finding(Level.OK, "no_home", message)
    elif at_home < _POORLY_CONDITIONED:
        level, how = (Level.ERROR, "") if at_home < _SINGULAR else (Level.WARN, "nearly ")
        message = (
            f"the home pose is {how}singular (conditioning {at_home:.1g}), so the legs do not fix "
            "the platform there; check geometry.home, base_joints and platform_joints"
        )
        yield Finding(level, "singular_geometry", message)
    lengths = leg_lengths(geometry, home)
    if geometry.has_home and stroke_margin(geometry, lengths).min() < -1e-3 * lengths.mean():
        message = (
            f"at home the legs are {lengths.min():.4g} to {lengths.max():.4g} m long, outside the "
            "stroke; check geometry.home, and give leg_min and leg_max from joint to joint"
        )
        yield Finding(Level.ERROR, "home_out_of_stroke", message)


def _best_conditioning(geometry: Geometry) -> float:
    home, moves = geometry.home_pose, np.random.default_rng(0).uniform(-0.4, 0.4, (12, 6))
    turned = rotation.multiply(rotation.from_rotation_vector(moves[:, 3:]), home.orientation)
    poses = Pose(home.position + geometry.size * moves[:, :3], turned)
    return float(conditioning(geometry, poses).max())


def _check_sensors(config: Config) -> Iterator[Finding]:
    geometry, imu = config.geometry, config.imu
    if np.abs(imu.rpy).max() > 2 * np.pi:
        line = config_line("imu.rpy", np.radians(imu.rpy), 5)
        yield Finding(Level.ERROR, "imu_rpy_units", f"imu.rpy looks like degrees; set {line}")
    arm = np.linalg.norm(imu.position - geometry.platform_joints.mean(axis=0))
    if min(arm, np.linalg.norm(imu.position)) > max(10 * geometry.size, 5.0):
        line = config_line("imu.position", imu.position / 1000)
        yield Finding(Level.WARN, "imu_position_units", f"imu.position looks like mm; set {line}")
    gravity = float(np.linalg.norm(config.gravity))
    if gravity > 0 and abs(gravity / _STANDARD_GRAVITY - 1) > 0.02:
        line = config_line("gravity", config.gravity * _STANDARD_GRAVITY / gravity, 5)
        yield Finding(Level.WARN, "gravity", f"gravity is {gravity:.4g} m/s²; on Earth, set {line}")
