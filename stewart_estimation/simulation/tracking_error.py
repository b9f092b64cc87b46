"""A random error between the wanted motion and the platform's real motion: Zeng's δP."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.draws import Draws
from stewart_estimation.simulation.profiles._sines import smooth_step


class _WithTrackingError:
    """Adds an independent error at each leg sample, and interpolates it smoothly."""

    def __init__(self, config: Config, source: MotionSource) -> None:
        simulation = config.simulation
        self._source, self._rate = source, simulation.leg_rate
        self._stddev = simulation.drives.pose_stddev
        self._draws = Draws(np.random.SeedSequence([simulation.seed, 1]), 6)

    def at(self, times: ArrayLike) -> Motion:
        seconds = np.atleast_1d(np.asarray(times, dtype=float))
        motion = self._source.at(seconds)
        error, rate, acceleration = self._error(seconds)
        turn = rotation.from_rotation_vector(error[:, 3:])
        pose = Pose(
            motion.pose.position + error[:, :3], rotation.multiply(turn, motion.pose.orientation)
        )
        # To first order in the small turn, its rate is an angular velocity.
        spin = rotation.rotate(turn, motion.angular_velocity)
        turning = rotation.rotate(turn, motion.angular_acceleration) + np.cross(rate[:, 3:], spin)
        return Motion(
            pose,
            motion.velocity + rate[:, :3],
            spin + rate[:, 3:],
            motion.acceleration + acceleration[:, :3],
            turning + acceleration[:, 3:],
        )

    def _error(self, seconds: Array) -> tuple[Array, Array, Array]:
        sample = np.floor(seconds * self._rate).astype(np.int64)
        before, after = (self._stddev * self._draws.normal(sample + n) for n in (0, 1))
        steps = smooth_step((seconds - sample / self._rate)[:, None], 1 / self._rate)
        change = after - before
        return before + steps[0] * change, steps[1] * change, steps[2] * change


def with_tracking_error(config: Config, source: MotionSource) -> MotionSource:
    """The motion that the simulated platform really makes."""
    return (
        _WithTrackingError(config, source) if config.simulation.drives.pose_stddev.any() else source
    )
