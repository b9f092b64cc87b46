"""From the discs of two images to the poses that explain them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from stewart_estimation.config.sections.vision import VisionConfig
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.camera import Lens, disc_images
from stewart_estimation.vision.discs import Disc

# A fit of 12 numbers with 6 unknowns exceeds this chi-square once in a thousand times.
_CHI_SQUARE = 22.5


@dataclass(frozen=True, eq=False)
class StereoPose:
    """A pose that two cameras measured.

    `covariance` is that of position and fixed-axis attitude, from the images' noise and the misfit.
    `residual` is the largest distance between a disc's centre and where the pose puts it, in px.
    """

    pose: Pose
    covariance: Array
    residual: float


@dataclass(frozen=True, eq=False)
class Match:
    """Each camera's discs in the markers' order, their pose, and why it is rejected, if it is."""

    discs: tuple[Sequence[Disc], ...]
    measured: StereoPose
    fault: str | None


def closed_form_pose(markers: Array, points: Array) -> tuple[Array, Array]:
    """The position and rotation matrix that take three markers to three points.

    Zuo, equations 21 to 26: the platform's axes are fixed combinations of the triangle's sides.
    Adding the triangle's normal frees the markers from the plane z = 0.
    """

    def frame(corners: Array) -> Array:
        first, second = corners[1:] - corners[0]
        return np.array([first, second, rotation.skew(first) @ second])

    u, _, vt = np.linalg.svd(np.linalg.solve(frame(markers), frame(points)).T)
    matrix = u @ vt
    return (points - markers @ matrix.T).sum(axis=0) / 3, matrix


class Rig:
    """Two cameras and three markers."""

    def __init__(self, vision: VisionConfig) -> None:
        self._markers = vision.require("camera_matrix", "position", "rpy")
        self._radius = vision.marker_radius
        cameras = (vision.left, vision.right)
        self.lenses = [Lens(camera) for camera in cameras]
        self._focal_lengths = np.array([[lens.focal_length] for lens in self.lenses])
        self._camera_positions = np.array([camera.position for camera in cameras])
        self._to_base = rotation.to_matrix(rotation.from_rpy(np.array([c.rpy for c in cameras])))
        self._sides = np.linalg.norm(self._markers[:, None] - self._markers, axis=-1)

    def matches(self, left: Sequence[Disc], right: Sequence[Disc]) -> Iterator[Match]:
        """Every assignment of three discs in each image to the markers that roughly fits."""
        pairs, points = self._triangulate(left, right)
        apart = np.linalg.norm(points[:, None] - points, axis=-1)
        distinct = (pairs[:, None] != pairs).all(axis=-1)
        fits_01, fits_02, fits_12 = (
            distinct & (np.abs(apart - side) < 0.05 * side)
            for side in self._sides[(0, 0, 1), (1, 2, 2)]
        )
        for first, second in np.argwhere(fits_01).tolist():
            for third in np.flatnonzero(fits_02[first] & fits_12[second]).tolist():
                chosen = [first, second, third]
                position, matrix = closed_form_pose(self._markers, points[chosen])
                # The mirror image of a triangle is the same triangle, seen from behind.
                if ((self._camera_positions[:, None] - points[chosen]) @ matrix[:, 2] > 0).all():
                    lefts, rights = pairs[chosen].T
                    discs = ([left[i] for i in lefts], [right[i] for i in rights])
                    yield self._fit(discs, position, matrix)

    def _triangulate(self, left: Sequence[Disc], right: Sequence[Disc]) -> tuple[Array, Array]:
        """The left and right discs that could be one marker, and the point where their rays meet.

        The rays must nearly meet, and at a distance where a marker would have the size that is
        seen.
        """
        pairs = np.array(list(product(range(len(left)), range(len(right)))), int).reshape(-1, 2)
        rays, sizes = [], []
        for discs, to_base, rows in zip((left, right), self._to_base, pairs.T, strict=True):
            bearings = np.array([(*disc.centre, 1.0) for disc in discs]).reshape(-1, 3)
            rays.append((bearings @ to_base.T)[rows])
            sizes.append(np.array([disc.semi_major for disc in discs])[rows])
        (a, b), baseline = rays, self._camera_positions[1] - self._camera_positions[0]
        aa, ab, bb = (a * a).sum(axis=1), (a * b).sum(axis=1), (b * b).sum(axis=1)
        along_a, along_b = a @ baseline, b @ baseline
        depths = np.array([bb * along_a - ab * along_b, ab * along_a - aa * along_b])
        depths /= np.maximum(aa * bb - ab * ab, 1e-12)
        nearest = self._camera_positions[:, None] + depths[..., None] * np.array(rays)
        radii = depths * np.array(sizes) / self._radius
        plausible = ((radii > 0.6) & (radii < 1.8)).all(axis=0)
        plausible &= np.linalg.norm(nearest[0] - nearest[1], axis=1) < self._radius
        return pairs[plausible], (nearest[0] + nearest[1])[plausible] / 2

    def _fit(self, discs: tuple[Sequence[Disc], ...], position: Array, matrix: Array) -> Match:
        """Weighted least squares on the six ellipses' centres, by Gauss-Newton."""
        seen = np.array([[disc.centre for disc in side] for side in discs])
        weights = np.array([[[1 / disc.stddev] for disc in side] for side in discs])
        for _ in range(10):
            arms = self._markers @ matrix.T
            centres = (arms + position - self._camera_positions[:, None]) @ self._to_base
            normals = matrix[:, 2] @ self._to_base
            expected, shapes = disc_images(centres, normals[:, None], self._radius)
            axes = self._to_base.swapaxes(1, 2)[:, None]
            by_point = axes[..., :2, :] - expected[..., None] * axes[..., 2:, :]
            by_point *= (weights / centres[..., 2:])[..., None]
            by_turn = -by_point @ rotation.skew(arms)
            jacobian = np.concatenate([by_point, by_turn], axis=-1).reshape(12, 6)
            misfit = (weights * (seen - expected)).ravel()
            covariance = np.linalg.inv(jacobian.T @ jacobian)
            step = covariance @ (misfit @ jacobian)
            position, matrix = position + step[:3], opencv().Rodrigues(step[3:])[0] @ matrix
            if np.abs(jacobian @ step).max() < 1.0:
                break
        misfit -= jacobian @ step
        if misfit @ misfit > _CHI_SQUARE:  # the calibration's error exceeds the noise
            covariance *= misfit @ misfit / 6
        misses = np.linalg.norm(misfit.reshape(2, 3, 2) / weights, axis=-1) * self._focal_lengths
        pose = Pose(position, rotation.from_matrix(matrix))
        measured = StereoPose(pose, covariance, float(misses.max()))
        return Match(discs, measured, self._fault(discs, misses, shapes))

    def _fault(self, discs: tuple[Sequence[Disc], ...], misses: Array, shapes: Array) -> str | None:
        radii = np.array([[disc.blob.radius for disc in side] for side in discs])
        if (misses > np.maximum(0.5, 0.02 * radii)).any():
            return (
                f"the best pose misses a disc by {misses.max():.2g} px; if a camera was moved, run "
                "stewart calibrate cameras, and otherwise check vision.markers"
            )
        # For ellipses that nearly agree, this is the largest distance between their rims.
        seen = np.array([[disc.shape for disc in side] for side in discs])
        change = np.abs(np.linalg.eigvalsh(seen - shapes)).max(axis=-1) * self._focal_lengths**2
        if (change / (2 * radii) > 1.5 + 0.04 * radii).any():
            return (
                "a disc's size or slant does not match its marker; check vision.marker_radius, "
                "and that the discs face the platform's +z"
            )
        return None
