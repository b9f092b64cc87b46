"""Whether leg readings can be lengths of this machine, and if not, what they are."""

from collections.abc import Iterator

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.wiring import Wiring, config_line
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": 0.0254, "µm": 1e-6}
_MOST_ROWS = 2000


def diagnose_legs(config: Config, legs: Series) -> list[Finding]:
    """Wrong units, a wrong zero, negated readings, and lengths beyond the stroke."""
    geometry = config.geometry
    readings = legs.values[np.isfinite(legs.values).all(axis=1)]
    if not len(readings):
        return []
    readings = readings[:: 1 + len(readings) // _MOST_ROWS]
    lengths = readings + geometry.leg_offset
    inside = _inside(geometry, lengths)
    if inside.all(axis=1).mean() > 0.9 and _fit_a_pose(geometry, lengths):
        return []
    # Under a wrong unit or zero, most legs are out of range for most of the time.
    typical = inside.mean(axis=0) > 0.5
    slightly_out = _inside(geometry, lengths, slack=0.25).mean(axis=0) > 0.5
    if typical.sum() <= 3 or not slightly_out.all():
        for candidate, findings in _explanations(geometry, readings, typical):
            if _inside(geometry, candidate).mean() > 0.98 and _fit_a_pose(geometry, candidate):
                return findings
    middle = np.round(np.median(lengths, axis=0), 4).tolist()
    if (slightly_out.sum() < 5 and geometry.has_home) or not (
        _fit_a_pose(geometry, lengths) or slightly_out.sum() == 5
    ):
        message = (
            f"leg lengths such as {middle} m fit no working pose of this machine; check --config, "
            "the legs' order and unit, and geometry.leg_offset"
        )
        return [Finding(Level.ERROR, "legs_impossible", message)]
    outside = [n for n, ok in zip(geometry.leg_names, inside.T, strict=True) if not ok.all()]
    if geometry.leg_min is None and geometry.leg_max is None and slightly_out.all():
        return []
    message = (
        f"{', '.join(outside)} read beyond the stroke (lengths from {lengths.min():.4g} to "
        f"{lengths.max():.4g} m); check the sensors, geometry.leg_offset, leg_min and leg_max"
    )
    code = "legs_out_of_stroke" if slightly_out.all() else "legs_far_out_of_stroke"
    return [Finding(Level.WARN, code, message)]


def _inside(geometry: Geometry, lengths: Array, slack: float = 0.02) -> Array:
    """Where no stroke is given, a leg is taken to stay within a factor of the home length."""
    home = leg_lengths(geometry, geometry.home_pose)
    factor = 1.8 if geometry.has_home else 8.0
    shortest = home / factor if geometry.leg_min is None else geometry.leg_min
    longest = home * factor if geometry.leg_max is None else geometry.leg_max
    margin = slack * np.minimum(longest - shortest, shortest)
    return (lengths >= shortest - margin) & (lengths <= longest + margin)


def _fit_a_pose(geometry: Geometry, lengths: Array) -> bool:
    for row in lengths[np.unique(np.linspace(0, len(lengths) - 1, 5).astype(int))]:
        try:
            locate(geometry, row)
        except KinematicsError:
            continue
        return True
    return False


def _explanations(
    geometry: Geometry, readings: Array, typical: Array
) -> Iterator[tuple[Array, list[Finding]]]:
    """Other ways to read the numbers, the likeliest first: the lengths, and what to report."""
    negative = ~typical & (np.median(readings, axis=0) < 0)
    if negative.any():
        wiring = Wiring(np.arange(6), np.where(negative, -1.0, 1.0), geometry.leg_offset)
        yield wiring.lengths(readings), [wiring.finding(geometry, "the stroke")]
    if typical.sum() > 3:
        return
    zeros = [(geometry.leg_offset, ""), (np.zeros(6), "full lengths, but an offset is added")]
    if geometry.leg_min is not None:
        zeros.append((geometry.leg_min, "extensions, not lengths from joint to joint"))
    if geometry.has_home:
        home = leg_lengths(geometry, geometry.home_pose)
        # Readings that start at zero were zeroed where the machine stood, not at the end stop.
        at_home = (home, "extensions from the home pose, not lengths from joint to joint")
        centred = np.abs(np.median(readings)) < 0.01 * home.mean()
        zeros.insert(2 if centred else len(zeros), at_home)
    for unit, scale in _UNITS.items():
        for offset, meaning in zeros:
            if scale == 1 and not meaning:
                continue
            findings = []
            if scale != 1:
                message = (
                    f"for this geometry, the leg readings look like {unit}, not m; multiply them "
                    f"by {scale:g} at the source (for a log: --unit legs={unit})"
                )
                findings.append(Finding(Level.ERROR, "leg_units", message))
            if meaning:
                message = (
                    f"the leg readings look like {meaning}; give the length at which a sensor "
                    f"reads zero, probably {config_line('geometry.leg_offset', offset)}"
                )
                findings.append(Finding(Level.ERROR, "leg_offset", message))
            yield scale * readings + offset, findings
