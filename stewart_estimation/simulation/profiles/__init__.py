"""Motion profiles. Each public module is one profile, and defines `make(geometry)`.

The path of a table of poses can be used wherever a profile's name can.
"""

import importlib
import os
import pkgutil
from dataclasses import replace

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import MotionSource
from stewart_estimation.simulation.profiles._sines import SineProfile

PROFILES = tuple(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))
PROFILE_HELP = f"{', '.join(PROFILES)}, or a file with a table of poses"
_FADE_IN = 5.0  # s, the same as in most profiles


def make_profile(name: str, geometry: Geometry, *, driven: bool = False) -> MotionSource:
    """The named profile. If it is `driven` through actuators, it always starts from rest."""
    if name not in PROFILES:
        raise ConfigError(f"profile must be one of {PROFILE_HELP}, not {name!r}")
    profile = importlib.import_module(f"{__name__}.{name}").make(geometry)
    if driven and isinstance(profile, SineProfile) and not profile.fade_in:
        return replace(profile, fade_in=_FADE_IN)
    return profile


def is_table(name: str) -> bool:
    return name not in PROFILES and os.path.exists(os.path.expanduser(name))


def load_profile(config: Config, name: str, *, driven: bool = False) -> MotionSource:
    """A profile or a table. A `driven` machine reaches a table by a planned move from home."""
    if not is_table(name):
        return make_profile(name, config.geometry, driven=driven)
    from stewart_estimation.simulation.profiles._pose_table import PoseTable  # slow to import

    table = PoseTable(config, os.path.expanduser(name))
    is_driven = driven or config.legs.source == "command"
    return table.approached_from(config.geometry.home_pose) if is_driven else table


def with_profile(config: Config, name: str | None) -> Config:
    """The config with this profile, or with its own, after checking that profile.

    A table's path is made absolute, because nodes run in another folder.
    """
    name = name or config.profile
    load_profile(config, name)
    return config.updated(
        {"profile": os.path.abspath(os.path.expanduser(name)) if is_table(name) else name}
    )
