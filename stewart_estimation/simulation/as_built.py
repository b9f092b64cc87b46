"""The simulated machine as it really is, which may differ from the config's drawing."""

from dataclasses import replace

from stewart_estimation.config.machine import Config
from stewart_estimation.model.geometry import Geometry


def built_geometry(config: Config) -> Geometry:
    drawing, errors = config.geometry, config.simulation.as_built
    return replace(
        drawing,
        base_joints=drawing.base_joints + errors.base_joints,
        platform_joints=drawing.platform_joints + errors.platform_joints,
        leg_offset=drawing.leg_offset + errors.leg_offset,
    )


def same_machine(redrawn: Config, original: Config) -> Config:
    """`redrawn`, still simulating the machine that `original` builds off its drawing."""
    keys = ("base_joints", "platform_joints", "leg_offset")
    if not any(getattr(original.simulation.as_built, key).any() for key in keys):
        return redrawn
    built = built_geometry(original)
    errors = {key: getattr(built, key) - getattr(redrawn.geometry, key) for key in keys}
    return redrawn.updated({f"simulation.as_built.{key}": errors[key] for key in keys})
