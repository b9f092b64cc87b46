"""How the kinematics nodes solve."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class KinematicsConfig(Section):
    velocity_time_constant: float = parameter(
        float,
        0.04,
        "Of the differentiator that gives Gauss-Newton's velocity. A shorter one has less lag and "
        "more noise.",
        unit="s",
        above=0.0,
    )
