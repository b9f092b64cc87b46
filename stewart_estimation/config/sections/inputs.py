"""How samples are put in order."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class InputsConfig(Section):
    max_wait: float = parameter(
        float,
        0.25,
        "How far one sensor's stamps may run ahead while the estimate waits for another's. A "
        "sensor that arrives later than this is dropped; one that stops pauses the output as long.",
        unit="s",
        at_least=0.0,
    )
    shed_load: bool = parameter(
        bool,
        True,
        "Whether a node that cannot keep up with live messages leaves some out, so that its output "
        "stays fresh. False takes them all, however late.",
    )
