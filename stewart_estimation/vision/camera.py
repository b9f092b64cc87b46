"""A calibrated lens, and the image of a disc.

A bearing is x/z and y/z in the optical frame: a pixel's coordinates with the camera matrix and the
distortion removed.
"""

import numpy as np

from stewart_estimation.config.sections.vision import CameraConfig
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision._opencv import opencv


class Lens:
    def __init__(self, camera: CameraConfig) -> None:
        assert camera.camera_matrix is not None
        self.focal_length = float(np.sqrt(camera.camera_matrix[0, 0] * camera.camera_matrix[1, 1]))
        self._inverse = np.linalg.inv(camera.camera_matrix)[:2]
        self._distortion = np.append(camera.distortion, np.zeros(8))[:8]

    def bearings(self, pixels: Array) -> Array:
        """The bearings of pixels. Both have the shape (2, N)."""
        distorted = self._inverse[:, :2] @ pixels + self._inverse[:, 2:]
        if not self._distortion.any():
            return distorted
        cv2 = opencv()
        # The default of five iterations leaves tenths of a pixel in the corners of a wide lens.
        until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-6)
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # one name since 5.0
        return undistort(
            distorted.T[:, None], np.eye(3), self._distortion, R=None, P=None, criteria=until
        )[:, 0].T


def disc_images(centres: Array, normals: Array, radius: float) -> tuple[Array, Array]:
    """The ellipses, in bearings, of discs given in the optical frame.

    Each is a centre c and a shape S, with (x - c)ᵀ S⁻¹ (x - c) = 1. The near half of a disc looks
    larger than the far half, so c is not the bearing of the disc's centre.
    """
    # The dual of the cone of rays through the rim.
    across = np.eye(3) - normals[..., :, None] * normals[..., None, :]
    dual = centres[..., :, None] * centres[..., None, :] - radius**2 * across
    dual = dual / dual[..., 2:, 2:]
    middle = dual[..., :2, 2]
    return middle, middle[..., :, None] * middle[..., None, :] - dual[..., :2, :2]
