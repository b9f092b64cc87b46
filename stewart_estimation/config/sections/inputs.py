"""How samples are put in order."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class InputsConfig(Section):
    max_wait: float = parameter(
        float,
        0.25,
        "How long an estimate waits for a late sensor, by the stamps. Later samples are dropped.",
        unit="s",
        at_least=0.0,
    )
    shed_load: bool = parameter(
        bool,
        True,
        "Whether an overloaded node leaves out messages to keep its output fresh.",
    )
