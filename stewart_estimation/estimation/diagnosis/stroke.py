"""Checks the legs' readings alone: whether they fit the stroke and a pose."""

from dataclasses import replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.leg_remedy import UNITS, LegRemedy, home_coordinates
from stewart_estimation.kinematics.forward import checked_coordinates, fit_pose, row_of
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_MOST_ROWS = 500
_SLIGHTLY_OUT, _FAR_OUT = 0.02, 0.25  # of the stroke
_MOST_TURNS = 2  # by which all the cranks' sensors may have wrapped
_UNPROVEN = (
    ". The only evidence is the stroke, which a motor's angle or counts could fit too; "
    "a log of motion with an IMU would show the scale"
)


def diagnose_legs(config: Config, legs: Series) -> list[Finding]:
    """Readings beyond the stroke, and every usual unit, zero and sign that would put them in it."""
    geometry, stated = config.geometry, LegRemedy.none(config)
    readings = whole_rows(legs)
    if not len(readings):
        return []
    coordinates = stated.coordinates(readings)
    inside = _inside(geometry, coordinates)
    if inside.all(axis=1).mean() > 0.9 and _fit_a_pose(geometry, coordinates):
        return []
    # Under a wrong unit or zero, most legs are out of range for most of the time.
    typical = inside.mean(axis=0) > 0.5
    near = _inside(geometry, coordinates, _FAR_OUT).mean(axis=0) > 0.5
    if (typical.sum() <= 3 or not near.all()) and (
        remedies := _remedies(stated, readings, typical)
    ):
        caveat = _UNPROVEN if all(remedy.scale != 1 for remedy in remedies) else ""
        return advise([remedy.mistakes() for remedy in remedies], caveat)
    kinds, unit = f"{geometry.coordinate_name}s", geometry.unit
    if (near.sum() < 5 and geometry.has_home) or not (
        _fit_a_pose(geometry, coordinates) or near.sum() == 5
    ):
        middle = np.round(np.median(coordinates, axis=0), 4).tolist()
        message = (
            f"leg {kinds} such as {middle} {unit} fit no working pose of this machine; check "
            "--config, the legs' order and unit, and geometry.leg_offset"
        )
        return [Finding(Level.ERROR, "legs_impossible", message)]
    if geometry.leg_min is None and geometry.leg_max is None and near.all():
        return []
    outside = [n for n, ok in zip(geometry.leg_names, inside.T, strict=True) if not ok.all()]
    message = (
        f"{', '.join(outside)} read beyond the stroke ({kinds} from {coordinates.min():.4g} to "
        f"{coordinates.max():.4g} {unit}); check the sensors, geometry.leg_offset, leg_min and "
        "leg_max"
    )
    code = "legs_out_of_stroke" if near.all() else "legs_far_out_of_stroke"
    return [Finding(Level.WARN, code, message)]


def whole_rows(legs: Series) -> Array:
    readings = legs.values[(np.abs(legs.values) < 1e100).all(axis=1)]
    return readings[:: 1 + len(readings) // _MOST_ROWS]


def fits_stroke(remedy: LegRemedy, readings: Array, roughly: bool = False) -> bool:
    slack = _FAR_OUT if roughly else _SLIGHTLY_OUT
    return bool(_inside(remedy.config.geometry, remedy.coordinates(readings), slack).mean() > 0.98)


def _inside(geometry: Geometry, coordinates: Array, slack: float = _SLIGHTLY_OUT) -> Array:
    """Which coordinates are in the stroke. Without limits, a wide range about home is used."""
    home = home_coordinates(geometry)
    if geometry.leg_type == "linear":
        factor = 1.8 if geometry.has_home else 8.0
        least, greatest = home / factor, home * factor
    else:
        reach = np.pi if geometry.unit == "rad" else geometry.legs.rod_length
        least, greatest = home - reach, home + reach
    least = least if geometry.leg_min is None else geometry.leg_min
    greatest = greatest if geometry.leg_max is None else geometry.leg_max
    margin = slack * (greatest - least)
    if geometry.leg_type == "linear":
        margin = np.minimum(margin, slack * least)
    wrapped = geometry.coordinates_of(geometry.readings_of(coordinates))
    # A crank may lose any number of turns. But if most are far out, that is a wrong unit.
    is_near = np.abs(wrapped - coordinates) < (_MOST_TURNS + 0.5) * 2 * np.pi
    is_near |= is_near.all(axis=0).sum() >= 4
    return is_near & (wrapped >= least - margin) & (wrapped <= greatest + margin)


def _fit_a_pose(geometry: Geometry, coordinates: Array) -> bool:
    for row in coordinates[np.unique(np.linspace(0, len(coordinates) - 1, 3).astype(int))]:
        try:
            wrapped = geometry.coordinates_of(geometry.readings_of(row))
            target = checked_coordinates(geometry, wrapped)
            if not fit_pose(geometry, target, row_of(geometry.home_pose), 8).converged:
                locate(geometry, wrapped)
        except KinematicsError:
            continue
        return True
    return False


def _remedies(stated: LegRemedy, readings: Array, typical: Array) -> list[LegRemedy]:
    geometry = stated.config.geometry
    # A reading that is nearly always negative may count the wrong way from an end.
    negative = ~typical & (np.quantile(readings, 0.9, axis=0) < 0)
    negated = [replace(stated, signs=np.where(negative, -1.0, 1.0))] if negative.any() else []
    candidates = list(negated)
    if typical.sum() <= 3:
        scales = (1.0, *UNITS[geometry.unit].values())
        scaled = [replace(remedy, scale=scale) for remedy in (stated, *negated) for scale in scales]
        candidates = [remedy for start in scaled for remedy in start.with_usual_zeros()]
    remedies = [
        remedy for remedy in candidates if remedy.mistakes() and fits_stroke(remedy, readings)
    ]
    remedies = [
        remedy for remedy in remedies if _fit_a_pose(geometry, remedy.coordinates(readings))
    ]
    # Blame the signs only if no change of zero alone fits.
    if any(remedy.signs.min() > 0 and remedy.scale == 1 for remedy in remedies):
        return [remedy for remedy in remedies if remedy.signs.min() > 0]
    return remedies
