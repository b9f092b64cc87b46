"""Receives images, and converts between a camera's messages and arrays."""

import array
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image

from stewart_estimation.config.sections.vision import CameraConfig
from stewart_estimation.nodes._messages import stamp_of, stamped
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._topics import TopicWatch
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.images import unpack_image

_DEPTH = 30  # more images than arrive in the time that one may wait


class ImageInput:
    """An image subscription that becomes reliable if all its publishers are.

    Best effort matches every camera, but loses a whole image if one of its fragments is lost.
    """

    def __init__(self, node: StewartNode, topic: str, callback: Callable[[Image], None]) -> None:
        self._node, self._topic, self._callback = node, topic, callback
        self._best_effort: Any = self._subscribe(ReliabilityPolicy.BEST_EFFORT)
        self._reliable: Any = None
        self._has_changed = False
        self._last_ns = 0
        self._full_name = self._best_effort.topic_name
        node.every(0.25, self._follow_publishers)

    def _subscribe(self, reliability: ReliabilityPolicy) -> Any:
        reliable = reliability == ReliabilityPolicy.RELIABLE
        qos = QoSProfile(depth=_DEPTH, reliability=reliability)
        callback = self._on_reliable if reliable else self._on_best_effort
        watch = TopicWatch(Image, callback, self._node.load, self._node.now_ns)
        return self._node.subscribe(Image, self._topic, watch, qos)

    def _on_best_effort(self, image: Image) -> None:
        if not self._has_changed:
            self._last_ns = stamp_of(image)
            self._callback(image)

    def _on_reliable(self, image: Image) -> None:
        if self._has_changed or not 0 < stamp_of(image) <= self._last_ns:
            self._callback(image)
        self._has_changed = True

    def _follow_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._full_name)
        offers = {publisher.qos_profile.reliability for publisher in publishers}
        if offers != {ReliabilityPolicy.RELIABLE}:
            if self._reliable is not None:
                self._node.destroy_subscription(self._reliable)
            self._reliable, self._has_changed = None, False
            self._best_effort = self._best_effort or self._subscribe(ReliabilityPolicy.BEST_EFFORT)
        elif self._reliable is None:
            self._reliable = self._subscribe(ReliabilityPolicy.RELIABLE)
        elif self._has_changed and self._best_effort is not None:
            self._node.destroy_subscription(self._best_effort)
            self._best_effort = None


def grey_of(image: Image) -> Array:
    return unpack_image(image.data, image.encoding, image.width, image.height, image.step)


def lens_of(info: CameraInfo, image: Image) -> dict[str, list[float]]:
    """`camera_matrix` and `distortion` for this image; nothing if the camera is not calibrated."""
    if not info.k[0]:
        return {}
    if info.distortion_model not in ("", "plumb_bob", "rational_polynomial"):
        raise VisionError(
            f"the distortion model {info.distortion_model!r} is not supported; calibrate the "
            "camera with plumb_bob or rational_polynomial"
        )
    # The calibration is that of the whole sensor, and the image may be a binned part of it.
    roi, across, down = info.roi, info.binning_x or 1, info.binning_y or 1
    size = ((roi.width or info.width) // across, (roi.height or info.height) // down)
    if all(size) and size != (image.width, image.height):
        raise VisionError(
            f"camera_info describes images of {size[0]} × {size[1]}, but they are {image.width} × "
            f"{image.height}; calibrate the camera at this resolution"
        )
    matrix = np.array(info.k, dtype=float).reshape(3, 3)
    matrix[:2, 2] -= (roi.x_offset + (across - 1) / 2, roi.y_offset + (down - 1) / 2)
    matrix[:2] /= [[across], [down]]
    return {"camera_matrix": matrix.ravel().tolist(), "distortion": list(info.d)}


def image_message(stamp_ns: int, frame: str, grey: Array) -> Image:
    height, width = grey.shape
    message = Image(height=height, width=width, step=width, encoding="mono8")
    message.data = array.array("B", grey.tobytes())  # any other type is checked byte by byte
    return stamped(message, stamp_ns, frame)


def info_message(camera: CameraConfig, width: int, height: int) -> CameraInfo:
    assert camera.camera_matrix is not None
    rational = bool(camera.distortion[5:].any())
    return CameraInfo(
        width=width,
        height=height,
        distortion_model="rational_polynomial" if rational else "plumb_bob",
        d=np.append(camera.distortion, np.zeros(8))[: 8 if rational else 5].tolist(),
        k=camera.camera_matrix.ravel().tolist(),
        r=np.eye(3).ravel().tolist(),
        p=(camera.camera_matrix @ np.eye(3, 4)).ravel().tolist(),
    )
