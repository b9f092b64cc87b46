"""Grey images, from files, arrays and the bytes of a sensor_msgs/Image."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.numerics.arrays import Array
from stewart_estimation.system.extras import require
from stewart_estimation.vision._opencv import opencv
from stewart_estimation.vision.errors import VisionError

MOST_PIXELS = 1 << 25  # 8K video has a little less
LARGEST_FILE = 8 * MOST_PIXELS  # bytes: four channels of 16 bits, not packed
# Channels, and OpenCV's conversion to grey.
_ENCODINGS = {
    "mono8": (1, None),
    "8UC1": (1, None),
    "rgb8": (3, "COLOR_RGB2GRAY"),
    "bgr8": (3, "COLOR_BGR2GRAY"),
    "rgba8": (4, "COLOR_RGBA2GRAY"),
    "bgra8": (4, "COLOR_BGRA2GRAY"),
}


def read_image(path: str | Path) -> Array:
    cv2 = opencv()
    try:
        _refuse_large(path)
        data = np.fromfile(path, np.uint8)
    except OSError as error:
        raise VisionError(f"cannot read the image {path}: {error.strerror}") from None
    # The calibration describes the sensor's pixels, whichever way up the camera was held.
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = cv2.imdecode(data, flags)
    except cv2.error:
        image = None
    if image is None:
        raise _no_image(path)
    return as_grey(image)


def _no_image(path: str | Path) -> VisionError:
    return VisionError(f"{path} is not a whole image; give a PNG, TIFF, PGM or JPEG file")


def _refuse_large(path: str | Path) -> None:
    """Check the size in the file's header, since a small file can unpack to gigabytes."""
    pillow = require("PIL.Image", "vision", "Reading an image")
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            width, height = pillow.open(file).size
        except pillow.DecompressionBombError:
            width, height = MOST_PIXELS, 2
        except (OSError, ValueError, SyntaxError):
            raise _no_image(path) from None
    if width * height > MOST_PIXELS or Path(path).stat().st_size > LARGEST_FILE:
        raise VisionError(
            f"{path} has more than {MOST_PIXELS:,} pixels or {LARGEST_FILE >> 20} MiB; give the "
            "camera's own image, or set the camera to a smaller one"
        )


def unpack_image(data: Any, encoding: str, width: int, height: int, step: int) -> Array:
    """From the fields of a sensor_msgs/Image, whose rows may be padded."""
    if encoding not in _ENCODINGS:
        raise VisionError(
            f"the encoding {encoding!r} is not supported; set the camera to mono8, rgb8 or bgr8"
        )
    channels, conversion = _ENCODINGS[encoding]
    if not 0 < width * channels <= step or not 0 < step * height <= len(data):
        raise VisionError(
            f"an image of {len(data)} bytes cannot be {width} × {height} {encoding} with a step of "
            f"{step}; check the camera's driver"
        )
    rows = np.frombuffer(data, np.uint8, step * height).reshape(height, step)[:, : width * channels]
    if conversion is None:
        return rows
    cv2 = opencv()
    return cv2.cvtColor(rows.reshape(height, width, channels), getattr(cv2, conversion))


def as_grey(image: Any) -> Array:
    """Contiguous 8-bit rows. Deeper images are scaled to their brightest pixel."""
    array = np.asarray(image)
    if array.ndim == 3 and array.shape[2] in (1, 3, 4):
        array = array[..., :3].mean(axis=2)
    if array.ndim != 2 or min(array.shape) < 16:
        raise VisionError(f"an array of shape {array.shape} is not an image of 16 × 16 or more")
    if array.dtype != np.uint8:
        levels = np.nan_to_num(array.astype(float), copy=False, posinf=0.0)
        np.maximum(levels, 0.0, out=levels)
        levels *= 255 / (levels.max() or 1.0)
        array = np.rint(levels, out=levels).astype(np.uint8)
    return np.ascontiguousarray(array)
