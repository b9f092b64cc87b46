"""What the bridge tells the nodes that command it, on `legs/readiness`."""

from enum import Enum


class Readiness(Enum):
    READY = "ready"  # a good command would be followed now
    MOVING = "moving"  # commands are being followed
    WAITING = "waiting"  # commands are enabled, but the machine is held
    DISABLED = "disabled"
