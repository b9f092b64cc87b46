"""Machines unlike the SRS, and poses on them."""

import numpy as np

from stewart_estimation import Config, Pose, load_config
from stewart_estimation.numerics import rotation
from stewart_estimation.system.resources import resource_path

_SRS = load_config().geometry
_FLAWLESS = {"legs.accuracy": 0.0}


def _machine(base, platform, home, **others):
    geometry = {"base_joints": base, "platform_joints": platform, "home": home}
    keys = {f"geometry.{key}": value for key, value in geometry.items()}
    return Config.from_parameters(keys | _FLAWLESS | others)


_BUMPS = np.random.default_rng(1).uniform(-0.3, 0.3, (2, 6, 3))
MACHINES = {
    "srs": load_config(),
    "six_three": Config.from_parameters(
        {
            "geometry.base_radius": 0.5,
            "geometry.base_spacing": 0.1,
            "geometry.platform_radius": 0.3,
            "geometry.platform_spacing": 0.0,
            "geometry.leg_min": 0.5,
            "geometry.leg_max": 0.8,
            "geometry.leg_offset": 0.5,
            **_FLAWLESS,
        }
    ),
    "non_planar": _machine(
        _SRS.base_joints + _BUMPS[0],
        _SRS.platform_joints + _BUMPS[1],
        [0.1, 0, 2.4, 0, 0.1, 0.2],
        **{"imu.position": [0.2, -0.4, 0.3], "imu.rpy": [2.9, -0.7, 1.6]},
    ),
    "hanging": _machine(
        _SRS.base_joints, _SRS.platform_joints, [0, 0, -2.4, 0, 0, 0], gravity=[1.0, 0, -9.755]
    ),
    "far_origin": _machine(
        _SRS.base_joints / 4 + (5, 0, 1), _SRS.platform_joints / 4 - (0, 0, 3), [5, 0, 4.6, 0, 0, 0]
    ),
    "tiny": _machine(
        _SRS.base_joints / 50,
        _SRS.platform_joints / 50,
        [0, 0, 0.048, 0, 0, 0],
        **{"legs.stddev": 1e-7},
    ),
}


def pose_near_home(geometry, offsets):
    """Home, moved by six offsets between -1 and 1 about the platform joints' centroid."""
    home, centroid = geometry.home_pose, geometry.platform_joints.mean(axis=0)
    turn = rotation.from_rotation_vector(0.2 * np.asarray(offsets[3:]))
    orientation = rotation.multiply(turn, home.orientation)
    centre = home.transform([centroid])[0] + 0.2 * geometry.size * np.asarray(offsets[:3])
    return Pose(centre - rotation.rotate(orientation, centroid), orientation)


def shipped(name):
    return load_config(resource_path(f"config/{name}.yaml"))


def _on_rails():
    """The desk-top machine's plates, with sliders that lean inwards."""
    plates = shipped("desktop_servo").geometry
    axes = plates.base_joints / -0.08 * 0.3 + (0, 0, 1)
    keys = {"leg_type": "slider", "axes": axes, "rod_length": 0.13, "leg_min": 0, "leg_max": 0.06}
    keys = {f"geometry.{key}": value for key, value in keys.items()}
    return _machine(plates.base_joints, plates.platform_joints, None, **keys)


ROD_MACHINES = {
    "desktop_servo": shipped("desktop_servo"),
    "reachy_mini": shipped("reachy_mini").updated(_FLAWLESS),
    "rails": _on_rails(),
}
