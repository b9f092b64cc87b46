"""Motion profiles, one a public module. Each defines `make(geometry)`."""

import importlib
import pkgutil

from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import MotionSource

PROFILES = tuple(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))


def make_profile(name: str, geometry: Geometry) -> MotionSource:
    if name not in PROFILES:
        raise ConfigError(f"profile must be one of {', '.join(PROFILES)}, not {name!r}")
    return importlib.import_module(f"{__name__}.{name}").make(geometry)
