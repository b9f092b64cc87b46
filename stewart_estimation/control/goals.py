"""Turns goals into pose commands, by a planned move, the pose loop and the level hold."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.deck import Deck
from stewart_estimation.control.level_hold import LevelHold
from stewart_estimation.control.path import Path, displaced, offset_between
from stewart_estimation.control.planner import Planner
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation

# A goal is part of a stream if it is at least the third of a series of quick changes, and its step
# is not much larger than the step before it.
_STREAM_GAP = 0.25  # s
_STREAK = 3
# A step may be _GROWTH times the last one plus _SMALL_STEP, up to _LARGE_STEP. Steps are in
# platform sizes and rad.
_GROWTH, _SMALL_STEP, _LARGE_STEP = 4.0, 0.003, 0.1
_SAME_GOAL = 1e-12


class GoalFollower:
    """Gives the command for each moment, from the goals so far.

    `now` is in seconds on a clock that never jumps. Stamps are on the feedback's clock. There is no
    goal until `start_at` is called, nor after `cancel`.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._planner = config, Planner(config)
        self.deck = Deck(config)
        self.cancel()

    def cancel(self) -> None:
        """Forget the goal and the correction, which may have wound up while the power was off."""
        self.loop = PoseLoop(self._config)
        self.hold = LevelHold(self._config, self.deck)
        self.path: Path | None = None
        self._streamed_at = -math.inf
        self._changed_at, self._streak, self._last_step = -math.inf, 0, 0.0

    def start_at(self, by_legs: Pose, measured: Pose | None = None) -> None:
        """Start from a platform at rest, at the pose that its legs give.

        The first command is that pose. If the feedback has `measured` another pose, the path starts
        from there, and the difference is the first correction.
        """
        config = self._config
        command = about_pivot(config.geometry, by_legs, -config.pivot)
        if measured is not None:
            seen = about_pivot(config.geometry, measured, -config.pivot)
            self.loop.start_from(offset_between(seen, command))
        self.path = Path(displaced(command, -self.loop.correction))

    def go_to(self, now: float, goal: Pose) -> None:
        """A streamed goal is passed on, and any other is reached by a planned move.

        Raises KinematicsError if there is no such move, and the earlier goal then stays in force.
        """
        assert self.path is not None
        step = self._planner.size_of(offset_between(self.path.end, goal))
        if step < _SAME_GOAL:
            return
        streak = self._streak + 1 if now - self._changed_at < _STREAM_GAP else 1
        if streak >= _STREAK and step < min(_GROWTH * self._last_step + _SMALL_STEP, _LARGE_STEP):
            self.follow(now, goal)
        else:
            self._plan(now, goal)
        self._streak, self._last_step = streak, step

    def go_by(self, now: float, step: Pose) -> None:
        """Move along the platform's own axes, and turn about them, from its place on the path."""
        assert self.path is not None
        here = self.path.at(now)
        position = here.position + rotation.rotate(here.orientation, step.position)
        self._plan(now, Pose(position, rotation.multiply(here.orientation, step.orientation)))
        self._streak = 0

    def follow(self, now: float, goal: Pose) -> None:
        """Move the path's end without planning. A move that is under way converges on it."""
        assert self.path is not None
        self._take(now, self.path.from_now_on(now).aimed_at(goal))
        self._streamed_at = now

    def is_planned(self, now: float) -> bool:
        """Whether a planned move is under way."""
        return self.path is not None and now < self.path.ends_at

    def is_streamed(self, now: float) -> bool:
        return now - self._streamed_at < _STREAM_GAP

    def is_moving(self, now: float) -> bool:
        return self.is_planned(now) or self.is_streamed(now)

    def command(self, now: float, stamp_ns: int) -> Pose:
        assert self.path is not None
        self.path = self.path.from_now_on(now)
        planned, headings = self.path.at(now), [move.offset for move in self.path.moves]
        if not self.hold.is_active:
            return self.loop.command(stamp_ns, planned, headings)
        # The loop compares the feedback with where the platform should be, not with the look-ahead.
        self.loop.command(stamp_ns, self.hold.expected(stamp_ns, planned), headings)
        return self.hold.command(now, stamp_ns, displaced(planned, self.loop.correction))

    def distance(self, pose: Pose, is_by_legs: bool = False) -> float:
        """The largest distance of a platform joint from its place at the goal, in m.

        Set `is_by_legs` for a pose from the legs' readings. Such a pose is compared with the
        corrected goal, because the legs cannot see the error that the loop corrects.
        """
        assert self.path is not None
        geometry = self._config.geometry
        goal = displaced(self.path.end, self.loop.correction * is_by_legs)
        wanted = about_pivot(geometry, goal, self._config.pivot)
        joints = [each.transform(geometry.platform_joints) for each in (pose, wanted)]
        return float(np.linalg.norm(joints[0] - joints[1], axis=1).max())

    def _plan(self, now: float, goal: Pose) -> None:
        assert self.path is not None
        self._take(now, self._planner.plan(self.path, now, goal))
        self._streamed_at = -math.inf

    def _take(self, now: float, path: Path) -> None:
        self.path, self._changed_at = path, now
        self.loop.note_new_goal()
