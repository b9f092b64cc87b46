"""Holds the platform still in the frame `level`, against the base's roll, pitch and heave.

The planned path says where the platform would be if the base were at rest. The hold adds the
offset that cancels the base's motion. Near the end of the stroke it gives up heave before tilt.
"""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.deck import Deck
from stewart_estimation.control.give_way import SoftLimit
from stewart_estimation.control.lag import History, LagMeter
from stewart_estimation.control.path import displaced, offset_between
from stewart_estimation.control.planner import LEG_SPEED_USED
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, to_ns

_FADE = 3.0  # s in which the hold starts or ends
_BRAKING_NS = to_ns(0.5)  # the platform starts to give way this long before it would meet a limit
_NOTICEABLE = 0.98  # a smaller share of the wanted offset counts as giving way
_SLOWED_FOR = 0.25  # s at the speed limit that count as giving way; less is a late message
_WARNING_LIFE = 10.0  # s; longer than a wave, so that the finding does not flicker


class LevelHold:
    """Poses are commands, which turn about the pivot. `now` is the plan's time, in s."""

    def __init__(self, config: Config, deck: Deck) -> None:
        self._geometry, self._pivot, self._deck = config.geometry, config.pivot, deck
        self._at_rest = base_at_rest(config.gravity)
        self._limit, self.lag_meter = SoftLimit(config.geometry), LagMeter(config)
        speed = config.hardware.max_leg_speed
        self._leg_speed = math.inf if speed is None else LEG_SPEED_USED * speed
        self.is_wanted = False  # whether the goal is in `level`
        self._fade = 0.0  # from 0, with no hold, to 1
        self._offset, self._offsets = np.zeros(6), History()
        self._now, self._slowed_for, self._is_giving_way = -math.inf, 0.0, False
        self._causes: dict[str, float] = {}  # why it gave way, and when it last did

    @property
    def is_active(self) -> bool:
        return self.is_wanted or self._fade > 0 or bool(self._offset.any())

    @property
    def is_holding(self) -> bool:
        """Whether the base's motion is cancelled in full."""
        return self.is_wanted and self._fade == 1 and not self._is_giving_way

    def goal_in_base(self, goal_in_level: Pose) -> Pose:
        """The goal for a base at rest."""
        return self._at_rest.inverse() @ goal_in_level

    def expected(self, stamp_ns: int, planned: Pose) -> Pose:
        """Where the platform should be now: it has reached the offset that was sent one lag ago."""
        offset = self._offsets.at(stamp_ns - to_ns(self.lag_meter.lag))
        pose = about_pivot(self._geometry, planned, self._pivot)
        pose = displaced(pose, self._offset if offset is None else offset)
        return about_pivot(self._geometry, pose, -self._pivot)

    def command(self, now: float, stamp_ns: int, planned: Pose) -> Pose:
        """`stamp_ns` is the present, on the clock of `base/odom`."""
        elapsed = now - self._now if self._fade or self._offset.any() else 1e-3
        self._now, start = now, about_pivot(self._geometry, planned, self._pivot)
        if self._deck.is_current(stamp_ns) and elapsed > 0:  # otherwise the offset stands still
            step = elapsed / _FADE if self.is_wanted else -elapsed / _FADE
            self._fade = min(max(self._fade + step, 0.0), 1.0)
            wanted = self._cancelling_offset(start, stamp_ns) if self._fade else np.zeros(6)
            self._offset = self._within_speed(start, wanted, elapsed)
        pose = displaced(start, self._offset)
        self._offsets.add(stamp_ns, self._offset)
        self.lag_meter.add_command(stamp_ns, nearest_coordinates(self._geometry, pose))
        return about_pivot(self._geometry, pose, -self._pivot)

    def status(self) -> Status:
        if not self.is_active:
            return Status()
        status = Status(values={"look-ahead (s)": self.lag_meter.lag})
        if causes := [c for c, time in self._causes.items() if self._now - time < _WARNING_LIFE]:
            message = f"the platform gives way to the base's motion: {', and '.join(causes)}"
            status.findings.append(Finding(Level.WARN, "giving_way", message))
        return status

    def _cancelling_offset(self, start: Pose, stamp_ns: int) -> Array:
        strength = self._fade**3 * (10 - 15 * self._fade + 6 * self._fade**2)  # a smooth step
        ahead_ns = stamp_ns + to_ns(self.lag_meter.lag)
        deck = self._deck.predict(ahead_ns)
        change = self._deck.predict(ahead_ns + _BRAKING_NS) - deck
        heave, roll, pitch = strength * deck
        at_rest = self._at_rest.orientation
        to_base = rotation.inverse(rotation.multiply(rotation.from_rpy([roll, pitch, 0]), at_rest))
        levelled = Pose(np.zeros(3), rotation.multiply(to_base, at_rest)) @ start
        lift = np.append(rotation.rotate(to_base, [0.0, 0.0, -heave]), np.zeros(3))
        pose, self._is_giving_way = start, False
        for name, offset, axes in (
            ("tilt", offset_between(start, levelled), slice(1, 3)),
            ("heave", lift, slice(0, 1)),
        ):
            braking = math.hypot(*change[axes]) / max(math.hypot(*deck[axes]), 1e-9)
            share = self._limit.share(pose, offset, braking)
            if share < _NOTICEABLE:
                self._give_way(f"the {name} needs more stroke than the legs have from this goal")
            pose = displaced(pose, share * offset)
        return offset_between(start, pose)

    def _within_speed(self, start: Pose, wanted: Array, elapsed: float) -> Array:
        """The offset that the legs can reach in this step, on the way to `wanted`."""
        reachable = wanted
        for _ in range(3):  # the legs do not move in proportion to the offset, least of all cranks
            ends = displaced(start, np.array([self._offset, reachable]))
            steps = np.diff(nearest_coordinates(self._geometry, ends), axis=0)
            if (excess := float(np.max(np.abs(steps) / (self._leg_speed * elapsed)))) <= 1:
                break
            reachable = self._offset + (reachable - self._offset) / excess
        self._slowed_for = 0.0 if reachable is wanted else self._slowed_for + elapsed
        if self._slowed_for > _SLOWED_FOR:
            self._give_way("the legs would be faster than hardware.max_leg_speed")
        return reachable

    def _give_way(self, cause: str) -> None:
        self._causes[cause], self._is_giving_way = self._now, True
