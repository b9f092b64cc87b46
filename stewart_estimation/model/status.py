"""What a part of the system says about its own health."""

from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    """The values are those of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Finding:
    """A note, warning or error. `code` is stable; `message` names the cause and the remedy."""

    level: Level
    code: str
    message: str


@dataclass
class Status:
    findings: list[Finding] = field(default_factory=list)
    values: dict[str, float | int | str] = field(default_factory=dict)

    @property
    def level(self) -> Level:
        return max((finding.level for finding in self.findings), default=Level.OK)

    def __add__(self, other: "Status") -> "Status":
        return Status(self.findings + other.findings, {**self.values, **other.values})
