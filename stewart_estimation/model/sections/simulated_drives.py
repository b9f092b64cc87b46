"""Simulated drives, each with a clock of its own."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section


@dataclass(frozen=True, eq=False, kw_only=True)
class DrivesConfig(Section):
    pass
