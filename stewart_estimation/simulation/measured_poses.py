"""Poses measured from outside the machine."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import MotionSource, Pose
from stewart_estimation.model.tracker_frames import Frames
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.simulation.as_built import true_value

_NOISE_STREAM = 81  # keeps this noise apart from the other sensors'


def measured_poses(config: Config, source: MotionSource, duration: float) -> Series | None:
    """The `pose` stream of a simulated log, if the config has a tracker."""
    tracker = config.simulation.vision
    if not tracker.tracker_rate:
        return None
    count = math.floor(duration * tracker.tracker_rate + 1e-9) + 1
    stamps = np.round(np.arange(count) * (NS_PER_S / tracker.tracker_rate)).astype(np.int64)
    pose = source.at(stamps / NS_PER_S).pose
    placings = [true_value(config, key) for key in ("tracker_in_base", "target_in_platform")]
    if np.any(placings):
        pose = Frames(*map(Pose.from_xyz_rpy, placings)).measured_poses(pose)
    noise = np.random.default_rng([config.simulation.seed, _NOISE_STREAM]).normal(size=(count, 6))
    position = pose.position + tracker.tracker_position_stddev * noise[:, :3]
    turn = rotation.from_rotation_vector(tracker.tracker_attitude_stddev * noise[:, 3:])
    return Series(stamps, np.hstack([position, rotation.multiply(turn, pose.orientation)]))
