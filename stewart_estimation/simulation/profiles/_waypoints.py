"""Straight moves between poses near home, with a rest at each."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from stewart_estimation.kinematics.inverse import conditioning, leg_lengths, stroke_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._sines import about_home, motion_of_coordinates

# The distance covered while the speed rises smoothly from 0 to 1 in unit time.
_SPEEDING_UP = Polynomial([0, 0, 0, 10, -15, 6]).integ()
_SPEEDING_UP_DERIVATIVES = [_SPEEDING_UP.deriv(order) for order in range(3)]


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Goes round `points`, rows of x, y, z, roll, pitch, yaw, for ever.

    It stays `rest` seconds at each and takes `move` to the next, at a uniform speed except for the
    first and the last `ramp` seconds.
    """

    points: Array
    rest: float
    move: float
    ramp: float

    def at(self, times: ArrayLike) -> Motion:
        t = np.atleast_1d(np.asarray(times, dtype=float)).clip(min=0.0)
        count, elapsed = np.divmod(t, self.rest + self.move)
        start, end = (self.points[(count.astype(int) + n) % len(self.points)] for n in (0, 1))
        cruise = self.move - self.ramp
        moving = (elapsed - self.rest)[:, None]
        done, rate, change = (self._ramp(moving) - self._ramp(moving - cruise)) / cruise
        span = end - start
        return motion_of_coordinates(start + done * span, rate * span, change * span)

    def _ramp(self, times: Array) -> Array:
        """Distance, speed and acceleration of a run-up to unit speed that starts at time zero."""
        progress = np.clip(times / self.ramp, 0.0, 1.0)
        distance, speed, acceleration = (curve(progress) for curve in _SPEEDING_UP_DERIVATIVES)
        beyond = np.maximum(times - self.ramp, 0.0)
        return np.array([distance * self.ramp + beyond, speed, acceleration / self.ramp])


def from_home(
    geometry: Geometry, offsets: ArrayLike, *, rest: float, move: float, ramp: float
) -> Waypoints:
    """From home through these offsets, all shrunk until the whole way is safe on this machine."""
    centre = about_home(geometry, np.empty((0, 4)), fade_in=0.0).centre
    home = geometry.home_pose
    home_margin = stroke_margin(geometry, leg_lengths(geometry, home))
    home_conditioning = conditioning(geometry, home)
    scaled = np.vstack([np.zeros(6), offsets])
    times = np.linspace(0.0, len(scaled) * (rest + move), 20 * len(scaled))
    while True:
        profile = Waypoints(centre + scaled, rest, move, ramp)
        poses = profile.at(times).pose
        margin = stroke_margin(geometry, leg_lengths(geometry, poses))
        if (margin > 0.15 * home_margin).all() and (
            conditioning(geometry, poses).min() > 0.4 * home_conditioning
        ):
            return profile
        scaled = 0.9 * scaled
