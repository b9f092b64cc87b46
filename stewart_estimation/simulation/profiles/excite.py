"""For `calibrate machine`: a tour of the workspace's edge, with tones up to 4 Hz on every axis.

The tour shows scales, joints and sag. The tones show delays, filters and flex, and reverse every
leg many times. The whole repeats after 80 s.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion, Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._safety import SafeRegion
from stewart_estimation.simulation.profiles._sines import (
    SRS_LEG_LENGTH,
    SineProfile,
    motion_of_coordinates,
)
from stewart_estimation.simulation.profiles._waypoints import Waypoints

# The directions of the tour's points, in x, y, z, roll, pitch and yaw. The first half already
# covers every axis.
_HEADINGS = np.array(
    [
        *([0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, -1, 0, 0, 0], [0, 0, 0, 0, 1, 0]),
        *([1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1], [0, 0, 0, -1, 0, 0], [0, 1, 0, 0, 0, 0]),
        *([0, 0, 0, 0, -1, 0], [0, 0, 0, 0, 0, -1], [-1, 0, 0, 0, 0, 0], [0, -1, 0, 0, 0, 0]),
        *([1, -1, 1, 1, 1, -1], [1, 1, -1, -1, 1, 1], [-1, 1, 1, 1, -1, 1], [-1, 1, -1, 1, 1, -1]),
        *([1, 1, 1, -1, -1, -1], [-1, -1, 1, -1, 1, 1], [1, -1, -1, 1, -1, 1]),
    ]
)
_MOVE = 4.0  # s from one point of the tour to the next
_PERIOD = _MOVE * (len(_HEADINGS) + 1)
_FARTHEST_SHIFT, _FARTHEST_TURN = 0.35, np.radians(22.0)  # in struts' lengths, and in rad
_TONES_SHARE = 0.3  # the tones use at most this fraction of the workspace
_SHRINK = 0.95


@dataclass(frozen=True, eq=False)
class _TourWithTones:
    tour: Waypoints
    tones: SineProfile

    def at(self, times: ArrayLike) -> Motion:
        parts = zip(self.tour.coordinates(times), self.tones.coordinates(times), strict=True)
        return motion_of_coordinates(*(slow + fast for slow, fast in parts))


def make(geometry: Geometry) -> _TourWithTones:
    region = SafeRegion(geometry)
    times = np.arange(0.0, _PERIOD + _MOVE, 0.04)
    tones = _tones(region, times)
    offsets = np.vstack([np.zeros(6), _edge(region)])
    while True:
        tour = Waypoints(region.centre + offsets, rest=0.0, move=_MOVE, ramp=0.4 * _MOVE)
        profile = _TourWithTones(tour, tones)
        unsafe = times[~region.contains(profile.at(times).pose)] / _MOVE
        if not len(unsafe):
            return profile
        # Shrink only the two ends of each unsafe move, and the nearer end most.
        retreat = np.zeros(len(offsets))
        for end in (np.floor(unsafe), np.ceil(unsafe)):
            np.maximum.at(retreat, end.astype(int) % len(offsets), 1 - np.abs(end - unsafe))
        offsets *= _SHRINK ** retreat[:, None]


def _edge(region: SafeRegion) -> Array:
    """The farthest safe offset from home along each heading."""
    reach = np.repeat([_FARTHEST_SHIFT * region.strut_length, _FARTHEST_TURN], 3)
    offsets = reach * _HEADINGS / np.linalg.norm(_HEADINGS, axis=1, keepdims=True)
    while (unsafe := ~region.contains(Pose.from_xyz_rpy(region.centre + offsets))).any():
        offsets[unsafe] *= _SHRINK
    return offsets


def _tones(region: SafeRegion, times: Array) -> SineProfile:
    size = min(1.0, region.strut_length / SRS_LEG_LENGTH)
    order = np.arange(30)
    hertz = np.round(np.geomspace(0.3, 4.0, len(order)) * _PERIOD) / _PERIOD
    # Equal speed in every tone below the corner frequency, and equal acceleration above it. The
    # corner follows Froude scaling, so that a small machine's IMU still feels the motion.
    corner = 1.0 / np.sqrt(size)
    speed = np.where(order % 6 < 3, 0.06 * size, 0.05) * np.minimum(1.0, corner / hertz)
    phases = np.pi * order**2 / len(order)  # Schroeder's phases keep the peaks low
    rows = np.column_stack([order % 6, speed / (2 * np.pi * hertz), hertz, phases])
    tones = SineProfile(np.zeros(6), rows, fade_in=_MOVE)
    swing = tones.coordinates(times)[0] / _TONES_SHARE
    gain = 1.0
    while not region.contains(Pose.from_xyz_rpy(region.centre + gain * swing)).all():
        gain *= 0.8
    return replace(tones, tones=rows * (1.0, gain, 1.0, 1.0))
