"""What the bridge tells the nodes that command it, on `legs/readiness`."""

from enum import Enum


class Readiness(Enum):
    READY = "ready"  # a good command would be followed now
    WAITING = "waiting"  # commands are enabled, but the machine is held
    DISABLED = "disabled"
