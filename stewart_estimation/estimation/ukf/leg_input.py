"""From the legs' readings to what the filter measures: their calibration, delays and jitter."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.blocks.backlash import sides
from stewart_estimation.estimation.ukf.state import VELOCITY, Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model import leg_errors
from stewart_estimation.model.loads import leg_loads
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, kernel
from stewart_estimation.numerics.rotation import Quaternion, Vector

_OF_POSITION = np.repeat([1.0, 0.0], 3)
_LONGEST_ROUND = 0.01  # s over which a leg's rate carries its reading well enough


class LegReading(NamedTuple):
    time: float  # that it shows
    readings: list[float]  # as they came, with NaN for a missing leg
    coordinates: Array  # corrected for all but the motion; home's for a missing leg
    present: Array | None  # None if all six are
    lateness: Array | None  # s by which each leg shows an earlier time than that


class Legs(NamedTuple):
    """What an update takes of the six legs."""

    coordinates: Array
    variances: Array


@kernel
def _loads(
    model: leg_errors.LegErrorModel,
    position: Vector,
    orientation: Quaternion,
    force: Vector,
    rate: Vector,
    turning: Vector,
) -> tuple[Array, Array]:
    pose = np.array(position), np.array(orientation)
    loads = leg_loads(model.loads, *pose, np.array(force), np.array(rate), np.array(turning))
    return loads, leg_errors.flex_of(model, loads)


class LegInput:
    def __init__(self, config: Config, lead: float) -> None:
        """`lead` is added to every leg's delay."""
        legs, self._geometry = config.legs, config.geometry
        self.delay = float(legs.delay.mean()) + lead
        self._lateness = legs.delay - legs.delay.mean() if np.ptp(legs.delay) else None
        self._jitter = legs.time_stddev
        self._round, self._round_stamps = np.full(6, np.nan), np.zeros(6)
        self._errors = leg_errors.leg_error_model(self._geometry, legs) if legs.has_errors else None
        self._home = nearest_coordinates(self._geometry, self._geometry.home_pose)
        self._memory, self._loads = leg_errors.new_memory(), np.zeros(6)
        reverses = legs.backlash.any() and legs.backlash_follows != "load"
        self._backlash_square = (legs.backlash / 2) ** 2 if reverses else None
        self.needs_motion = bool(legs.needs_load or self._jitter or reverses)

    def gathered(self, stamp: float, readings: Array, present: Array) -> LegReading | None:
        """Joins legs that report apart into one reading, which spares a step for each."""
        have = np.isfinite(self._round)
        is_over = (have & present).any() or stamp - self._round_stamps[have].min(
            initial=stamp
        ) > _LONGEST_ROUND
        self._round[present], self._round_stamps[present] = readings[present], stamp
        have = (have | present) & (self._round_stamps > stamp - 2 * _LONGEST_ROUND)
        if not (is_over or have.all()):
            return None
        reading = self.read(
            stamp, np.where(have, self._round, np.nan), None if have.all() else have
        )
        self._round[:], lateness = np.nan, (stamp - self._round_stamps) * have
        return reading._replace(
            lateness=lateness + (0.0 if self._lateness is None else self._lateness)
        )

    def read(self, stamp: float, readings: Array, present: Array | None) -> LegReading:
        """Call it once for each sample, in order."""
        coordinates = self._geometry.coordinates_of(readings)
        if self._errors:
            unloaded = accelerated(leg_errors.unloaded_coordinates)
            coordinates = unloaded(self._errors, self._memory, stamp, coordinates, self._loads)
        if present is not None:
            coordinates = np.where(present, coordinates, self._home)
        return LegReading(
            stamp - self.delay, readings.tolist(), coordinates, present, self._lateness
        )

    def corrected(
        self, reading: LegReading, belief: Belief, motion: Motion, factors: Array
    ) -> tuple[Array, Array | float]:
        """The coordinates with what depends on the motion, and the variances that this adds.

        `factors` are the adaptation's, on each leg's noise.
        """
        coordinates = reading.coordinates
        if self._errors and self._errors.needs_load:
            self._loads, flex = accelerated(_loads)(
                self._errors,
                motion.position,
                motion.orientation,
                motion.specific_force,
                motion.rate,
                motion.angular_acceleration,
            )
            coordinates = coordinates - flex
        variances: Array | float = 0.0
        if self._backlash_square is not None:  # its correction may come a few samples off
            variances = sides(motion, self._backlash_square, self._geometry.metres_per_unit)[1]
        if reading.lateness is None and not self._jitter:
            return coordinates, variances
        late, rates = 0.0 if reading.lateness is None else reading.lateness, motion.leg_rates
        # Three times the velocity's own variance, which leaves room for that of the turning.
        variance = 3 * sum(belief.covariance.diagonal()[VELOCITY].tolist())
        rate_variances = variance * (motion.leg_jacobian**2).dot(_OF_POSITION)
        coordinates = coordinates + late * (rates - 0.5 * late * motion.leg_accelerations)
        variances = variances + late * late * rate_variances
        if self._jitter:  # Zeng, equation 9-3
            variances = variances + factors * self._jitter**2 * (rates**2 + rate_variances)
        return coordinates, variances
