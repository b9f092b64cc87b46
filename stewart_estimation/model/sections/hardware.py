"""The bridge to a real machine."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section


@dataclass(frozen=True, eq=False, kw_only=True)
class HardwareConfig(Section):
    pass
