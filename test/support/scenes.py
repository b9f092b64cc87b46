"""The vision paper's machine, and a second renderer that draws with OpenCV's own camera model."""

import numpy as np

from stewart_estimation import Pose, load_config
from stewart_estimation.numerics import rotation
from stewart_estimation.system.resources import resource_path

ZUO_PATH = resource_path("config/zuo.yaml")
ZUO = load_config(ZUO_PATH)
RANGE = np.array([0.15, 0.15, 0.05, *np.radians([5, 5, 10])])
_FINE = 16


def pose_in_range(shares):
    return Pose.from_xyz_rpy(np.array([0, 0, 1, 0, 0, 0]) + RANGE * shares)


def pose_error(found, true):
    turn = rotation.difference(found.orientation, true.orientation)
    return np.concatenate([found.position - true.position, turn], axis=-1)


def mm_and_degrees(found, true):
    shift, turn = np.linalg.norm(pose_error(found, true).reshape(2, 3), axis=1)
    return np.array([1e3 * shift, np.degrees(turn)])


def project(camera, points):
    import cv2

    to_camera = rotation.inverse(rotation.from_rpy(camera.rpy))
    seen = rotation.rotate(to_camera, points - camera.position)
    distortion = np.append(camera.distortion, np.zeros(8))[:8]
    matrix = np.array(camera.camera_matrix)
    return cv2.projectPoints(seen, np.zeros(3), np.zeros(3), matrix, distortion)[0][:, 0]


def coverage(camera, pose, centres, radius, size=(768, 576)):
    """How much of each pixel the discs cover, from polygons drawn on a finer grid."""
    import cv2

    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    margin = 300
    image = np.zeros((size[1] + 2 * margin, size[0] + 2 * margin), np.float32)
    for centre in centres:
        rim = project(camera, pose.transform(centre + circle)) + margin
        low = rim.min(axis=0).astype(int) - 2
        width, height = rim.max(axis=0).astype(int) + 3 - low
        fine = np.zeros((height * _FINE, width * _FINE), np.uint8)
        corners = np.round((rim - low + 0.5) * _FINE - 0.5).astype(np.int32)
        cv2.fillPoly(fine, [corners], 255)
        patch = image[low[1] : low[1] + height, low[0] : low[0] + width]
        patch += cv2.resize(fine, (int(width), int(height)), interpolation=cv2.INTER_AREA) / 255
    return image[margin:-margin, margin:-margin].clip(0, 1)


def draw(config, pose, *, dark=20, bright=220, blur=0.6, noise=1.5, shade=0, gamma=1, **others):
    """Both images. `shade` dims them towards one side; `markers` and `size` replace the true."""
    import cv2

    random, images = np.random.default_rng(others.get("seed", 0)), []
    markers, size = others.get("markers", config.vision.markers), others.get("size", (768, 576))
    for camera in (config.vision.left, config.vision.right):
        cover = coverage(camera, pose, markers, config.vision.marker_radius, size)
        light = np.linspace(1, 1 - shade, size[0], dtype=np.float32)
        image = (dark + (bright - dark) * cover) * light
        image = cv2.GaussianBlur(image, (0, 0), blur) if blur else image
        image = 255 * (image / 255) ** gamma if gamma != 1 else image
        image += noise * random.standard_normal(image.shape, dtype=np.float32)
        images.append(np.clip(image + 0.5, 0, 255).astype(np.uint8))
    return images
