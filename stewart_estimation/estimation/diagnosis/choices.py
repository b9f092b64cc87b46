"""The settings that a config often guesses: the assembly mode, the cranks' heading, a leg's zero.

These are tried before any change to a sensor is advised.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison.signals import derivative
from stewart_estimation.estimation.diagnosis.advice import Mistake, config_line
from stewart_estimation.estimation.diagnosis.agreement import Pairing
from stewart_estimation.estimation.diagnosis.leg_fit import leg_error_effects
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy
from stewart_estimation.estimation.diagnosis.tilt import Tilt, leg_errors_in_words
from stewart_estimation.estimation.diagnosis.window import STEP, Expected
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_HEADINGS = {-np.pi / 2: "at each other", np.pi / 2: "apart", 0.0: "outwards", np.pi: "inwards"}
_LEAST_TILT = 0.02  # rad; a zero that tilts less cannot be why legs and IMU disagree
_NOTABLE_TILT = 0.007  # rad
_EXPLAINED = 0.35  # the share of the residual's variance that a leg's zero must explain


def other_assemblies(config: Config) -> Iterator[LegRemedy]:
    """The config with its home mirrored in the base, and with each other heading of its cranks."""
    geometry = config.geometry
    pose, (base, platform) = geometry.home_pose, np.array(geometry.centroids)
    normal = np.linalg.svd(geometry.base_joints - base)[2][2]
    height = (pose.transform([platform])[0] - base) @ normal
    home = np.append(pose.position - 2 * height * normal, pose.rpy)
    line = config_line("geometry.home", home, 4)
    cause = "the config has the platform on the wrong side of its base, as for a hanging platform"
    options = [({"home": home}, Mistake("home_side", cause, f"set {line}", count=0.5))]
    for heading, changes in _crank_headings(geometry):
        cause = f"the cranks of each pair point {_HEADINGS[heading]}, and not as the config assumes"
        remedy = f"set {config_line('geometry.crank_heading', heading, 4)}"
        remedy += " (if the config lists cranks and axes, turn those instead)"
        options.append((changes, Mistake("crank_heading", cause, remedy, count=0.5)))
    for changes, mistake in options:
        with suppress(StewartError):  # the legs may not reach that far
            other = config.updated({f"geometry.{key}": value for key, value in changes.items()})
            yield replace(LegRemedy.none(other), choice=mistake)


def _crank_headings(geometry: Geometry) -> Iterator[tuple[float, dict[str, Array]]]:
    """The other usual headings, for level cranks in pairs, as `crank_length` places them."""
    cranks, axes = geometry.cranks, geometry.axes
    if cranks is None or axes is None or np.abs(cranks[:, 2]).max() > 1e-9:
        return
    sides, pairs = np.tile([-1, 1], 3), np.radians(np.repeat([0, 120, 240], 2))
    stated = np.exp(1j * sides * (np.arctan2(cranks[:, 1], cranks[:, 0]) - pairs))
    for heading in _HEADINGS if np.allclose(stated, stated[0]) else ():
        if abs(turn := np.angle(np.exp(1j * heading) / stated[0])) > 0.1:
            turns = rotation.from_rotation_vector(np.outer(sides * turn, (0, 0, 1)))
            turned = [rotation.rotate(turns, vectors) for vectors in (cranks, axes)]
            yield heading, dict(zip(("cranks", "axes"), turned, strict=True))


def other_zeros(stated: Expected) -> Iterator[LegRemedy]:
    """For each leg that could cause the IMU's tilt alone, the zero that would."""
    tilt, geometry = Tilt.of(stated), stated.window.config.geometry
    for leg, shift in tilt.suspects(tilt.error) if np.linalg.norm(tilt.error) > _LEAST_TILT else ():
        offset, name = geometry.leg_offset + shift * np.eye(6)[leg], geometry.leg_names[leg]
        cause = f"the zero of {name} is off by about {-shift:+.2g} {geometry.unit}"
        remedy = f"home that leg again, or set {config_line('geometry.leg_offset', offset, 4)}"
        yield replace(stated.remedy, offset=offset, choice=Mistake("leg_offset", cause, remedy))


def tilt_findings(pairing: Pairing) -> list[Finding]:
    """A note of a small tilt between legs and IMU that agree, if a leg's zero could cause it.

    An accelerometer's bias tilts only gravity. A wrong zero also turns the axes of the motion, and
    that is what is fitted here. A crooked IMU does much the same, so this is no warning.
    """
    expected, window, rows = pairing.expected, pairing.expected.window, pairing.rows
    tilt, count = Tilt.of(expected), len(expected.rows)
    zeros = leg_error_effects(pairing, None, np.broadcast_to(np.eye(6), (count, 6, 6)))
    # Each channel's gain and delay, and the IMU's position, are left free.
    free = [
        v[rows, :, None] * np.eye(6) for v in (expected.values, derivative(expected.values, STEP))
    ]
    free.append(np.pad(expected.lever[rows], ((0, 0), (0, 3), (0, 0))))
    table = np.concatenate([(pairing.measured - pairing.implied)[..., None], zeros, *free], axis=2)
    signals = np.repeat([agreement.signal for agreement in pairing.as_stated()], 3)
    table = ((table - table.mean(axis=0)) / signals[:, None]).reshape(6 * len(rows), -1)
    table = table[:, :7] - table[:, 7:] @ np.linalg.lstsq(table[:, 7:], table[:, :7], rcond=1e-6)[0]
    gram = table.T @ table + 1e-300 * np.eye(7)
    shifts = gram[0, 1:] / gram.diagonal()[1:]
    explained = shifts * gram[0, 1:] / gram[0, 0]
    tilts = np.linalg.norm(tilt.per_leg * shifts, axis=0)
    fits = (explained > max(_EXPLAINED, explained.max() / 2)) & (tilts > _NOTABLE_TILT)
    if not (suspects := [(leg, shifts[leg]) for leg in np.argsort(-explained) if fits[leg]]):
        return []
    degrees = np.degrees(tilts[suspects[0][0]])
    legs = leg_errors_in_words(window.config.geometry, suspects)
    message = (
        f"the IMU moves as if the platform were tilted by about {degrees:.1f}° from the legs' "
        "pose. The IMU may just be mounted crooked, which calibration corrects. But a wrong zero "
        f"would make the pose wrong, and this fits {legs}. Put a spirit level on both plates at "
        "home; if they differ, home the legs again or correct geometry.leg_offset"
    )
    return [Finding(Level.OK, "imu_tilt", message)]
