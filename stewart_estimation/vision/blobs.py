"""Finds candidates for discs in a whole image: bright, roughly elliptical patches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv

_MIN_AREA = 40.0  # px
_MAX_BLOBS = 40


class Blob(NamedTuple):
    """An ellipse in pixels: its centre c, and the entries of S in (p - c)ᵀ S⁻¹ (p - c) = 1."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float

    @property
    def radius(self) -> float:
        return math.sqrt((self.xx + self.yy) / 2)

    def resembles(self, other: "Blob") -> bool:
        apart = math.hypot(self.x - other.x, self.y - other.y) + abs(self.radius - other.radius)
        return apart < 0.25 * self.radius + 2


def blob_of(contour: Array) -> Blob | None:
    """The ellipse with a contour's moments; None if the contour is far from elliptical."""
    moments = opencv().moments(contour)
    if (area := moments["m00"]) <= 0:
        return None
    xx, xy, yy = (4 * moments[key] / area for key in ("mu20", "mu11", "mu02"))
    # Of all figures with the same second moments, an ellipse has the largest area.
    if not 0 < xx * yy - xy * xy < (area / (0.93 * math.pi)) ** 2:
        return None
    return Blob(moments["m10"] / area, moments["m01"] / area, xx, xy, yy)


def find_blobs(image: Array, levels: Sequence[float]) -> list[Blob]:
    """The blobs above any of the thresholds `levels`, from 0 (darkest) to 1 (brightest)."""
    cv2 = opencv()
    half = cv2.pyrDown(image)
    darkest, brightest = cv2.minMaxLoc(half)[:2]
    blobs: list[Blob] = []
    for level in levels:
        mask = cv2.threshold(half, darkest + level * (brightest - darkest), 1, cv2.THRESH_BINARY)[1]
        contours = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        # OpenCV gives the outline of a bright patch a negative area, and a hole a positive one.
        sized = [(-4 * cv2.contourArea(contour, True), contour) for contour in contours]
        for area, contour in sorted(sized, key=lambda entry: -entry[0])[:_MAX_BLOBS]:
            blob = blob_of(2 * contour) if area >= _MIN_AREA else None
            if blob and not any(blob.resembles(other) for other in blobs):
                blobs.append(blob)
    return sorted(blobs, key=lambda blob: -blob.radius)[:_MAX_BLOBS]
