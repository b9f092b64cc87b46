"""The unknowns of the fit. Each is a change from the config, so all zeros is the config itself."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array


class Part(Enum):
    """What a term changes, and so what must be worked out anew."""

    TIMING = auto()  # when the IMU shows the motion
    IMU = auto()  # how it shows it
    READINGS = auto()  # what each leg's samples stand for
    FLEX = auto()
    JOINTS = auto()
    BASE = auto()  # the IMU on a moving base


@dataclass(frozen=True)
class Term:
    name: str
    shape: tuple[int, ...]
    part: Part
    per_leg: bool = False  # row i changes leg i alone
    needs: str = ""  # the term without which this one means nothing


_TABLE = (
    Term("delay", (1,), Part.TIMING),  # of all six channels, low-pass included
    Term("channel_delays", (6,), Part.TIMING),
    Term("drift", (1,), Part.TIMING),  # s/s
    Term("droop", (1,), Part.TIMING),  # s²: the low-pass's gain is 1 - droop ω²
    Term("gyroscope_droop", (1,), Part.TIMING),  # on top of that
    Term("filter_shape", (2,), Part.TIMING),  # of s³ and s⁴, for a filter of a higher order
    Term("turn", (3,), Part.IMU),  # a rotation vector along the axes of platform
    Term("position", (3,), Part.IMU),
    Term("imu_scale", (6,), Part.IMU),
    Term("accelerometer_axes", (3,), Part.IMU),  # xy, xz, yz; the rest is the turn
    Term("gyroscope_axes", (6,), Part.IMU),
    Term("tilt", (2,), Part.IMU),  # of gravity in base_link
    Term("leg_delays", (6,), Part.READINGS),  # less their mean, which is the IMU's delay
    Term("leg_scale", (6,), Part.READINGS, per_leg=True),  # about home; of servos, the gain
    Term("pivot", (1,), Part.READINGS, needs="leg_scale"),  # 1 if that acts about a reading of 0
    Term("backlash", (6,), Part.READINGS, per_leg=True),
    Term("periodic", (6, 2), Part.READINGS, per_leg=True),
    Term("second_harmonic", (6, 2), Part.READINGS, per_leg=True),
    Term("servo_delay", (6,), Part.READINGS, per_leg=True),
    Term("servo_lag", (6,), Part.READINGS, per_leg=True),
    Term("dead_band", (6,), Part.READINGS, per_leg=True),
    Term("flex", (10,), Part.FLEX),  # the legs' mean flex times the payload's ten numbers
    Term("flex_shares", (6,), Part.FLEX, needs="flex"),  # each leg's flex over the mean
    Term("flex_lag", (1,), Part.FLEX, needs="flex"),
    Term("joints", (6, 7), Part.JOINTS, per_leg=True),  # base joint, platform joint and offset
    Term("base_delay", (2,), Part.BASE),  # of the accelerometer and of the gyroscope
    Term("base_turn", (3,), Part.BASE),  # a rotation vector along the axes of base_link
    Term("base_position", (3,), Part.BASE),
    Term("base_scale", (6,), Part.BASE),
    Term("base_axes", (9,), Part.BASE),  # as accelerometer_axes, then as gyroscope_axes
    Term("base_mean", (4,), Part.BASE),  # see `BaseMotion.mean`
)
TERMS = {term.name: term for term in _TABLE}
_ENDS = np.cumsum([math.prod(term.shape) for term in _TABLE])
COUNT = int(_ENDS[-1])
# Where each term's numbers are among all the values, in the term's shape.
PLACES = {
    term.name: np.arange(end - math.prod(term.shape), end).reshape(term.shape)
    for term, end in zip(_TABLE, _ENDS, strict=True)
}
USUAL_TOLERANCE = 1e-3  # of the machine's size: how far joints are off when none is stated
_STANDARD_GRAVITY = 9.80665


def mask(*names: str) -> Array:
    """Which of all the values belong to these terms."""
    flags = np.zeros(COUNT, dtype=bool)
    for name in names:
        flags[PLACES[name]] = True
    return flags


def of_parts(*parts: Part) -> Array:
    return mask(*(term.name for term in _TABLE if term.part in parts))


def vector(entries: dict[str, Array | float], others: float = 0.0) -> Array:
    """All the values, from those of some terms."""
    values = np.full(COUNT, others)
    for name, entry in entries.items():
        values[PLACES[name]] = entry
    return values


def priors(config: Config) -> Array:
    """Standard deviations: how far a real machine may be from its config."""
    geometry, legs = config.geometry, config.legs
    size, reach = geometry.size, geometry.size / geometry.metres_per_unit
    is_servo = legs.source == "command"
    # So much flex lets each leg give 0.3% of the machine's size under a sixth of the weight.
    flex = 0.018 * np.mean(reach / geometry.metres_per_unit) / _STANDARD_GRAVITY
    arm = size + np.linalg.norm(geometry.centroids[1])
    tolerance = geometry.tolerance or USUAL_TOLERANCE * size
    entries: dict[str, Array | float] = {
        "delay": 0.1,
        "channel_delays": 0.02,
        "drift": 1e-3,
        "droop": 3e-4,
        "gyroscope_droop": 3e-4,
        "filter_shape": np.array([3e-6, 3e-8]),
        "turn": 0.3,
        "position": max(size, 0.5),
        "imu_scale": 0.03,
        "accelerometer_axes": 0.01,
        "gyroscope_axes": 0.01,
        "tilt": 0.1 if config.base.moving else 0.02,
        "leg_delays": 0.005,
        "leg_scale": 0.1 if is_servo else 0.003,
        "pivot": 1.0,
        "backlash": 0.003 * reach,
        "periodic": 0.005 * legs.screw_lead[:, None] + 1e-12,
        "second_harmonic": 0.002 * legs.screw_lead[:, None] + 1e-12,
        "servo_delay": 0.1,
        "servo_lag": 0.1,
        "dead_band": 0.01 * reach,
        "flex": flex * np.repeat([1.0, arm / 2, arm**2 / 2, arm**2 / 8], [1, 3, 3, 3]),
        "flex_shares": 0.5,
        "flex_lag": 0.01,
        "joints": tolerance / np.column_stack([np.ones((6, 6)), geometry.metres_per_unit]),
        "base_delay": 0.1,
        "base_turn": 0.3,
        "base_position": max(size, 0.5),
        "base_scale": 0.03,
        "base_axes": 0.01,
        "base_mean": 0.02,
    }
    return vector(entries)


def lowest(config: Config) -> Array:
    """The least change of each value that still describes a machine."""
    legs = config.legs
    entries: dict[str, Array | float] = {
        "servo_delay": -legs.servo_delay - 0.1,  # an IMU that is later than the servos
        "servo_lag": -legs.servo_time_constant,
        "dead_band": -legs.servo_dead_band,
        "flex_lag": -legs.flex_time_constant,
    }
    return vector(entries, others=-np.inf)
