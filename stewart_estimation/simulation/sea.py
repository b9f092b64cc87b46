"""The motion of a base at sea, and what the sensors and the legs feel of it."""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._sines import SineProfile

_WAVES = 24  # sines on each axis
_BANDWIDTH = 0.375  # the deviation of the Gaussian over the amplitudes, in peak frequencies
_FADE_IN = 10.0  # s
_RANDOM_STREAM = 26  # keeps the waves independent of the sensors' noise


class Sea:
    """The waves of `simulation.sea`. They depend only on the config and its seed."""

    def __init__(self, config: Config) -> None:
        sea = config.simulation.sea
        random = np.random.default_rng([config.simulation.seed, _RANDOM_STREAM])
        # Each wave has a random frequency within its own band, so the motion never repeats.
        frequencies = 0.5 + 1.5 * (np.arange(_WAVES) + random.uniform(size=(6, _WAVES))) / _WAVES
        amplitudes = np.exp(-0.5 * ((frequencies - 1) / _BANDWIDTH) ** 2)
        amplitudes *= (sea.rms / np.sqrt(np.sum(amplitudes**2, axis=1) / 2))[:, None]
        axes, phases = np.repeat(np.arange(6), _WAVES), random.uniform(0, 2 * np.pi, 6 * _WAVES)
        tones = np.column_stack(
            [axes, amplitudes.ravel(), frequencies.ravel() / sea.period, phases]
        )
        self._deck = SineProfile(np.zeros(6), tones, _FADE_IN)
        self._gravity, self._mounting = config.gravity, base_at_rest(config.gravity)
        self.is_calm = not sea.rms.any()

    def at(self, times: ArrayLike) -> Motion:
        """The motion of base_link in a fixed frame whose z points up.

        Its z, roll and pitch are the truth for `base/odom`.
        """
        deck = self._deck.at(times)
        return replace(deck, pose=deck.pose @ self._mounting)

    def felt(self, motion: Motion, times: Array) -> Motion:
        """A motion in base_link, with the derivatives that an inertial sensor would feel.

        The pose and the velocity stay relative to the base. The acceleration includes the tilt of
        gravity, so that `acceleration - config.gravity` is the specific force, as on a fixed base.
        """
        if self.is_calm:
            return motion
        base = self.at(times)
        to_base = rotation.inverse(base.pose.orientation)
        base_force = base.acceleration + (0.0, 0.0, float(np.linalg.norm(self._gravity)))
        force, rate, rate_change = (
            rotation.rotate(to_base, vector)
            for vector in (base_force, base.angular_velocity, base.angular_acceleration)
        )
        arm = motion.pose.position
        force += np.cross(rate_change, arm) + np.cross(rate, np.cross(rate, arm))
        force += 2 * np.cross(rate, motion.velocity) + motion.acceleration
        rate_change += motion.angular_acceleration + np.cross(rate, motion.angular_velocity)
        return replace(
            motion,
            angular_velocity=rate + motion.angular_velocity,
            acceleration=force + self._gravity,
            angular_acceleration=rate_change,
        )


@dataclass(frozen=True, eq=False)
class FeltMotion:
    """`Sea.felt` of a body that moves in base_link. Without a body, that of base_link itself."""

    sea: Sea
    body: MotionSource | None = None

    def at(self, times: ArrayLike) -> Motion:
        seconds = np.atleast_1d(np.asarray(times, dtype=float))
        if self.body is not None:
            return self.sea.felt(self.body.at(seconds), seconds)
        zeros = np.zeros((len(seconds), 3))
        origin = Pose(zeros, rotation.from_rotation_vector(zeros))
        return self.sea.felt(Motion(origin, zeros, zeros, zeros, zeros), seconds)
