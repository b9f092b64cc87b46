"""Finds the rim of one bright patch, to a small fraction of a pixel.

Scale the pixels of a row or a column that crosses an edge, so that dark is 0 and bright is 1. Their
sum is then the edge's position. That holds for any symmetric blur, and needs no interpolation.
"""

import math

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.blobs import Blob, blob_of

_MIN_CONTRAST = 8.0  # grey levels
_ANGLES = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
# Two rings on which a patch's level and that of its surroundings are probed.
_PROBES = np.outer([0.6, 1.25], np.cos(_ANGLES)), np.outer([0.6, 1.25], np.sin(_ANGLES))
_NEIGHBOURS = 5  # grey levels are averaged over this many scan lines on either side


def rim_points(image: Array, near: Blob) -> tuple[Blob, Array] | None:
    """The patch at `near`, and the x and the y of points along its rim; None if it has no rim."""
    if (outline := _outline(image, near)) is None:
        return None
    blob, pixels, room, contrast = outline
    determinant = blob.xx * blob.yy - blob.xy**2
    inverse = np.array([[blob.yy, -blob.xy], [-blob.xy, blob.xx]]) / determinant
    outward = inverse @ (pixels - [[blob.x], [blob.y]])
    sizes = np.abs(outward)
    steps = np.sign(outward) * (sizes > sizes[::-1])
    steps[0] += np.sign(outward[0]) * (sizes[0] == sizes[1])
    flat, strides = image.ravel(), np.array([1.0, image.shape[1]])
    starts, jumps = (strides @ pixels).astype(int), (strides @ steps).astype(int)

    # Scan lines must be longer than the blur, which is the contrast over the step across the edge.
    inner, outer = (int(flat.take(at, mode="clip").sum()) for at in (starts, starts + jumps))
    blur_width = contrast * len(starts) / max(inner - outer, 1)
    semi_minor = math.sqrt(determinant / (blob.xx + blob.yy))  # nearly
    reach = int(max(2, min(math.ceil(0.9 * blur_width + 0.5), 0.7 * semi_minor)))
    if room < reach + 2:
        return None
    lines = flat.take(starts + np.arange(-reach - 1, reach + 3)[:, None] * jumps).astype(float)
    bright, dark = _levels(lines, outward, steps)
    shares = (lines[2:-2] - dark) / np.maximum(bright - dark, 0.1 * contrast)
    return blob, pixels + steps * (shares.sum(axis=0) + (0.5 - reach))


def _outline(image: Array, near: Blob) -> tuple[Blob, Array, int, float] | None:
    """The patch's blob, its outline pixels, their margin to the image's border, its contrast."""
    cv2 = opencv()
    height, width = image.shape
    across, down = math.sqrt(near.xx + 1), math.sqrt(near.yy + 1)
    shear = near.xy / across
    columns = near.x + 0.5 + across * _PROBES[0]
    rows = near.y + 0.5 + shear * _PROBES[0] + math.sqrt(down**2 - shear**2) * _PROBES[1]
    probes = image.ravel().take(rows.astype(int) * width + columns.astype(int), mode="clip")
    inside, outside = (sorted(ring)[len(ring) // 2] for ring in probes.tolist())
    if inside - outside < _MIN_CONTRAST:
        return None
    left, top = max(int(near.x - 1.4 * across - 4), 0), max(int(near.y - 1.4 * down - 4), 0)
    patch = image[top : int(near.y + 1.4 * down + 5), left : int(near.x + 1.4 * across + 5)]
    if not patch.size:
        return None
    mask = cv2.threshold(cv2.blur(patch, (3, 3)), (inside + outside) / 2, 1, cv2.THRESH_BINARY)[1]
    for contour in cv2.findContours(
        mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE, offset=(left, top)
    )[0]:
        if len(contour) >= 20 and cv2.pointPolygonTest(contour, (near.x, near.y), False) > 0:
            x, y, columns, rows = cv2.boundingRect(contour)
            room = min(x, y, width - x - columns, height - y - rows)
            pixels = np.array(contour[:, 0].T, float, order="C")
            blob = blob_of(contour)
            return (blob, pixels, room, inside - outside) if blob else None
    return None


def _levels(lines: Array, outward: Array, steps: Array) -> Array:
    """The bright and the dark level at each scan line's inner pixels, from its end pixels.

    A gradient of the lighting is extrapolated along the line, or it would shift the whole rim.
    """
    length, count = lines.shape
    ends = (lines[:: length - 2] + lines[1 :: length - 2]) / 2
    sums = np.hstack([ends[:, -_NEIGHBOURS - 1 :], ends, ends[:, :_NEIGHBOURS]]).cumsum(axis=1)
    local = (sums[:, -count:] - sums[:, :count]) / (2 * _NEIGHBOURS + 1)
    # Where the background changes along the rim, a line's own level is better than the average.
    scatter = np.abs(ends[:, 1:] - ends[:, :-1]).sum(axis=1, keepdims=True) / count
    local = np.where(np.abs(ends - local) > 2.5 * scatter, ends, local)
    # A rim's points have half the ellipse's shape as their covariance, so this fits a plane.
    slopes = (ends - ends.sum(axis=1, keepdims=True) / count) @ outward.T * (2 / count)
    steepest = np.abs(slopes[0])  # a steeper slope than the disc's comes from the background
    slopes = np.minimum(np.maximum(slopes, -steepest), steepest)
    from_ends = np.arange(2, length - 2) - np.array([[0.5], [length - 1.5]])
    return local[:, None] + from_ends[..., None] * (slopes @ steps)[:, None]
