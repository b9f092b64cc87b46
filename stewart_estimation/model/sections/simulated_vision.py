"""Simulated cameras and trackers."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedVisionConfig(Section):
    pass
