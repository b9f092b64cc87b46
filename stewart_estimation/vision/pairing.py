"""Left and right images of the same instant."""

from collections import deque
from typing import Generic, TypeVar

from stewart_estimation.numerics.arrays import to_ns

T = TypeVar("T")

MAX_SKEW = 0.005  # s; motion between the two exposures is mistaken for depth


class Pairing(Generic[T]):
    def __init__(self) -> None:
        self._waiting: list[deque[tuple[int, T]]] = [deque(maxlen=10), deque(maxlen=10)]

    def add(self, side: int, stamp_ns: int, image: T) -> tuple[int, T, T] | None:
        """Take an image of side 0 (left) or 1. Gives the stamp, left and right of a new pair."""
        own, others = self._waiting[side], self._waiting[1 - side]
        apart = [abs(stamp_ns - other_ns) for other_ns, _ in others]
        if not apart or min(apart) > to_ns(MAX_SKEW):
            own.append((stamp_ns, image))
            return None
        for _ in range(apart.index(min(apart)) + 1):
            other_ns, other = others.popleft()
        own.clear()
        left, right = (other, image) if side else (image, other)
        return (stamp_ns + other_ns) // 2, left, right
