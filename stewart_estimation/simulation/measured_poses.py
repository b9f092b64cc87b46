"""Poses measured from outside the machine."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import MotionSource
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S

_NOISE_STREAM = 81  # keeps this noise apart from the other sensors'


def measured_poses(config: Config, source: MotionSource, duration: float) -> Series | None:
    """The `pose` stream of a simulated log, if the config has a tracker."""
    tracker = config.simulation.vision
    if not tracker.tracker_rate:
        return None
    count = math.floor(duration * tracker.tracker_rate + 1e-9) + 1
    stamps = np.round(np.arange(count) * (NS_PER_S / tracker.tracker_rate)).astype(np.int64)
    pose = source.at(stamps / NS_PER_S).pose
    noise = np.random.default_rng([config.simulation.seed, _NOISE_STREAM]).normal(size=(count, 6))
    position = pose.position + tracker.tracker_position_stddev * noise[:, :3]
    turn = rotation.from_rotation_vector(tracker.tracker_attitude_stddev * noise[:, 3:])
    return Series(stamps, np.hstack([position, rotation.multiply(turn, pose.orientation)]))
