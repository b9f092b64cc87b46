"""Images of the platform and its markers, by casting rays.

Nothing here is shared with the detector, not even the lens model, so that each checks the other.
"""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.vision import CameraConfig
from stewart_estimation.model import arguments
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.system.extras import require

_BACKGROUND, _PLATE, _MARKER = 25.0, 60.0, 215.0  # grey levels
_NOISE_STREAM = 82  # keeps this noise apart from the other sensors'
_ANGLES = np.linspace(0.0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros_like(_ANGLES)])
# Where a pixel is sampled: a Fibonacci lattice, in which no two points share a row or a column.
_SUBPIXELS = ((np.outer((1, 34), np.arange(55)) % 55 + 0.5) / 55 - 0.5).astype(np.float32)


class _View:
    """One camera, with the ray through each of its pixels."""

    def __init__(self, camera: CameraConfig, size: tuple[int, int]) -> None:
        assert camera.camera_matrix is not None and camera.rpy is not None
        self._matrix, self._position, self._size = camera.camera_matrix, camera.position, size
        self._camera_to_base = rotation.to_matrix(rotation.from_rpy(camera.rpy))
        self._coefficients = np.append(camera.distortion, np.zeros(8))[:8].tolist()
        (fx, skew, cx), (_, fy, cy) = self._matrix[:2].tolist()
        u, v = np.meshgrid(*(np.arange(count, dtype=np.float32) for count in size))
        seen_x, seen_y = (u - cx - skew * (v - cy) / fy) / fx, (v - cy) / fy
        x, y = seen_x, seen_y
        for _ in range(30):
            distorted_x, distorted_y = self._distort(x, y)
            if max(np.abs(seen_x - distorted_x).max(), np.abs(seen_y - distorted_y).max()) < 1e-6:
                break
            x, y = (
                np.clip(x + seen_x - distorted_x, -5, 5),
                np.clip(y + seen_y - distorted_y, -5, 5),
            )
        self._rays = np.stack([x, y])

    def _distort(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Brown and Conrady's lens, with a rational radial term."""
        k1, k2, p1, p2, k3, k4, k5, k6 = self._coefficients
        r2 = x * x + y * y
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        shared = radial + 2 * (p1 * y + p2 * x)
        return x * shared + p2 * r2, y * shared + p1 * r2

    def rim(self, pose: Pose, centre: Array, radius: float) -> Array | None:
        """The pixels on a disc's rim. None if it is behind the camera or faces away."""
        points = (pose.transform(centre + radius * _CIRCLE) - self._position) @ self._camera_to_base
        normal = pose.matrix[:, 2] @ self._camera_to_base
        if points[:, 2].min() <= 0 or points[0] @ normal >= 0:
            return None
        x, y = self._distort(*(points[:, :2] / points[:, 2:]).T)
        return np.clip(np.column_stack([x, y, np.ones_like(x)]) @ self._matrix[:2].T, -1e4, 1e4)

    def paint(self, image: Array, pose: Pose, centre: Array, radius: float) -> None:
        """Blend a marker in, by the share of each pixel's rays that hit it."""
        if (rim := self.rim(pose, centre, radius)) is None:
            return
        left, top = np.clip(rim.min(axis=0) - 3, 0, self._size).astype(int)
        right, bottom = np.clip(rim.max(axis=0) + 4, 0, self._size).astype(int)
        if min(right - left, bottom - top) < 2:
            return
        eye = (self._position - pose.position) @ pose.matrix - centre
        camera_to_platform = (pose.matrix.T @ self._camera_to_base).astype(np.float32)
        eye_x, eye_y, eye_z = eye.tolist()

        def reach(rays: Array) -> Array:
            """How far from the centre each ray meets the disc's plane."""
            x, y, z = (row[0] * rays[0] + row[1] * rays[1] + row[2] for row in camera_to_platform)
            travel = -eye_z / np.minimum(z, -1e-9)
            return np.hypot(eye_x + travel * x, eye_y + travel * y)

        rays = self._rays[:, top:bottom, left:right]
        distance = reach(rays)
        cover = (distance < radius).astype(np.float32)
        near_rim = np.abs(distance - radius) < 0.8 * np.hypot(*np.gradient(distance))
        down, across = (step[:, near_rim, None] for step in np.gradient(rays, axis=(1, 2)))
        samples = rays[:, near_rim, None] + across * _SUBPIXELS[0] + down * _SUBPIXELS[1]
        cover[near_rim] = (reach(samples) < radius).mean(axis=-1)
        patch = image[top:bottom, left:right]
        patch += cover * (_MARKER - patch)


class SimulatedCameras:
    """Both cameras of a config. They see a grey plate with the markers, and nothing else."""

    def __init__(self, config: Config) -> None:
        arguments.require("config", config, Config)
        self._cv2 = require("cv2", "vision", "rendering images")
        vision, self._settings = config.vision, config.simulation.vision
        self._markers = vision.require("camera_matrix", "position", "rpy")
        self._radius = vision.marker_radius
        size = self._settings.image_size
        self._views = [_View(camera, size) for camera in (vision.left, vision.right)]
        self._random = np.random.default_rng([config.simulation.seed, _NOISE_STREAM])
        # Drawing new noise would cost more than the rest of an image. So each image takes a random
        # window of this pool.
        pool = self._random.standard_normal((2 * size[1], 2 * size[0]), dtype=np.float32)
        self._noise = self._settings.image_noise * pool

    def render(self, pose: Pose) -> tuple[Array, Array]:
        """The left and the right image, as rows of 8-bit grey levels."""
        return self._render(self._views[0], pose), self._render(self._views[1], pose)

    def _render(self, view: _View, pose: Pose) -> Array:
        width, height = self._settings.image_size
        image = np.full((height, width), _BACKGROUND, np.float32)
        middle = self._markers.mean(axis=0)
        plate_radius = np.linalg.norm(self._markers - middle, axis=1).max() + 1.6 * self._radius
        if (plate := view.rim(pose, middle, plate_radius)) is not None:
            self._cv2.fillPoly(image, [np.round(plate).astype(np.int32)], _PLATE)
        for centre in self._markers:
            view.paint(image, pose, centre, self._radius)
        if self._settings.image_blur:
            image = self._cv2.GaussianBlur(image, (0, 0), self._settings.image_blur)
        top, left = self._random.integers((height, width))
        image += self._noise[top : top + height, left : left + width]
        return np.clip(image + 0.5, 0, 255).astype(np.uint8)
