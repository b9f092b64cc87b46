"""What a geometry calibration takes from a config, and what it writes back."""

from dataclasses import replace
from typing import Any

import numpy as np

from stewart_estimation.calibration.geometry.pairs import Pairs, pair_up
from stewart_estimation.calibration.geometry.unknowns import Unknowns
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import ConfigError, LogError
from stewart_estimation.model.leg_errors import LegErrors
from stewart_estimation.model.log import Series
from stewart_estimation.model.servo import home_readings
from stewart_estimation.model.tracker_frames import Frames
from stewart_estimation.numerics.arrays import Array

_OVERSHOOT = 0.01  # of the machine's size: a survey may touch the limits, and pass them a little


def settled_readings(config: Config, readings: Array) -> Array:
    """With a crank's wraps taken out, and for servos that report nothing, with their gains."""
    geometry = config.geometry
    readings = geometry.readings_of(geometry.coordinates_of(readings))
    if config.legs.source == "sensor":
        return readings
    home = home_readings(geometry)
    return home + config.legs.servo_gain * (readings - home)


def paired(
    config: Config, legs: Series, measured: Series, frames: Frames, delay: float = 0.0
) -> Pairs:
    """Poses of platform in base_link, and readings less every error that the config knows of."""
    known = config.legs
    lags = known.delay
    if known.source == "command":
        lags = lags - known.servo_delay - known.servo_time_constant
    settled = Series(legs.stamps_ns, settled_readings(config, legs.values))
    pairs = pair_up(settled, measured, delay - lags)
    if not len(pairs):
        return pairs
    poses = frames.platform_poses(pairs.poses)
    errors = LegErrors(config.geometry, known, config.gravity)
    readings = config.geometry.readings_of(errors.resting_coordinates(pairs.readings, poses))
    return replace(pairs, poses=poses, readings=readings, rates=pairs.rates * known.scale)


def calibrated_config(
    config: Config, unknowns: Unknowns, changes: Array, frames: Frames, accuracy: Array
) -> Config:
    """`accuracy` is what the fit leaves of each leg's error, and replaces the tolerance."""
    dimensions, stretch = unknowns.dimensions(changes), 1 + unknowns.by_leg(changes)[:, -1]
    dimensions |= _limits(unknowns, dimensions["leg_offset"], stretch)
    values: dict[str, Any] = {f"geometry.{key}": value for key, value in dimensions.items()}
    values |= {"legs.scale": config.legs.scale * stretch, "legs.accuracy": accuracy}
    if config.calibration.least_accuracy is not None:  # or `calibrate machine` would lower it again
        values["calibration.least_accuracy"] = accuracy
    for name, pose in vars(frames).items():
        values[f"vision.{name}"] = np.append(pose.position, pose.rpy) + 0.0  # never -0.0
    try:
        return config.updated({**values, "geometry.tolerance": 0.0})
    except ConfigError as error:
        raise LogError(f"the poses give an impossible machine: {error}") from None


def _limits(unknowns: Unknowns, offset: Array, stretch: Array) -> dict[str, Array]:
    """The limits go with the readings, so that the same commands are allowed as before.

    They stay if they fit the survey far better so. They were then true coordinates beside a wrong
    offset, as when extensions are taken for lengths.
    """
    drawing = unknowns.drawing
    least, greatest = offset + stretch * unknowns.reading_range
    moved = offset + stretch * drawing.readings_of(np.array(drawing.stroke))
    moved_excess, kept_excess = (
        np.maximum(np.maximum(low - least, greatest - high), 0.0) * drawing.metres_per_unit
        for low, high in (moved, drawing.stroke)
    )
    if moved_excess.max() > kept_excess.max() + _OVERSHOOT * drawing.size:
        return {}
    limits = zip(("leg_min", "leg_max"), moved, strict=True)
    return {key: limit for key, limit in limits if getattr(drawing, key) is not None}
