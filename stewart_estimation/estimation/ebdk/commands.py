"""The commanded motion at any time, and how long the machine takes to follow it."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.estimation.ebdk.frames import step_between
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_MAX_LAG = 1.0  # s
_SAME_TIME_NS = 50_000  # a command that follows this closely replaces the last
_KNOTS = 4
_REACH = 2.5  # intervals past the last command, after which the commands have stopped
_UNEVEN = 4.0  # a cubic oscillates if the intervals differ by a larger ratio
_LAG_MEMORY = 2.0  # s


@dataclass(frozen=True, eq=False)
class Commanded:
    """A pose, its derivatives along and about the axes of base_link, and their likely errors."""

    pose: Array
    twist: Array
    acceleration: Array
    pose_error: Array
    twist_error: Array


class CommandTrack:
    """A cubic through the nearest commands that have come so far."""

    def __init__(self, geometry: Geometry, pivot: Array) -> None:
        self._geometry, self._pivot = geometry, pivot
        self._misses = [np.zeros(6)] * 2  # how far the last commands were from their extrapolation
        self._home, self._range = geometry.home_pose.position.tolist(), 100 * geometry.size
        self._stamps_ns: list[int] = []
        self._poses: list[Array] = []

    @property
    def shows_motion(self) -> bool:
        """Whether there are at least two commands, so that they give a velocity."""
        return len(self._poses) > 1

    def add(self, stamp_ns: int, pose: Array) -> None:
        norm = math.hypot(*pose[3:].tolist())
        if not (1e-6 < norm < 1e6 and math.dist(pose[:3].tolist(), self._home) < self._range):
            return
        if self._stamps_ns and stamp_ns - self._stamps_ns[-1] < _SAME_TIME_NS:
            del self._stamps_ns[-1], self._poses[-1]
        if self._poses and pose[3:] @ self._poses[-1][3:] < 0:
            norm = -norm
        pose = np.concatenate([pose[:3], pose[3:] / norm])
        if self._pivot.any():  # as inverse_kinematics reads the command
            pose[:3] = about_pivot(self._geometry, Pose(pose[:3], pose[3:]), self._pivot).position
        if expected := self.at(stamp_ns):
            self._misses = [self._misses[1], np.abs(step_between(expected.pose, pose))]
        self._stamps_ns.append(stamp_ns)
        self._poses.append(pose)
        stale = bisect.bisect(self._stamps_ns, stamp_ns - to_ns(_MAX_LAG)) - _KNOTS
        if stale > 64:
            del self._stamps_ns[:stale], self._poses[:stale]

    def at(self, stamp_ns: int) -> Commanded | None:
        if not self._poses:
            return None
        first, last = self._knots(stamp_ns)
        terms = np.zeros((_KNOTS, 7))
        if last - first == 1:
            terms[0], unit = self._poses[first], 1.0
        else:
            times = np.array([knot - stamp_ns for knot in self._stamps_ns[first:last]]) / NS_PER_S
            unit = (times[-1] - times[0]) / (len(times) - 1)
            powers = (times[:, None] / unit) ** np.arange(len(times))
            terms[: len(times)] = np.linalg.solve(powers, self._poses[first:last])
        terms[:, 3:] /= math.sqrt(terms[0, 3:] @ terms[0, 3:])
        x, y, z, w = terms[0, 3:].tolist()
        to_turn = 2 * np.array([[w, z, -y], [-z, w, x], [y, -x, w], [-x, -y, -z]])
        twist, bend = np.hstack([terms[1:3, :3], terms[1:3, 3:] @ to_turn]) / unit
        # A cubic's error grows like this, to the size of the last misses after one interval.
        s = min(max(stamp_ns - self._stamps_ns[-1], 0) / NS_PER_S / unit, _REACH)
        growth = s * (s + 1) * (s + 2) * (s + 3), (4 * s**3 + 18 * s**2 + 22 * s + 6) / unit
        errors = np.outer(growth, np.maximum(*self._misses) / 24 * (last - first > 1))
        return Commanded(terms[0], twist, 2 * bend / unit, *errors)

    def _knots(self, stamp_ns: int) -> tuple[int, int]:
        """The range of commands to interpolate. A single command is held constant."""
        stamps = self._stamps_ns
        after = bisect.bisect(stamps, stamp_ns)
        held = max(after - 1, 0), max(after, 1)
        last = min(max(after + _KNOTS // 2, _KNOTS), len(stamps))
        first = max(last - _KNOTS, 0)
        intervals = [stamps[i + 1] - stamps[i] for i in range(first, last - 1)]
        if after == 0 or not intervals or stamp_ns - stamps[-1] > _REACH * max(intervals):
            return held
        if max(intervals) <= _UNEVEN * min(intervals):
            return first, last
        return held if after == len(stamps) else (after - 1, after + 1)


def lag_resolution(lag: float) -> float:
    """The smallest change of the lag that is followed, in s."""
    return 2e-4 + 0.005 * lag


class LagFinder:
    """Regresses each leg's distance behind its command on its commanded rate."""

    def __init__(self) -> None:
        self.lag = 0.0
        self._sums = np.zeros((6, 6))  # for each leg: 1, u, y, u², u y, y²

    def add(self, interval: float, legs: Array, behind: Array, rates: Array) -> None:
        """`behind` is how far the readings of `legs` trail the command as it was `lag` ago."""
        u, y = rates, behind + self.lag * rates
        self._sums *= math.exp(-interval / _LAG_MEMORY)
        self._sums[:, legs] += np.array([np.ones(len(u)), u, y, u * u, u * y, y * y])
        count, su, sy, suu, suy, syy = self._sums
        if count.sum() < 30:
            return
        # About each leg's mean, so that an offset of the command's frame is not taken for lag.
        share = 1 / np.maximum(count, 1e-9)
        uu, uy = (suu - su * su * share).sum(), (suy - su * sy * share).sum()
        yy = (syy - sy * sy * share).sum()
        if uu <= 1e-9 * suu.sum():
            return
        explains_most = uy * uy > 0.5 * uu * yy
        lag = min(max(uy / uu, 0.0), _MAX_LAG) if explains_most else 0.0
        if abs(lag - self.lag) > lag_resolution(lag):
            self.lag = float(lag)
