"""OpenCV, or a message that names the extra which brings it."""

from functools import cache
from typing import Any

from stewart_estimation.system.extras import require


@cache
def opencv() -> Any:
    return require("cv2", "vision", "stereo vision")
