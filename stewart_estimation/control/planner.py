"""Plans straight moves within the machine's limits, and checks them before anything moves."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.path import Move, Path, displaced, offset_between
from stewart_estimation.kinematics.commands import about_pivot, describe_pose, first_obstacle
from stewart_estimation.kinematics.forward import check_distance
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

LEG_SPEED_USED = 0.95  # so that jitter does not make the bridge slow the legs
_USUAL_LEG_SPEED = 0.25  # of the platform's size a second, where the config gives no limit at all
_USUAL_RUN_UP = 0.25  # s to full speed, where the config does not limit the acceleration
_SPACING = 0.005  # between the poses that are checked, in platform sizes and rad
_FEWEST_POSES, _MOST_POSES = 8, 600
_NO_MOVE = 1e-9
# Ways to blend a new move in, quickest first. Each pair is the fraction of the acceleration that
# the old and the new move get, and the fraction of the old move's braking that the new one waits
# for.
_BLENDS = ((1.0, 0.0), (0.7, 0.0), (0.5, 0.0), (0.5, 0.5))


class Planner:
    """Plans moves between commanded poses, which turn about the config's pivot."""

    def __init__(self, config: Config) -> None:
        self._geometry = geometry = config.geometry
        self._pivot = config.pivot
        settings, unlimited = config.controller, np.full(2, np.inf)
        self._speed = unlimited if settings.max_speed is None else settings.max_speed
        self._acceleration = settings.max_acceleration
        self._leg_speed: Array | float = math.inf
        if config.hardware.max_leg_speed is not None:
            self._leg_speed = LEG_SPEED_USED * config.hardware.max_leg_speed
        elif settings.max_speed is None:
            self._leg_speed = _USUAL_LEG_SPEED * geometry.size / geometry.metres_per_unit

    def plan(self, path: Path, now: float, goal: Pose) -> Path:
        """The path that leaves `path` at `now` for `goal`. A KinematicsError says why not."""
        check_distance(goal.position, "position")
        if path.ends_at > now:
            for share, delay in _BLENDS:
                if blended := self._blend(path.braked(now, share), now, goal, share, delay):
                    return blended
        stopped = path.braked(now)
        return self._extended(stopped, max(now, stopped.ends_at), goal)

    def size_of(self, offset: Array) -> float:
        """The length of an offset, with its shift in platform sizes and its turn in rad."""
        return math.hypot(*offset[:3] / self._geometry.size, *offset[3:])

    def _blend(self, old: Path, now: float, goal: Pose, share: float, delay: float) -> Path | None:
        """The blended path. None if it would exceed a limit, or leave the workspace."""
        if old.ends_at <= now:
            return None
        try:
            path = self._extended(old, now + delay * (old.ends_at - now), goal, share)
        except KinematicsError:
            return None
        times = np.linspace(now, old.ends_at, 40)
        velocities, accelerations = (_lengths(rates) for rates in path.rates(times))
        poses = about_pivot(self._geometry, path.at(times), self._pivot)
        shares = [velocities / self._speed, self._leg_steps(poses) / (times[1] - times[0])]
        if self._acceleration is not None:
            shares.append(accelerations / self._acceleration)
        is_within = max(used.max() for used in shares) < 1.01
        return path if is_within and not first_obstacle(self._geometry, poses) else None

    def _extended(self, path: Path, starts_at: float, goal: Pose, share: float = 1.0) -> Path:
        """The path with one more move at its end, which uses this `share` of the acceleration."""
        offset = offset_between(path.end, goal)
        if (size := self.size_of(offset)) < _NO_MOVE:
            return Path(goal, path.moves)
        way = np.linspace(0, 1, min(_FEWEST_POSES + int(size / _SPACING), _MOST_POSES))
        commands = displaced(path.end, np.outer(way, offset))
        poses = about_pivot(self._geometry, commands, self._pivot)
        if obstacle := first_obstacle(self._geometry, poses, may_start_outside=True):
            index, problem = obstacle
            place = describe_pose(displaced(path.end, way[index] * offset))
            raise KinematicsError(
                f"{problem} {way[index]:.0%} of the way along the straight line, at "
                f"{place}; choose a nearer goal, or go around it in two moves"
            )
        lengths = _lengths(offset)
        duration = max((lengths / self._speed).max(), self._leg_steps(poses).max() / way[1], 1e-12)
        if self._acceleration is None:
            acceleration = 1 / (duration * _USUAL_RUN_UP)
        else:
            acceleration = 1 / (lengths / self._acceleration).max()
        move = Move.fastest(offset, starts_at, 1 / duration, share * acceleration)
        return Path(goal, (*path.moves, move))

    def _leg_steps(self, poses: Pose) -> Array:
        """The time that each leg needs from each pose to the next."""
        return np.abs(np.diff(nearest_coordinates(self._geometry, poses), axis=0)) / self._leg_speed


def _lengths(offsets: Array) -> Array:
    """The length of the shift and the angle of the turn, along a last axis of two."""
    return np.linalg.norm(offsets.reshape(*offsets.shape[:-1], 2, 3), axis=-1)
