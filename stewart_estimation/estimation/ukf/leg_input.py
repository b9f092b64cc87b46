"""From the legs' readings to what the filter measures: their calibration, delays and jitter."""

import math
from operator import eq
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.adaptation import LEGS, Noise
from stewart_estimation.estimation.ukf.blocks.backlash import sides
from stewart_estimation.estimation.ukf.state import VELOCITY, Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model import leg_errors
from stewart_estimation.model.leg_errors import LegErrorModel, flex_of
from stewart_estimation.model.loads import leg_loads
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

_OF_POSITION = np.repeat([1.0, 0.0], 3)
_LONGEST_ROUND = 0.01  # s over which a leg's rate carries its reading well enough


class LegReading(NamedTuple):
    time: float  # that it shows
    readings: list[float]  # as they came, with NaN for a missing leg
    coordinates: Array  # corrected for all but the motion; home's for a missing leg
    present: Array | None  # None if all six are
    lateness: Array | None  # s by which each leg came earlier, if they came apart
    is_usual: bool  # all six came at once, and none repeats its last reading


class Legs(NamedTuple):
    """What an update takes of the six legs."""

    coordinates: Array
    variances: Array


class LegCorrections(NamedTuple):
    """Those that depend on the motion."""

    needs_motion: bool  # whether there are any
    delay: float  # the legs' mean
    lateness: Array  # each leg's delay beyond that
    jitter: float
    reverses: bool  # whether the backlash is crossed as a leg reverses
    backlash_square: Array  # of half of it
    metres_per_unit: Array
    errors: LegErrorModel
    loads: Array  # at the last correction


@kernel
def corrected(
    corrections: LegCorrections,
    noise: Noise,
    coordinates: Array,
    lateness: Array,
    belief: Belief,
    motion: Motion,
) -> Legs:
    """`lateness` is the time by which each coordinate is older than the motion."""
    errors, variances, rates = corrections.errors, noise.legs, motion.leg_rates
    if errors.needs_load:
        corrections.loads[:] = leg_loads(
            errors.loads,
            np.array(motion.position),
            np.array(motion.orientation),
            np.array(motion.specific_force),
            np.array(motion.rate),
            np.array(motion.angular_acceleration),
        )
        coordinates = coordinates - flex_of(errors, corrections.loads)
    if corrections.reverses:  # the correction may come a few samples off
        square, units = corrections.backlash_square, corrections.metres_per_unit
        variances = variances + sides(motion, square, units)[1]
    # Three times the velocity's own variance, which leaves room for that of the turning.
    x, y, z = floats(belief.covariance[VELOCITY, VELOCITY])
    rate_variances = 3 * (x[0] + y[1] + z[2]) * (motion.leg_jacobian**2).dot(_OF_POSITION)
    variances = variances + lateness * lateness * rate_variances
    if corrections.jitter:  # Zeng, equation 9-3
        variances += noise.factors[LEGS] * corrections.jitter**2 * (rates**2 + rate_variances)
    travel = lateness * (rates - 0.5 * lateness * motion.leg_accelerations)
    return Legs(coordinates + travel, variances)


class LegInput:
    def __init__(self, config: Config, lead: float) -> None:
        """`lead` is added to every leg's delay."""
        legs, self._geometry = config.legs, config.geometry
        reverses = bool(legs.backlash.any() and legs.backlash_follows != "load")
        are_mistimed = legs.time_stddev or np.ptp(legs.delay)
        self.delay = float(legs.delay.mean()) + lead
        self.corrections = LegCorrections(
            needs_motion=bool(legs.needs_load or reverses or are_mistimed),
            delay=self.delay,
            lateness=legs.delay - legs.delay.mean(),
            jitter=float(legs.time_stddev),
            reverses=reverses,
            backlash_square=(legs.backlash / 2) ** 2,
            metres_per_unit=np.array(self._geometry.metres_per_unit),
            errors=leg_errors.leg_error_model(self._geometry, legs),
            loads=np.zeros(6),
        )
        # Whether a reading cannot be taken before the filter has found the loads of the last.
        self.follows_loads = legs.needs_load and bool(
            legs.flex_time_constant or legs.backlash_follows == "load"
        )
        self._round, self._round_stamps = np.full(6, np.nan), np.zeros(6)
        self._home = nearest_coordinates(self._geometry, self._geometry.home_pose)
        self._memory, self._last = leg_errors.new_memory(), [math.nan] * 6
        self._unloaded = accelerated(leg_errors.unloaded_coordinates) if legs.has_errors else None

    def gathered(self, stamp: float, readings: Array, present: Array) -> LegReading | None:
        """Joins legs that report apart into one reading, which spares a step for each."""
        have = np.isfinite(self._round)
        began = self._round_stamps[have].min(initial=stamp)
        is_over = (have & present).any() or stamp - began > _LONGEST_ROUND
        self._round[present], self._round_stamps[present] = readings[present], stamp
        have = (have | present) & (self._round_stamps > stamp - 2 * _LONGEST_ROUND)
        if not (is_over or have.all()):
            return None
        joined, self._round[:] = np.where(have, self._round, np.nan), np.nan
        reading = self.read(stamp, joined, joined.tolist(), None if have.all() else have)
        return reading._replace(lateness=(stamp - self._round_stamps) * have, is_usual=False)

    def read(
        self, stamp: float, readings: Array, row: list[float], present: Array | None
    ) -> LegReading:
        """Call it once for each sample, in order. `row` is the readings as a list."""
        coordinates = self._geometry.coordinates_of(readings)
        if self._unloaded:
            errors, loads = self.corrections.errors, self.corrections.loads
            coordinates = self._unloaded(errors, self._memory, stamp, coordinates, loads)
        if present is not None:
            coordinates = np.where(present, coordinates, self._home)
        is_usual, self._last = present is None and not any(map(eq, row, self._last)), row
        return LegReading(stamp - self.delay, row, coordinates, present, None, is_usual)
