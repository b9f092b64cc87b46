"""How the simulated machine differs from its drawing."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class AsBuiltConfig(Section):
    base_joints: Array = parameter(
        float, 0.0, "Added to geometry.base_joints.", unit="m", shape=(6, 3), one_for_all=True
    )
    platform_joints: Array = parameter(
        float, 0.0, "Added to geometry.platform_joints.", unit="m", shape=(6, 3), one_for_all=True
    )
    leg_offset: Array = parameter(
        float, 0.0, "Added to geometry.leg_offset.", unit="m", shape=(6,), one_for_all=True
    )
