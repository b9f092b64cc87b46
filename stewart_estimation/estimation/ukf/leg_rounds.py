"""Joins legs that report apart, such as six drives on a bus, into one sample."""

import math

import numpy as np

from stewart_estimation.numerics.arrays import Array

_LONGEST_ROUND = 0.01  # s over which a leg's rate carries its reading well enough


class LegRounds:
    def __init__(self) -> None:
        self._readings, self._times = [math.nan] * 6, [-math.inf] * 6
        self._round_began, self._in_round = math.inf, set[int]()

    def add(self, time: float, readings: list[float]) -> bool:
        """Gives whether this ends a round: all have reported, or one again, or time is up."""
        legs = {leg for leg, reading in enumerate(readings) if math.isfinite(reading)}
        for leg in legs:
            self._readings[leg], self._times[leg] = readings[leg], time
        is_over = bool(legs & self._in_round) or time - self._round_began > _LONGEST_ROUND
        self._round_began, self._in_round = min(self._round_began, time), self._in_round | legs
        if is_over or len(self._in_round) == 6:
            self._round_began, self._in_round = math.inf, set()
        return not self._in_round

    def newest(self, time: float, oldest: float = 2 * _LONGEST_ROUND) -> tuple[Array, Array]:
        """Each leg's newest reading and its age; NaN and 0 if that is over `oldest`."""
        ages = time - np.array(self._times)
        is_fresh = ages < oldest
        return np.where(is_fresh, self._readings, np.nan), np.where(is_fresh, ages, 0.0)
