"""Keeps the drives' set point and the legs together, in motion and at rest.

A position drive goes to its last set point whenever it can: when a jam comes free, or the power
returns. So a set point that is far from the leg is a move that waits to happen.
"""

import math

import numpy as np

from stewart_estimation.control.whereabouts import BRIEF_REST, MeasuredLegs
from stewart_estimation.numerics.arrays import Array

_PROGRESS = 0.1  # of the following tolerance


class Pacer:
    """In motion: makes the set points wait for a leg that is more than half of `max_lag` behind.

    That bounds what a slow drive, a jam or a queue in the firmware can still do after a stop.
    """

    def __init__(self, legs: MeasuredLegs, max_lag: float) -> None:
        self._legs, self._window = legs, max_lag / 2
        self.behind = self.lost = np.zeros(6, bool)  # legs that are waited for; that are given up
        self.restart()

    def restart(self) -> None:
        self._checked_at = math.inf
        self._least_error, self._gained_at = np.full(6, np.inf), np.zeros(6)

    def must_wait(self, now: float) -> bool:
        """Also updates `behind` and `lost`."""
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
    """At rest: puts the set point on the legs, and moves it after a leg that is pushed away.

    A loaded drive rests a little off its set point. To follow that would make it creep, so errors
    within the tolerance are left alone.
    """

    def __init__(self, legs: MeasuredLegs, max_lag: float, limits: tuple[Array, Array]) -> None:
        self._legs, self._max_lag, self._limits = legs, max_lag, limits
        self._sag, self._braked_at = np.zeros(6), -math.inf

    def brake(self, now: float, set_point: Array) -> Array:
        """The set point that ends a move."""
        legs = self._legs
        error = np.abs(legs.readings - set_point)
        # A leg that rests far off its set point may be a soft drive, and then sags as far again.
        is_soft = (error > legs.tolerance) & ~np.array(legs.moved_within(BRIEF_REST))
        self._sag, self._braked_at = error * is_soft, now
        return self._onto_legs(set_point, np.full(6, (error > legs.tolerance).any()))

    def follow(self, now: float, set_point: Array) -> Array:
        """The set point, moved onto each leg that has left it."""
        legs = self._legs
        error = np.abs(legs.readings - set_point)
        if now - self._braked_at > self._max_lag:  # keep only the sag that has shown itself
            self._sag = np.minimum(self._sag, error)
        if (error <= legs.tolerance).all():
            return set_point
        unexplained = legs.set_points.error(legs.readings, legs.measured_at - self._max_lag)
        return self._onto_legs(set_point, unexplained > legs.tolerance + self._sag)

    def _onto_legs(self, set_point: Array, chosen: Array) -> Array:
        legs = self._legs
        nearest = np.clip(legs.readings, *self._limits)
        is_credible = np.abs(nearest - legs.readings) <= legs.tolerance  # not far out of stroke
        return np.where(chosen & is_credible, nearest, set_point)
