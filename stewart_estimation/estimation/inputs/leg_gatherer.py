"""Brings legs that are sampled at different times to one time."""

import math

import numpy as np

from stewart_estimation.estimation.inputs.sequencer import ALL_LEGS
from stewart_estimation.numerics.arrays import Array

_SAME_TIME_NS = 1_000_000  # before a leg's rate is known, readings this close count as together


class LegGatherer:
    """Interpolates each leg linearly through its last two readings.

    A round is complete once each of the six legs has reported.
    """

    def __init__(self, max_age_ns: int) -> None:
        self._max_age_ns = max_age_ns
        self._stamps, self._readings, self._rates = [0] * 6, [math.nan] * 6, [math.nan] * 6
        self._fresh = 0  # the legs that have reported since the last round
        self._began_ns = 0

    def add(self, stamp_ns: int, readings: Array) -> int | None:
        """If this completes a round of six, the latest time that all of them have reached."""
        legs = 0
        for leg, reading in enumerate(readings.tolist()):
            if math.isfinite(reading):
                legs |= 1 << leg
                step_ns = stamp_ns - self._stamps[leg]
                self._rates[leg] = (reading - self._readings[leg]) / (step_ns or math.nan)
                self._stamps[leg], self._readings[leg] = stamp_ns, reading
        if not self._fresh:
            self._began_ns = stamp_ns
        # A row that repeats most legs is a message of all legs with some missing: start again.
        self._fresh = legs if (legs & self._fresh).bit_count() > 3 else legs | self._fresh
        if (
            self._fresh != ALL_LEGS
            or stamp_ns - (oldest_ns := min(self._stamps)) > self._max_age_ns
        ):
            return None
        self._fresh = 0
        if stamp_ns - oldest_ns > _SAME_TIME_NS and math.isnan(sum(self._rates)):
            return None
        return oldest_ns

    def clear(self) -> None:
        """Discard the round, as a row with all six legs has arrived."""
        self._fresh = 0

    def is_stuck(self, stamp_ns: int) -> bool:
        """Whether the round has waited too long for a leg."""
        return bool(self._fresh) and stamp_ns - self._began_ns > self._max_age_ns

    def at(self, stamp_ns: int) -> Array:
        legs = zip(self._stamps, self._readings, self._rates, strict=True)
        return np.array([y if math.isnan(k) else y + k * (stamp_ns - t) for t, y, k in legs])
