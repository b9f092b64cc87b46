"""Configs that are valid, and yet cannot be what the user meant."""

from collections.abc import Iterator

import numpy as np

from stewart_estimation.config import schema
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import config_line
from stewart_estimation.estimation.diagnosis.leg_remedy import coordinate_size
from stewart_estimation.kinematics.inverse import conditioning, nearest_coordinates, stroke_margin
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


def notes_on_accuracy(config: Config) -> Iterator[Finding]:
    """What the published covariance assumes about a machine that nobody has measured."""
    is_allowance = schema.is_derived(config, "legs.accuracy")
    if is_allowance:
        allowance = f"{1e3 * config.legs.accuracy.max():.2g} m{config.geometry.unit}"
        message = (
            f"legs.accuracy is not given, so the covariance allows {allowance} for "
            "each leg's sag and backlash; stewart calibrate machine replaces that with a measured "
            f"value, or set legs.accuracy yourself, in {config.geometry.unit}"
        )
        yield Finding(Level.OK, "accuracy_allowance", message)
    if not config.geometry.tolerance and (is_allowance or not config.legs.accuracy.any()):
        message = (
            "geometry.tolerance is unset, so the covariance is relative to the drawing, and leaves "
            "out how far the joints are from it; set it to how well they are known, in m"
        )
        yield Finding(Level.OK, "no_tolerance", message)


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
    limits = {"leg_min": geometry.leg_min, "leg_max": geometry.leg_max}
    for name, angles in {**limits, "leg_offset": geometry.leg_offset}.items():
        if geometry.unit == "rad" and angles is not None and np.abs(angles).max() > 2 * np.pi:
            message = f"geometry.{name} looks like degrees; set "
            message += config_line(f"geometry.{name}", np.radians(angles))
            yield Finding(Level.ERROR, "angle_units", message)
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
    coordinates, slack = nearest_coordinates(geometry, home), 2e-3 * coordinate_size(geometry)
    if geometry.has_home and stroke_margin(geometry, coordinates).min() < -slack:
        how = "from joint to joint" if geometry.leg_type == "linear" else f"in {geometry.unit}"
        message = (
            f"at home the legs' {geometry.coordinate_name}s are {coordinates.min():.4g} to "
            f"{coordinates.max():.4g} {geometry.unit}, outside the stroke; check geometry.home, "
            f"and give leg_min and leg_max {how}"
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
