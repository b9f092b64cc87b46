"""From the legs' readings to what the filter measures: their calibration, delays and jitter."""

import bisect
import math
from operator import attrgetter, eq
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.adaptation import LEGS, Noise
from stewart_estimation.estimation.ukf.blocks.backlash import CREEP, side_of
from stewart_estimation.estimation.ukf.imu_samples import SAME_TIME
from stewart_estimation.estimation.ukf.state import VELOCITY, Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model import leg_errors
from stewart_estimation.model.leg_errors import LegErrorModel, flex_of
from stewart_estimation.model.loads import LoadModel, leg_loads, load_model
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel
from stewart_estimation.numerics.rotation import dot

_CLEAR_TRAVEL = 3.0  # deviations of a reading
_TIME = attrgetter("time")
_SHORT_DELAY = 0.002  # s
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
    delay: float  # that all legs share
    lateness: Array  # each leg's delay beyond that
    jitter: float
    backlash_square: Array  # of half the backlash that is crossed as a leg reverses
    creep: Array  # see `side_of`
    errors: LegErrorModel
    loading: LoadModel
    loads: Array  # at the last correction


@kernel
def corrected(
    corrections: LegCorrections,
    noise: Noise,
    time: float,
    coordinates: Array,
    lateness: Array,
    belief: Belief,
    motion: Motion,
) -> Legs:
    """`lateness` is the time by which each coordinate is older than the motion."""
    errors, result = corrections.errors, Legs(np.empty(6), np.empty(6))
    if errors.needs_load:
        turning = motion.specific_force, motion.rate, motion.angular_acceleration
        corrections.loads[:] = leg_loads(
            corrections.loading, motion.position, motion.orientation, *turning
        )
    # Three times the velocity's own variance, which leaves room for that of the turning.
    x, y, z = floats(belief.covariance[VELOCITY, VELOCITY])
    speed_variance, gradients = 3 * (x[0] + y[1] + z[2]), floats(motion.leg_jacobian)
    rates, accelerations = floats(motion.leg_rates), floats(motion.leg_accelerations)
    given, loads, lates = floats(coordinates), floats(corrections.loads), floats(lateness)
    variances, factors = floats(noise.legs), floats(noise.factors[LEGS])
    squares, creeps = floats(corrections.backlash_square), floats(corrections.creep)
    for leg in range(6):
        rate, acceleration, late = rates[leg], accelerations[leg], lates[leg]
        travel = late * (rate - 0.5 * late * acceleration)
        result.coordinates[leg] = given[leg] - flex_of(errors, leg, loads[leg]) + travel
        rate_variance = speed_variance * dot(gradients[leg], gradients[leg])
        variance = variances[leg] + late * late * rate_variance
        # Zeng, equation 9-3.
        variance += factors[leg] * corrections.jitter**2 * (rate * rate + rate_variance)
        if squares[leg]:  # the backlash's correction may come a few samples off
            # It goes by the travel between two readings, which must stand out from their noise.
            interval = max(time - float(noise.updates[leg]), SAME_TIME)
            creep = creeps[leg] + _CLEAR_TRAVEL * math.sqrt(noise.stated_legs[leg]) / interval
            variance += side_of(rate, acceleration, squares[leg], creep)[1]
        result.variances[leg] = variance
    return result


class LegInput:
    def __init__(self, config: Config, lead: float) -> None:
        """`lead` is added to every leg's delay."""
        legs, self._geometry = config.legs, config.geometry
        reverses = bool(legs.backlash.any() and legs.backlash_follows != "load")
        delays = legs.delay + lead
        # Over a short time the legs' rates carry them, which spares the filter a step.
        self.delay = float(delays.mean()) if delays.mean() > _SHORT_DELAY else 0.0
        are_mistimed = legs.time_stddev or np.abs(delays - self.delay).max() > SAME_TIME
        self.corrections = LegCorrections(
            needs_motion=bool(legs.needs_load or reverses or are_mistimed),
            delay=self.delay,
            lateness=delays - self.delay,
            jitter=float(legs.time_stddev),
            backlash_square=reverses * (legs.backlash / 2) ** 2,
            creep=CREEP / self._geometry.metres_per_unit,
            errors=leg_errors.leg_error_model(self._geometry, legs),
            loading=load_model(self._geometry, legs.payload_centre, legs.payload_inertia),
            loads=np.zeros(6),
        )
        # Whether a reading cannot be taken before the filter has found the loads of the last.
        self.follows_loads = legs.needs_load and bool(
            legs.flex_time_constant or legs.backlash_follows == "load"
        )
        self._round, self._round_stamps = [math.nan] * 6, [math.inf] * 6
        self.waiting: list[LegReading] = []  # for the horizon to reach them
        self._home = nearest_coordinates(self._geometry, self._geometry.home_pose)
        self._memory, self._last = leg_errors.new_memory(), [math.nan] * 6
        self._unloaded = accelerated(leg_errors.unloaded_coordinates) if legs.has_errors else None

    def arrived(self, time: float) -> list[LegReading]:
        """Those of the `waiting` readings that had come by this time."""
        return self.waiting[: bisect.bisect(self.waiting, time - self.delay, key=_TIME)]

    def gathered(self, stamp: float, row: list[float], present: list[int]) -> LegReading | None:
        """Joins legs that report apart into one reading, which spares a step for each."""
        joined, stamps = self._round, self._round_stamps
        is_over = stamp - min(stamps) > _LONGEST_ROUND
        for leg in present:
            is_over |= stamps[leg] < math.inf
            joined[leg], stamps[leg] = row[leg], stamp
        if not is_over and max(stamps) == math.inf:
            return None
        self._round, self._round_stamps = [math.nan] * 6, [math.inf] * 6
        ages = stamp - np.array(stamps)
        is_fresh = np.abs(ages) < 2 * _LONGEST_ROUND
        readings = np.where(is_fresh, joined, np.nan)
        reading = self.read(stamp, readings, readings.tolist())
        return reading._replace(lateness=np.where(is_fresh, ages, 0.0), is_usual=False)

    def read(self, stamp: float, readings: Array, row: list[float]) -> LegReading:
        """Call it once for each sample, in order. `row` is the readings as a list."""
        coordinates, last, self._last = self._geometry.coordinates_of(readings), self._last, row
        if self._unloaded:
            errors, loads = self.corrections.errors, self.corrections.loads
            coordinates = self._unloaded(errors, self._memory, stamp, coordinates, loads)
        if math.isnan(sum(row)):
            present = np.isfinite(readings)
            coordinates = np.where(present, coordinates, self._home)
            return LegReading(stamp - self.delay, row, coordinates, present, None, False)
        is_usual = not any(map(eq, row, last))
        return LegReading(stamp - self.delay, row, coordinates, None, None, is_usual)
