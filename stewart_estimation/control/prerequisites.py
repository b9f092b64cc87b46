"""What a config must hold before the bridge may move a machine."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics.arrays import Array

_COARSEST_STEP = 0.1  # s of travel at the speed limit; coarser rounding makes the legs jump


def check_limits(config: Config, resolution: Array | float) -> None:
    """Raise StewartError if a limit is missing. The link rounds commands to `resolution`."""
    hardware, geometry = config.hardware, config.geometry
    limits = {
        "geometry.leg_min": geometry.leg_min,
        "geometry.leg_max": geometry.leg_max,
        "hardware.max_leg_speed": hardware.max_leg_speed,
    }
    if missing := [name for name, limit in limits.items() if limit is None]:
        raise StewartError(f"commands cannot be enabled without {' and '.join(missing)}")
    if (resolution > _COARSEST_STEP * np.asarray(hardware.max_leg_speed)).any():
        raise StewartError(
            f"commands would be rounded to steps of {np.max(resolution):g} {geometry.unit}, too "
            "coarse for hardware.max_leg_speed; raise hardware.lines.decimals"
        )
    if config.legs.source != "sensor" and not hardware.allow_open_loop:
        raise StewartError(
            "with legs.source: command the bridge cannot see the legs: the first command "
            "makes them jump to home, and a blocked one is not noticed; to accept that, set "
            "hardware.allow_open_loop"
        )
