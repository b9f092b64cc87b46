"""Sums of sines about home, known in closed form at every instant."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion, Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._safety import SafeRegion

SRS_LEG_LENGTH = 2.705  # m at home
# Rises from 0 to 1 with three derivatives zero at both ends, so the jerk is continuous.
_SMOOTH_STEP = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
_SMOOTH_STEP_DERIVATIVES = [_SMOOTH_STEP.deriv(order) for order in range(3)]


def smooth_step(times: Array, duration: float) -> list[Array]:
    """A rise from 0 to 1 over `duration`, with its first two derivatives."""
    progress = np.clip(times / duration, 0.0, 1.0)
    return [step(progress) / duration**n for n, step in enumerate(_SMOOTH_STEP_DERIVATIVES)]


def motion_of_coordinates(value: Array, rate: Array, acceleration: Array) -> Motion:
    """From rows of x, y, z, roll, pitch, yaw and their first two derivatives."""
    pitch, yaw = value[:, 4], value[:, 5]
    zero = np.zeros_like(yaw)
    yaw_axis = np.array([0.0, 0.0, 1.0])
    pitch_axis = np.column_stack([-np.sin(yaw), np.cos(yaw), zero])
    roll_axis = np.column_stack(
        [np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), -np.sin(pitch)]
    )
    axes = (roll_axis, pitch_axis, yaw_axis)
    rolling, pitching, yawing = (rate[:, 3 + i, None] * axis for i, axis in enumerate(axes))
    turning = np.cross(yawing, pitching) + np.cross(yawing + pitching, rolling)
    for i, axis in enumerate(axes):
        turning += acceleration[:, 3 + i, None] * axis
    pose = Pose(value[:, :3], rotation.from_rpy(value[:, 3:]))
    return Motion(pose, rate[:, :3], rolling + pitching + yawing, acceleration[:, :3], turning)


@dataclass(frozen=True, eq=False)
class SineProfile:
    """Each row of `tones` is an axis (0 to 5: x to yaw), an amplitude, a frequency and a phase."""

    centre: Array
    tones: Array
    fade_in: float

    def at(self, times: ArrayLike) -> Motion:
        return motion_of_coordinates(*self.coordinates(times))

    def coordinates(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """Rows of x, y, z, roll, pitch, yaw, and their first two derivatives."""
        t = np.atleast_1d(np.asarray(times, dtype=float))[:, None]
        axis, amplitude, hertz, phase = self.tones.T
        onto_axes = amplitude[:, None] * (axis[:, None] == np.arange(6))
        omega = 2 * np.pi * hertz
        sine, cosine = np.sin(omega * t + phase), np.cos(omega * t + phase)
        s0, s1, s2 = (w @ onto_axes for w in (sine, omega * cosine, -(omega**2) * sine))
        f0, f1, f2 = smooth_step(t, self.fade_in) if self.fade_in else (1.0, 0.0, 0.0)
        return self.centre + f0 * s0, f1 * s0 + f0 * s1, f2 * s0 + 2 * f1 * s1 + f0 * s2


def about_home(geometry: Geometry, tones: ArrayLike, fade_in: float) -> SineProfile:
    """Scale tones that suit the SRS to this machine, and shrink them until they are safe on it."""
    region, scaled = SafeRegion(geometry), np.array(tones, dtype=float)
    scaled[scaled[:, 0] < 3, 1] *= min(1.0, round(region.strut_length / SRS_LEG_LENGTH, 3))
    profile = SineProfile(region.centre, scaled, fade_in)
    while not region.contains(profile.at(fade_in + np.arange(0.0, 100.0, 0.047)).pose).all():
        profile = replace(profile, tones=profile.tones * (1.0, 0.8, 1.0, 1.0))
    return profile
