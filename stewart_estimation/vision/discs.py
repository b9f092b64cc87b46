"""The ellipses that discs make in one image."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.blobs import Blob
from stewart_estimation.vision.camera import Lens
from stewart_estimation.vision.edges import rim_points

# Thresholds to search at. One is enough in even light; the others are for shade and glare.
QUICK_LEVELS = (0.55,)
ALL_LEVELS = (0.55, 0.7, 0.85, 0.42, 0.3, 0.2, 0.12, 0.06)

_MIN_RIM = 0.85  # the share of a rim that must lie on the ellipse
_MAX_SCATTER = 0.06  # of the radius; noise beyond it hides the shape
# Neighbouring rim points share their grey levels, so their errors are correlated.
_CORRELATION = 2.5
_FINEST = 0.001  # px


@dataclass(frozen=True, eq=False)
class Disc:
    """An ellipse in bearings, as `disc_images` gives them, and where it is in the image."""

    centre: Array
    shape: Array
    stddev: float  # of the centre, along each axis
    blob: Blob

    @property
    def semi_major(self) -> float:
        (xx, xy), (_, yy) = self.shape.tolist()
        return float(((xx + yy) / 2 + ((xx - yy) ** 2 / 4 + xy**2) ** 0.5) ** 0.5)


def measure_discs(image: Array, lens: Lens, blobs: Iterable[Blob]) -> list[Disc]:
    """The patches at `blobs` that have a whole, elliptical rim."""
    discs: list[Disc] = []
    for near in blobs:
        if (found := rim_points(image, near)) is None:
            continue
        blob, rim = found
        if not any(blob.resembles(other.blob) for other in discs):
            disc = _fit_ellipse(lens.bearings(rim), blob, 1 / lens.focal_length)
            discs += [disc] if disc else []
    return discs


def _median(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _fit_ellipse(rim: Array, blob: Blob, pixel: float) -> Disc | None:
    """Fit an ellipse, leaving out a short stretch of rim that dirt or glare has displaced."""
    count = rim.shape[1]
    origin, unit = rim.sum(axis=1) / count, blob.radius * pixel
    x, y = points = (rim - origin[:, None]) / unit
    terms = np.array([x * x, x * y, y * y, x, y])
    used, kept = terms, np.ones(count, bool)
    for _ in range(12):
        conic = opencv().solve(used @ used.T, used.sum(axis=1)[:, None])[1][:, 0]
        a, b, c, d, e = (conic * (1, 0.5, 1, 0.5, 0.5)).tolist()
        if not (a > 0 and a * c > b * b):
            return None
        slope_x, slope_y = np.array([[a, b], [b, c]]) @ points + [[d], [e]]
        misses = (conic @ terms - 1) / np.sqrt(4 * (slope_x**2 + slope_y**2) + 1e-18)
        # Differences along the rim show the noise, and not a wrong shape.
        noise = 1.05 * _median(np.abs(misses[3:] - misses[:-3]))
        allowed = max(4 * noise, 0.002 + 0.1 / blob.radius)
        sizes = np.abs(misses)
        within = sizes < max(allowed, 3 * _median(sizes))
        if not np.count_nonzero(within != kept):
            break
        used, kept = terms[:, within], within
    if noise > _MAX_SCATTER or np.count_nonzero(sizes < allowed) < _MIN_RIM * count:
        return None
    inverse = np.array([[c, -b], [-b, a]]) / (a * c - b * b)
    centre = -inverse @ (d, e)
    shape = inverse * (1 - centre @ (d, e))
    variance = _CORRELATION * 2 * (misses[kept] @ misses[kept]) / np.count_nonzero(kept) ** 2
    stddev = max(unit * float(np.sqrt(variance)), _FINEST * pixel)
    return Disc(origin + unit * centre, unit**2 * shape, stddev, blob)
