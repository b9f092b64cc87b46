"""Keeps the drives' set point and the legs together, in motion and at rest.

A position drive goes to its last set point whenever it can: when a jam comes free, or the power
returns. So a set point that is far from the leg is a move that waits to happen.
"""

import math

import numpy as np

from stewart_estimation.control.whereabouts import BRIEF_REST, MeasuredLegs
from stewart_estimation.numerics.arrays import Array

_PROGRESS = 0.1  # of the following tolerance; a leg that comes this much nearer is catching up
_FALL = 2.0  # following tolerances; a leg that moves this far from its set point is falling
_LONG_REST = 0.25  # s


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
        error = legs.set_points.error(legs.readings, now - self._window)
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

    A drive that rests off its set point, under load or with a wrong zero, moves on whenever the set
    point is put on its leg. Following it as it moves would chase it to the end of the stroke. So a
    leg is followed once it rests, and is then allowed the same error again. Only a leg that falls
    is followed at once. It falls if it has been seen to rest on its set point, and is now far off.
    """

    def __init__(self, legs: MeasuredLegs, max_lag: float, limits: tuple[Array, Array]) -> None:
        self._legs, self._max_lag, self._limits = legs, max_lag, limits
        self._sag, self._placed_at = np.zeros(6), -math.inf
        self._first_sent_at = math.inf
        self._has_obeyed = np.zeros(6, bool)
        self._falls_towards = np.zeros(6)  # +1 or -1 for a leg that falls

    def watch(self, now: float, set_point: Array) -> None:
        """Call this at every step, in motion too, once a set point has been sent."""
        self._first_sent_at = min(self._first_sent_at, now)
        if not self._has_obeyed.all() and now - self._first_sent_at > _LONG_REST:
            is_near = np.abs(self._legs.readings - set_point) <= self._legs.tolerance
            self._has_obeyed |= is_near & self._is_resting(_LONG_REST)

    def has_left(self, tolerances: float = 1.0) -> Array:
        """The legs that are farther from the recent set points than lag and sag explain."""
        legs = self._legs
        error = legs.set_points.error(legs.readings, legs.measured_at - self._max_lag)
        return error > tolerances * legs.tolerance + self._sag

    def brake(self, now: float, set_point: Array) -> Array:
        """The set point that ends a move."""
        error = np.abs(self._legs.readings - set_point)
        is_off = error > self._legs.tolerance
        self._sag, self._placed_at = error * (is_off & self._is_resting(BRIEF_REST)), now
        return self._onto_legs(set_point, np.full(6, is_off.any()))

    def follow(self, now: float, set_point: Array) -> Array:
        """The set point, moved onto the legs that have left it."""
        offset = self._legs.readings - set_point
        error = np.abs(offset)
        if now - self._placed_at > self._max_lag:  # expect no more sag than has been seen since
            self._sag = np.minimum(self._sag, error)
        has_left, is_resting = self.has_left(), self._is_resting(_LONG_REST)
        falls = self._has_obeyed & self.has_left(_FALL)
        self._has_obeyed &= ~falls
        self._falls_towards = np.where(falls, np.sign(offset), self._falls_towards) * ~is_resting
        if not (has_left & (is_resting | (offset * self._falls_towards > 0))).any():
            return set_point
        if (may_sag := has_left & is_resting).any():
            self._sag, self._placed_at = np.where(may_sag, error, self._sag), now
        return self._onto_legs(set_point, has_left)

    def _is_resting(self, seconds: float) -> Array:
        return ~np.array(self._legs.moved_within(seconds))

    def _onto_legs(self, set_point: Array, chosen: Array) -> Array:
        legs = self._legs
        nearest = np.clip(legs.readings, *self._limits)
        # A reading far out of stroke is wrong.
        is_credible = np.abs(nearest - legs.readings) <= legs.tolerance
        return np.where(chosen & is_credible, nearest, set_point)
