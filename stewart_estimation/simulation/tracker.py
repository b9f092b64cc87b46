"""Poses measured from outside the machine."""

from stewart_estimation.model.config import Config
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import MotionSource


def measured_poses(config: Config, source: MotionSource, duration: float) -> Series | None:
    """The `pose` stream of a simulated log, if the config has a tracker."""
    return None
