"""Paths of commanded poses, made of straight moves.

A command's position differs from the pivot's by a constant. So a straight move takes the pivot
along a line while the platform turns evenly about a fixed axis through it.

A path is its end pose minus what remains of each move:

    position(t) = end - Σ remaining_i(t) · shift_i
    attitude(t) = Π exp(-remaining_i(t) · turn_i) · end

Moves that overlap in time blend.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike


def offset_between(start: Pose, end: Pose) -> Array:
    """A shift and a rotation vector, both along the axes of base_link, as six numbers."""
    turn = rotation.difference(end.orientation, start.orientation)
    return np.concatenate([end.position - start.position, turn], axis=-1)


def displaced(pose: Pose, offset: Array) -> Pose:
    """The inverse of `offset_between`. Rows of offsets give an array of poses."""
    turn = rotation.from_rotation_vector(offset[..., 3:])
    return Pose(pose.position + offset[..., :3], rotation.multiply(turn, pose.orientation))


@dataclass(frozen=True, eq=False)
class Move:
    """A straight move by `offset`, with a trapezoid of speed.

    Distances are fractions of the offset, and times are in s. `run_up` and `run_down` are the
    durations of the two ramps.
    """

    offset: Array
    speed: float
    starts_at: float
    run_up: float
    brakes_at: float
    run_down: float

    @classmethod
    def fastest(cls, offset: Array, starts_at: float, speed: float, acceleration: float) -> "Move":
        """The quickest move over the whole offset, from rest to rest."""
        speed = min(speed, acceleration**0.5)
        ramp = speed / acceleration
        return cls(offset, speed, starts_at, ramp, starts_at + 1 / speed, ramp)

    @property
    def ends_at(self) -> float:
        return self.brakes_at + self.run_down

    @property
    def length(self) -> float:
        return self.speed * (self.brakes_at - self.starts_at + (self.run_down - self.run_up) / 2)

    def progress(self, times: ArrayLike) -> Array:
        """The distance, speed and acceleration at these times, stacked along the first axis."""
        t = np.minimum(times, self.ends_at)
        up, down = _ramp(t - self.starts_at, self.run_up), _ramp(t - self.brakes_at, self.run_down)
        return self.speed * (up - down)

    def cut_short(self, now: float, braking: float) -> "Move | None":
        """This move, but braking from `now` on. None if it has not begun.

        It uses the fraction `braking` of its deceleration, or more if it would otherwise overshoot.
        """
        if now <= self.starts_at:
            return None
        if now >= self.brakes_at:
            return self
        distance, speed, _ = self.progress(now).tolist()
        run_down = self.run_down * speed / self.speed / braking
        run_down = min(run_down, 2 * (self.length - distance) / speed)
        run_up = min(self.run_up, now - self.starts_at)
        return replace(self, speed=speed, run_up=run_up, brakes_at=now, run_down=run_down)


def _ramp(times: Array, duration: float) -> Array:
    """Distance, speed and acceleration of a run-up to unit speed that starts at time zero."""
    speed = np.clip(times / duration, 0.0, 1.0)
    distance = duration * speed**2 / 2 + np.maximum(times - duration, 0.0)
    return np.array([distance, speed, ((times > 0) & (speed < 1 - 1e-9)) / duration])


@dataclass(frozen=True, eq=False)
class Path:
    """An end pose and the moves that lead to it. Every move but the last is already braking."""

    end: Pose
    moves: tuple[Move, ...] = ()

    @property
    def ends_at(self) -> float:
        return max((move.ends_at for move in self.moves), default=-np.inf)

    def at(self, times: ArrayLike) -> Pose:
        """The poses at these times. A path with no moves gives its single end pose."""
        pose = self.end
        for move in reversed(self.moves):
            pose = displaced(
                pose, np.multiply.outer(move.progress(times)[0] - move.length, move.offset)
            )
        return pose

    def rates(self, times: Array) -> Array:
        """Velocities and accelerations, shaped (2, times, 6). Approximate where turns overlap."""
        return np.sum([move.progress(times)[1:, :, None] * move.offset for move in self.moves], 0)

    def from_now_on(self, now: float) -> "Path":
        return Path(self.end, tuple(move for move in self.moves if move.ends_at > now))

    def aimed_at(self, end: Pose) -> "Path":
        """The path to another end. Its last move keeps its start and its timing, so the path stays
        between that start and the end.
        """
        if not self.moves:
            return Path(end)
        *earlier, last = self.moves
        start = displaced(self.end, -last.length * last.offset)
        return Path(end, (*earlier, replace(last, offset=offset_between(start, end) / last.length)))

    def braked(self, now: float, braking: float = 1.0) -> "Path":
        """The path that brakes from `now` on, with the fraction `braking` of its deceleration."""
        if not (moves := self.from_now_on(now).moves):
            return Path(self.end)
        *earlier, last = moves
        cut = last.cut_short(now, braking)
        end = displaced(self.end, ((cut.length if cut else 0.0) - last.length) * last.offset)
        return Path(end, (*earlier, cut) if cut else tuple(earlier))
