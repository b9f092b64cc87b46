"""How a leg's true coordinate differs from what its sensor reads.

    true = offset + scale · reading + periodic error - direction · backlash / 2 - flex · load

The direction runs from -1 to 1, and says on which side of its backlash the leg rests. The load is
what the leg pushes with, for each kilogram of payload (`model/loads.py`).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.loads import LoadModel, leg_loads, load_model, resting_loads
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

BACKLASH_FOLLOWS = ("travel", "rate", "load")
TRAVEL, RATE, LOAD = range(3)
_NOISE_MARGIN = 1.5  # standard deviations of travel that count as noise, and not as a reversal
_NARROWEST = 1e-12  # the least backlash transition; this avoids a special case for zero
_WILD = 1e6  # no leg's coordinate or load is as large in SI units
_NO_TURN = np.zeros(3)

# A `memory` has a row for each leg: the time, the reading and the slack, the reading and the slack
# before those, and the load. Slack is the leg's place within its backlash, as travel.
_SLACK, _EARLIER_SLACK = 2, 4


@dataclass(frozen=True, eq=False, kw_only=True)
class LegParameters:
    """The legs' errors. The config's `legs` section documents each field."""

    source: str
    stddev: Array
    delay: Array
    scale: Array
    screw_lead: Array
    periodic_error: Array
    backlash: Array
    backlash_follows: str
    backlash_transition: Array
    flex: Array
    flex_time_constant: float
    payload_centre: Array
    payload_inertia: Array
    servo_delay: Array
    servo_time_constant: Array
    servo_gain: Array
    servo_dead_band: Array
    servo_dead_band_on: str

    @property
    def needs_load(self) -> bool:
        return bool(self.flex.any() or (self.backlash.any() and self.backlash_follows == "load"))

    @property
    def has_errors(self) -> bool:
        sizes = self.scale - 1, self.periodic_error, self.backlash, self.flex
        return any(size.any() for size in sizes)


class LegErrorModel(NamedTuple):
    """`LegParameters` as the kernels take them."""

    table: Array  # a row for each leg, as `unloaded_coordinates` unpacks it
    follows: int
    flex_time_constant: float
    needs_load: bool


def leg_error_model(geometry: Geometry, legs: LegParameters) -> LegErrorModel:
    transition, reach = backlash_widths(legs)
    columns = [geometry.leg_offset, legs.scale, wavenumber(legs), legs.periodic_error]
    return LegErrorModel(
        np.column_stack([*columns, legs.backlash / 2, transition, reach, legs.flex]),
        BACKLASH_FOLLOWS.index(legs.backlash_follows),
        float(legs.flex_time_constant),
        legs.needs_load,
    )


def wavenumber(legs: LegParameters) -> Array:
    """The periodic error's phase for a unit of reading."""
    return 2 * np.pi / np.where(legs.screw_lead > 0, legs.screw_lead, np.inf)


def backlash_widths(legs: LegParameters) -> tuple[Array, Array]:
    """The transition, and how far the slack reaches to either side."""
    usual = np.abs(legs.backlash) / 2 if legs.backlash_follows == "travel" else 0.0
    transition = np.where(legs.backlash_transition > 0, legs.backlash_transition, usual)
    transition = np.maximum(transition, _NARROWEST)
    return transition, transition + np.minimum(_NOISE_MARGIN * legs.stddev, transition)


def new_memory() -> Array:
    """What `unloaded_coordinates` keeps from one sample to the next."""
    memory = np.full((6, 6), np.nan)
    memory[:, [_SLACK, _EARLIER_SLACK]] = 0.0
    return memory


@kernel
def unloaded_coordinates(
    model: LegErrorModel, memory: Array, time: float, nominal: Array, loads: Array
) -> Array:
    """The true coordinates plus `flex_of` the loads. Updates `memory`.

    `time` is in s, and `nominal` is `geometry.coordinates_of(readings)`, NaN for a missing leg.
    `loads` only matter for flex that lags and backlash that follows them, and may be a sample old.
    """
    result = np.empty(6)
    table, past, given, pushes = floats(model.table), floats(memory), floats(nominal), floats(loads)
    for i in range(6):
        offset, scale, turns, sin1, cos1, sin2, cos2, half, transition, reach, flex = table[i]
        last_time, last, slack, earlier, earlier_slack, load = past[i]
        reading = given[i] - offset
        if not abs(reading) < _WILD:
            result[i] = given[i]
            continue
        step = time - last_time
        behind = 0.0
        if abs(pushes[i]) < _WILD:
            lag = model.flex_time_constant
            # A first-order lag, whose delay is `lag` at any rate of samples.
            behind = (load - pushes[i]) * lag / (lag + step) if step > 0 else 0.0
            load = pushes[i] + behind
        elif math.isnan(load):
            load = 0.0
        was_spike = abs(last - earlier) > 4 * max(abs(reading - earlier), reach)
        if was_spike and model.follows == TRAVEL:
            last, slack = earlier, earlier_slack
        travel = 0.0 if math.isnan(last) else reading - last
        moved = min(max(slack + travel, -reach), reach)
        if model.follows == TRAVEL:
            direction = min(max(moved / transition, -1.0), 1.0)
        elif model.follows == RATE:
            direction = math.tanh(travel / (step * transition)) if step > 0 else 0.0
        else:
            direction = math.tanh(load / transition)
        memory[i] = (time, reading, moved, last, slack, load)
        sine, cosine = math.sin(turns * reading), math.cos(turns * reading)
        periodic = (sin1 + 2 * sin2 * cosine) * sine + cos1 * cosine + cos2 * (1 - 2 * sine * sine)
        result[i] = offset + scale * reading + periodic - half * direction - flex * behind
    return result


@kernel
def flex_of(model: LegErrorModel, leg: int, load: float) -> float:
    """How far a leg gives under its load of `leg_loads`; 0 if that is not known."""
    return float(model.table[leg, -1]) * load if abs(load) < _WILD else 0.0


@kernel
def corrected(
    model: LegErrorModel,
    loading: LoadModel,
    memory: Array,
    time: float,
    nominal: Array,
    position: Array,
    orientation: Array,
    force: Array,
    rate: Array,
    angular_acceleration: Array,
) -> Array:
    """The true coordinates under the loads of this motion; see `leg_loads` for its frames."""
    if not model.needs_load:
        return unloaded_coordinates(model, memory, time, nominal, np.zeros(6))
    motion = floats(force), floats(rate), floats(angular_acceleration)
    loads = leg_loads(loading, floats(position), floats(orientation), *motion)
    coordinates = unloaded_coordinates(model, memory, time, nominal, loads)
    for leg, load in enumerate(floats(loads)):
        coordinates[leg] -= flex_of(model, leg, load)
    return coordinates


def periodic_error(legs: LegParameters, readings: Array) -> Array:
    """For readings of shape (..., 6)."""
    phase, (sin1, cos1, sin2, cos2) = wavenumber(legs) * readings, legs.periodic_error.T
    first = sin1 * np.sin(phase) + cos1 * np.cos(phase)
    return first + sin2 * np.sin(2 * phase) + cos2 * np.cos(2 * phase)


class LegErrors:
    """Turns readings into true coordinates, sample by sample, and poses into commands."""

    def __init__(self, geometry: Geometry, legs: LegParameters, gravity: Array) -> None:
        self._geometry, self._legs, self._gravity = geometry, legs, gravity
        self.active = legs.has_errors
        self.model, self.memory = leg_error_model(geometry, legs), new_memory()
        self.loading = load_model(geometry, legs.payload_centre, legs.payload_inertia)

    def reset(self) -> None:
        self.memory[:] = new_memory()

    def coordinates(
        self,
        time: float,
        readings: Array,
        pose: Pose | None = None,
        force: Array | None = None,
        rate: Array = _NO_TURN,
        angular_acceleration: Array = _NO_TURN,
    ) -> Array:
        """The true coordinates for one sample at `time`, in s. A missing leg stays NaN.

        The pose need only be near, and is home by default. The specific force at the origin and
        the turning are in platform. Without them, the legs carry the payload's weight alone.
        """
        nominal = self._geometry.coordinates_of(readings)
        if not self.active:
            return nominal
        pose = self._geometry.home_pose if pose is None else pose
        force = -self._gravity @ pose.matrix if force is None else force
        motion = pose.position, pose.orientation, force, rate, angular_acceleration
        vectors = (np.array(vector, float) for vector in motion)
        return accelerated(corrected)(
            self.model, self.loading, self.memory, float(time), nominal, *vectors
        )

    def resting_coordinates(self, readings: ArrayLike, pose: Pose) -> Array:
        """The true coordinates at rest near these poses, and in the middle of the backlash."""
        nominal = self._geometry.coordinates_of(readings)
        if not self.active:
            return nominal
        return nominal + self._own_error(self._geometry.readings_of(nominal)) - self._sag(pose)

    def readings(self, coordinates: ArrayLike, pose: Pose) -> Array:
        """The inverse of `resting_coordinates`: what to command for poses and their coordinates."""
        wanted = self._geometry.readings_of(coordinates)
        if not self.active:
            return wanted
        wanted = wanted + self._sag(pose)
        readings = wanted / self._legs.scale
        for _ in range(5):  # fixed-point iteration; each step cuts the error about 100 times
            readings = (wanted - periodic_error(self._legs, readings)) / self._legs.scale
        return readings

    def _own_error(self, readings: Array) -> Array:
        return (self._legs.scale - 1) * readings + periodic_error(self._legs, readings)

    def _sag(self, pose: Pose) -> Array:
        legs = self._legs
        if not legs.needs_load:
            return np.zeros(6)
        loads = resting_loads(self._geometry, self.loading.payload, pose, self._gravity)
        side = np.tanh(loads / backlash_widths(legs)[0]) * (legs.backlash_follows == "load")
        return legs.flex * loads + legs.backlash / 2 * side
