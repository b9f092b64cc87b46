"""Tracks the platform's pose through a sequence of stereo image pairs."""

import math
from collections.abc import Sequence

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.vision import SIDES
from stewart_estimation.model.arguments import require
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.blobs import Blob, find_blobs
from stewart_estimation.vision.camera import Lens
from stewart_estimation.vision.discs import ALL_LEVELS, QUICK_LEVELS, Disc, measure_discs
from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.images import as_grey
from stewart_estimation.vision.rig import Match, Rig, StereoPose

# An equilateral triangle fits three ways, 120° apart. A hexapod is singular before it has turned
# by 90°, so a fit this near to home is the true one if all others are twice as far.
_NEAR_HOME = np.radians(40.0)
# A stray disc in place of a hidden marker can complete the same triangle, turned half round.
_FURTHEST = np.radians(100.0)
# The radii of a spot that could be mistaken for a marker, relative to a marker's radius. Glints are
# smaller, and the plate is larger.
_STRAY_SIZES = (0.25, 2.0)


class StereoTracker:
    """Measures the pose from the markers and cameras of `config.vision`."""

    def __init__(self, config: Config) -> None:
        require("config", config, Config)
        self._rig = Rig(config.vision)
        opencv()
        self._home = config.geometry.home_pose
        self._last: Match | None = None

    def measure(self, left: Array, right: Array) -> StereoPose:
        """Measure the platform's pose from two images that were taken at the same time.

        The markers are looked for first where they last were, and then in the whole image.

        Args:
            left: the left camera's image, of shape (height, width) or (height, width, channels).
            right: the right camera's image.

        Returns:
            `.pose` in base_link, and the 6 × 6 `.covariance` of position (m) and attitude (rad).

        Raises:
            VisionError: the images do not show exactly one pose. The message says why.
        """
        views = list(zip((as_grey(left), as_grey(right)), self._rig.lenses, strict=True))
        last, self._last = self._last, None
        bright = [find_blobs(image, QUICK_LEVELS) for image, _ in views]
        tracked = [[[disc.blob for disc in side] for side in last.discs]] if last else []
        for blobs in (*tracked, bright, None):
            blobs = blobs or [find_blobs(image, ALL_LEVELS) for image, _ in views]
            discs = [measure_discs(*view, near) for view, near in zip(views, blobs, strict=True)]
            matches = list(self._rig.matches(*discs))
            if valid := [match for match in matches if match.fault is None]:
                match = self._choose(valid)
                for side, view, spots, markers in zip(
                    SIDES, views, bright, match.discs, strict=True
                ):
                    _refuse_strays(side, *view, spots, markers)
                self._last = match
                return match.measured
        raise VisionError(f"no pose: {self._reason(discs, matches)}")

    def _choose(self, matches: list[Match]) -> Match:
        attitudes = np.array([match.measured.pose.orientation for match in matches])
        turns = np.linalg.norm(rotation.difference(attitudes, self._home.orientation), axis=1)
        nearest, *others = np.sort(turns)
        if nearest > _FURTHEST:
            raise VisionError(
                f"no pose: the discs fit only a pose {np.degrees(nearest):.0f}° from home; a stray "
                "disc stands in for a hidden marker, or geometry.home or vision.markers is turned"
            )
        if others and (nearest > _NEAR_HOME or others[0] < 2 * _NEAR_HOME):
            raise VisionError(
                f"no pose: the match is ambiguous, as the discs fit {len(matches)} poses; cover "
                "what looks like a marker, and give the markers' triangle three different sides"
            )
        return matches[int(turns.argmin())]

    def _reason(self, discs: Sequence[Sequence[Disc]], matches: Sequence[Match]) -> str:
        for side, found in zip(SIDES, discs, strict=True):
            if len(found) < 3:
                return (
                    f"the {side} image shows {len(found)} of the 3 markers whole; a marker is "
                    "hidden, out of view, too dim, or touched by a bright spot"
                )
        if matches:
            return str(min(matches, key=lambda match: match.measured.residual).fault)
        if any(self._rig.matches(discs[1], discs[0])):
            return "the images fit only with left and right exchanged; swap them"
        return (
            f"no three of the {len(discs[0])} left and {len(discs[1])} right discs form the "
            "markers' triangle; a marker is hidden, or vision.markers, vision.marker_radius, a "
            "camera's pose or its matrix is wrong"
        )


def _refuse_strays(
    side: str, image: Array, lens: Lens, spots: Sequence[Blob], markers: Sequence[Disc]
) -> None:
    """Refuse a disc that is not a marker: it would be taken for one when a marker is hidden."""
    radii = [marker.blob.radius for marker in markers]
    suspects = [
        spot
        for spot in spots
        if _STRAY_SIZES[0] * min(radii) < spot.radius < _STRAY_SIZES[1] * max(radii)
    ]
    suspects = [spot for spot in suspects if not any(_overlap(spot, m.blob) for m in markers)]
    if strays := measure_discs(image, lens, suspects):
        raise VisionError(
            f"no pose: the {side} image has a stray bright spot at x = {strays[0].blob.x:.0f}, "
            f"y = {strays[0].blob.y:.0f} px, which could be taken for a marker; cover it"
        )


def _overlap(first: Blob, second: Blob) -> bool:
    return math.hypot(first.x - second.x, first.y - second.y) < max(first.radius, second.radius)
