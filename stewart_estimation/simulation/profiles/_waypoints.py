"""Straight moves between poses near home, with a rest at each."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._safety import SafeRegion
from stewart_estimation.simulation.profiles._sines import motion_of_coordinates

# The distance covered while the speed rises smoothly from 0 to 1 in unit time.
_SPEEDING_UP = Polynomial([0, 0, 0, 10, -15, 6]).integ()
_SPEEDING_UP_DERIVATIVES = [_SPEEDING_UP.deriv(order) for order in range(3)]


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Visits `points`, which are rows of x, y, z, roll, pitch and yaw, in an endless cycle.

    It stays at each for `rest` seconds, and takes `move` seconds to the next. The speed is constant
    except for the first and the last `ramp` seconds.
    """

    points: Array
    rest: float
    move: float
    ramp: float

    def at(self, times: ArrayLike) -> Motion:
        return motion_of_coordinates(*self.coordinates(times))

    def coordinates(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """Rows of x, y, z, roll, pitch, yaw, and their first two derivatives."""
        t = np.atleast_1d(np.asarray(times, dtype=float)).clip(min=0.0)
        count, elapsed = np.divmod(t, self.rest + self.move)
        start, end = (self.points[(count.astype(int) + n) % len(self.points)] for n in (0, 1))
        cruise = self.move - self.ramp
        moving = (elapsed - self.rest)[:, None]
        done, rate, change = (self._ramp(moving) - self._ramp(moving - cruise)) / cruise
        span = end - start
        return start + done * span, rate * span, change * span

    def _ramp(self, times: Array) -> Array:
        """Distance, speed and acceleration of a run-up to unit speed that starts at time zero."""
        progress = np.clip(times / self.ramp, 0.0, 1.0)
        distance, speed, acceleration = (curve(progress) for curve in _SPEEDING_UP_DERIVATIVES)
        beyond = np.maximum(times - self.ramp, 0.0)
        return np.array([distance * self.ramp + beyond, speed, acceleration / self.ramp])


def from_home(
    geometry: Geometry, offsets: ArrayLike, *, rest: float, move: float, ramp: float
) -> Waypoints:
    """A cycle from home through these offsets, shrunk until it is safe on this machine."""
    region, scaled = SafeRegion(geometry), np.vstack([np.zeros(6), offsets])
    times = np.linspace(0.0, len(scaled) * (rest + move), 20 * len(scaled))
    while True:
        profile = Waypoints(region.centre + scaled, rest, move, ramp)
        if region.contains(profile.at(times).pose).all():
            return profile
        scaled = 0.9 * scaled
