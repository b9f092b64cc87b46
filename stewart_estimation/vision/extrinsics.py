"""Finds a camera's pose from its images of the platform at known poses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import least_squares

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.blobs import find_blobs
from stewart_estimation.vision.camera import Lens, disc_images
from stewart_estimation.vision.discs import ALL_LEVELS, Disc, measure_discs
from stewart_estimation.vision.errors import VisionError

FEWEST_VIEWS = 3
_MOST_DISCS = 8  # only the largest discs of an image are tried as markers
_LARGEST_RESIDUAL = 0.15  # of a disc's radius; it allows for poses that come from the legs


@dataclass(frozen=True, eq=False)
class CameraFit:
    """The optical frame in base_link, the RMS `residual` in px, and which views were `used`."""

    pose: Pose
    residual: float
    used: Array


def find_discs(image: Array, lens: Lens) -> list[Disc]:
    return measure_discs(image, lens, find_blobs(image, ALL_LEVELS))


class _Views:
    """A `camera` is six numbers: the rotation vector and translation from base_link to it."""

    def __init__(
        self, discs: Sequence[Sequence[Disc]], poses: Pose, markers: Array, radius: float
    ) -> None:
        self._discs, self._radius = discs, radius
        self._points, self._normals = poses.transform(markers), poses.matrix[:, None, :, 2]
        # Padded with discs that are too far away to be the nearest to any marker.
        self._seen = np.full((len(discs), max(map(len, discs)), 3), 1e3)
        for rows, found in zip(self._seen, discs, strict=True):
            rows[: len(found)] = np.reshape([(*d.centre, d.semi_major) for d in found], (-1, 3))

    def guesses(self) -> Iterator[Array]:
        """Camera poses from P3P, for every choice of three discs in each of three views."""
        whole = [view for view, found in enumerate(self._discs) if len(found) >= 3]
        cv2 = opencv()
        for view in {whole[0], whole[len(whole) // 2], whole[-1]}:
            for chosen in permutations(self._discs[view][:_MOST_DISCS], 3):
                bearings = np.array([disc.centre for disc in chosen])
                _, turns, shifts = cv2.solveP3P(
                    self._points[view], bearings, np.eye(3), None, cv2.SOLVEPNP_AP3P
                )
                cameras = map(np.append, turns, shifts)
                yield from (camera for camera in cameras if np.isfinite(camera).all())

    def residuals(self, camera: Array) -> tuple[Array, Array]:
        """Each marker's offset to the nearest disc, in bearings; each view's worst, in radii."""
        matrix = opencv().Rodrigues(camera[:3])[0]
        centres, normals = self._points @ matrix.T + camera[3:], self._normals @ matrix.T
        expected, shapes = disc_images(centres, normals, self._radius)
        sizes = np.sqrt(np.abs(np.linalg.eigvalsh(shapes)[..., 1]))
        offsets = self._seen[:, None] - np.dstack([expected, sizes])[:, :, None]
        distances = np.linalg.norm(offsets, axis=-1)
        nearest = np.take_along_axis(offsets, distances.argmin(axis=-1)[..., None, None], axis=2)
        visible = (centres[..., 2] > 0) & (np.sum(centres * normals, axis=-1) < 0)
        in_radii = np.where(visible, distances.min(axis=-1) / sizes, np.inf)
        return nearest[:, :, 0, :2], in_radii.max(axis=1)

    def refine(self, camera: Array) -> tuple[Array, Array]:
        """The best camera near this one, and the views that agree with it."""
        for limit in (1.0, _LARGEST_RESIDUAL):
            used = self.residuals(camera)[1] < limit
            if used.any():
                camera = least_squares(
                    lambda c, rows=used: self.residuals(c)[0][rows].ravel(),
                    camera,
                    loss="soft_l1",
                    f_scale=5e-4,
                    max_nfev=30,
                ).x
        return camera, self.residuals(camera)[1] < _LARGEST_RESIDUAL


def locate_camera(
    discs: Sequence[Sequence[Disc]], poses: Pose, lens: Lens, markers: Array, radius: float
) -> CameraFit:
    """Fit a camera's pose to the discs of each view, and the platform's pose in that view.

    It need not be known which disc is which marker.
    """
    whole = sum(len(found) >= 3 for found in discs)
    if whole < FEWEST_VIEWS:
        raise VisionError(
            f"only {whole} images show three discs, and {FEWEST_VIEWS} are needed; take about "
            "ten, with all markers in view"
        )
    views = _Views(discs, poses, markers, radius)
    guesses = sorted(views.guesses(), key=lambda c: np.minimum(views.residuals(c)[1], 1.0).sum())
    fits = [_camera_fit(views, *views.refine(guess), lens) for guess in guesses[:9]]
    fits = [fit for fit in fits if fit.used.sum() >= max(FEWEST_VIEWS, 0.6 * whole)]
    if not fits:
        raise VisionError(
            "no camera pose explains the images; check that their order is that of the poses, "
            "and vision.markers, vision.marker_radius and the camera's matrix"
        )
    best = min(fits, key=lambda fit: (-fit.used.sum(), fit.residual))
    for other in fits:
        elsewhere = np.linalg.norm(other.pose.position - best.pose.position) > radius
        if elsewhere and other.residual < 3 * best.residual + 0.5:
            raise VisionError(
                "several camera poses explain the images; add poses that are further apart"
            )
    return best


def _camera_fit(views: _Views, camera: Array, used: Array, lens: Lens) -> CameraFit:
    to_base = rotation.from_rotation_vector(-camera[:3])
    squares = np.sum(views.residuals(camera)[0][used] ** 2) / max(3 * used.sum(), 1)
    pose = Pose(-rotation.rotate(to_base, camera[3:]), to_base)
    return CameraFit(pose, lens.focal_length * float(np.sqrt(squares)), used)
