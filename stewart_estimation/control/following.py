"""Keeps the drives' set point and the legs together, in motion and at rest.

A position drive goes to its last set point whenever it can: when a jam comes free, or the power
returns. So a set point that is far from the leg is a move that waits to happen.
"""

import math

import numpy as np

from stewart_estimation.control.whereabouts import BRIEF_REST, MeasuredLegs
from stewart_estimation.numerics.arrays import Array

_PROGRESS = 0.1  # of the following tolerance; a leg that comes this much nearer is catching up


class Pacer:
    """Makes the set points wait for a moving leg that is over half of `max_lag` behind them.

    This limits how far a slow drive, a jam or a queue in the firmware can move after a stop.
    """

    def __init__(self, legs: MeasuredLegs, max_lag: float) -> None:
        self._legs, self._window = legs, max_lag / 2
        # `behind` marks the legs that are waited for, and `lost` those that do not catch up.
        self.behind = self.lost = np.zeros(6, bool)
        self.restart()

    def restart(self) -> None:
        self._checked_at = math.inf
        self._least_error, self._gained_at = np.full(6, np.inf), np.zeros(6)

    def must_wait(self, now: float) -> bool:
        """Whether the next set point must wait. This also updates `behind` and `lost`."""
        legs = self._legs
        legs.set_points.pause(max(now - self._checked_at, 0.0))
        error = legs.set_points.error(legs.readings, legs.measured_at - self._window)
        self.behind = error > legs.tolerance
        if not self.behind.any():
            self.restart()
            return False
        self._checked_at = now
        has_gained = error < self._least_error - _PROGRESS * legs.tolerance
        self._least_error[has_gained], self._gained_at[has_gained] = error[has_gained], now
        is_leaving = error > self._least_error + legs.tolerance
        is_stuck = legs.measured_at - self._gained_at > self._window
        self.lost = self.behind & (is_leaving | is_stuck)
        return True


class Holder:
    """Keeps the set point on the legs while the machine is held, even if a leg is pushed away.

    A loaded drive rests a little off its set point. Following that error would make the drive
    creep, so errors within the tolerance are ignored.
    """

    def __init__(self, legs: MeasuredLegs, max_lag: float, limits: tuple[Array, Array]) -> None:
        self._legs, self._max_lag, self._limits = legs, max_lag, limits
        self._sag, self._braked_at = np.zeros(6), -math.inf

    def brake(self, now: float, set_point: Array) -> Array:
        """The set point that ends a move."""
        legs = self._legs
        error = np.abs(legs.readings - set_point)
        # A leg that rests far from its set point may have a soft drive. It will then sag by the
        # same distance from the new set point.
        is_soft = (error > legs.tolerance) & ~np.array(legs.moved_within(BRIEF_REST))
        self._sag, self._braked_at = error * is_soft, now
        return self._onto_legs(set_point, np.full(6, (error > legs.tolerance).any()))

    def follow(self, now: float, set_point: Array) -> Array:
        """The set point, moved onto each leg that has left it."""
        legs = self._legs
        error = np.abs(legs.readings - set_point)
        # Expect no more sag than has been seen since the brake.
        if now - self._braked_at > self._max_lag:
            self._sag = np.minimum(self._sag, error)
        if (error <= legs.tolerance).all():
            return set_point
        unexplained = legs.set_points.error(legs.readings, legs.measured_at - self._max_lag)
        return self._onto_legs(set_point, unexplained > legs.tolerance + self._sag)

    def _onto_legs(self, set_point: Array, chosen: Array) -> Array:
        legs = self._legs
        nearest = np.clip(legs.readings, *self._limits)
        # A reading far out of stroke is wrong.
        is_credible = np.abs(nearest - legs.readings) <= legs.tolerance
        return np.where(chosen & is_credible, nearest, set_point)
