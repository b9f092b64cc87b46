"""The platform's pose from one pair of images after another."""

from collections.abc import Sequence

import numpy as np

from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.config import Config
from stewart_estimation.model.sections.vision import SIDES
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.blobs import find_blobs
from stewart_estimation.vision.discs import ALL_LEVELS, QUICK_LEVELS, Disc, measure_discs
from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.images import as_grey
from stewart_estimation.vision.rig import Match, Rig, StereoPose

# An equilateral triangle fits three ways, 120° apart. A hexapod is singular before it has turned
# by 90°, so a fit this near to home is the true one if all others are twice as far.
_NEAR_HOME = np.radians(40.0)


class StereoTracker:
    """Measures the pose from the markers and cameras of `config.vision`."""

    def __init__(self, config: Config) -> None:
        self._rig = Rig(config.vision)
        opencv()
        self._home = config.geometry.home_pose
        self._last: Match | None = None

    def measure(self, left: Array, right: Array) -> StereoPose:
        """From two images taken together. Raises VisionError unless they show one certain pose.

        It looks first where the discs last were, and then everywhere.
        """
        views = list(zip((as_grey(left), as_grey(right)), self._rig.lenses, strict=True))
        last, self._last = self._last, None
        for levels in (*([None] if last else []), QUICK_LEVELS, ALL_LEVELS):
            if levels:
                blobs = [find_blobs(image, levels) for image, _ in views]
            elif last:
                blobs = [[disc.blob for disc in side] for side in last.discs]
            discs = [measure_discs(*view, near) for view, near in zip(views, blobs, strict=True)]
            matches = list(self._rig.matches(*discs))
            if sound := [match for match in matches if match.fault is None]:
                self._last = self._choose(sound)
                return self._last.measured
        raise VisionError(f"no pose: {self._reason(discs, matches)}")

    def _choose(self, matches: list[Match]) -> Match:
        if len(matches) == 1:
            return matches[0]
        attitudes = np.array([match.measured.pose.orientation for match in matches])
        turns = np.linalg.norm(rotation.difference(attitudes, self._home.orientation), axis=1)
        nearest, second = np.sort(turns)[:2]
        if nearest > _NEAR_HOME or second < 2 * _NEAR_HOME:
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
