"""The pose loop."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerConfig(Section):
    pass
