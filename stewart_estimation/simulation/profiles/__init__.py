"""Motion profiles, one a public module. Each defines `make(geometry)`."""

import importlib
import pkgutil
from dataclasses import replace

from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import MotionSource
from stewart_estimation.simulation.profiles._sines import SineProfile

PROFILES = tuple(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))
_FADE_IN = 5.0  # s, as most profiles have


def make_profile(name: str, geometry: Geometry, *, driven: bool = False) -> MotionSource:
    """A `driven` machine follows through its actuators, so it cannot start in mid motion."""
    if name not in PROFILES:
        raise ConfigError(f"profile must be one of {', '.join(PROFILES)}, not {name!r}")
    profile = importlib.import_module(f"{__name__}.{name}").make(geometry)
    if driven and isinstance(profile, SineProfile) and not profile.fade_in:
        return replace(profile, fade_in=_FADE_IN)
    return profile
