"""The simulated machine as it really is, which may differ from the config's drawing."""

from dataclasses import replace

from stewart_estimation.model.config import Config
from stewart_estimation.model.geometry import Geometry


def built_geometry(config: Config) -> Geometry:
    drawing, errors = config.geometry, config.simulation.as_built
    return replace(
        drawing,
        base_joints=drawing.base_joints + errors.base_joints,
        platform_joints=drawing.platform_joints + errors.platform_joints,
        leg_offset=drawing.leg_offset + errors.leg_offset,
    )
