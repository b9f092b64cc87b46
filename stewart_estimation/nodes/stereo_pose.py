"""The platform's pose from two cameras that see its markers."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, Image

from stewart_estimation.config.sections.vision import SIDES
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.nodes._images import ImageInput, grey_of, lens_of
from stewart_estimation.nodes._messages import pose_message, stamp_of
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.system.extras import require
from stewart_estimation.vision.pairing import MAX_SKEW, Pairing
from stewart_estimation.vision.stereo_tracker import StereoTracker


class StereoPoseNode(StewartNode):
    LONGEST_WAIT = 0.15  # s; a newer image makes an older one needless

    def __init__(self) -> None:
        super().__init__("stereo_pose")
        self.load.may_shed = True  # images are too large to queue
        self.config.vision.require("position", "rpy")
        # More threads only waste time on small patches.
        require("cv2", "vision", "stereo_pose").setNumThreads(1)
        self._poses = self.output(PoseStamped, "vision/pose")
        self._pairing: Pairing[Image] = Pairing()
        self._infos: dict[str, CameraInfo] = {}
        self._lenses: dict[str, Any] = {}
        self._tracker: StereoTracker | None = None
        self._totals: Counter[str] = Counter(poses=0, refused=0)
        self._recent: Counter[str] = Counter()
        self._refusal = ""
        self._quality: dict[str, float] = {}
        for side in SIDES:
            on_info = partial(self._on_info, side)
            self.overhear(CameraInfo, f"{side}/camera_info", on_info)
            ImageInput(self, f"{side}/image_raw", partial(self._on_image, side))

    def status(self) -> Status:
        recent, self._recent = self._recent, Counter()
        findings = []
        if silent := [f"{side}/image_raw" for side in SIDES if not recent[side]]:
            if self._totals.total() or not self.is_starting:
                message = f"no images on {', '.join(silent)}"
                findings.append(Finding(Level.WARN, "no_images", message))
        elif recent["refused"]:
            findings.append(Finding(Level.WARN, "no_pose", self._refusal))
        elif not recent["poses"]:
            message = (
                f"no left and right stamps within {MAX_SKEW * 1e3:g} ms of each other; trigger the "
                "cameras together"
            )
            findings.append(Finding(Level.WARN, "unpaired", message))
        return super().status() + Status(findings, {**self._totals, **self._quality})

    def _on_info(self, side: str, message: CameraInfo) -> None:
        self._infos[side] = message

    def _on_image(self, side: str, message: Image) -> None:
        self._recent[side] += 1
        pair = self._pairing.add(SIDES.index(side), stamp_of(message), message)
        if pair is None:
            return
        stamp_ns, left, right = pair
        try:
            measured = self._tracker_for(left, right).measure(grey_of(left), grey_of(right))
        except StewartError as error:
            self._refusal = str(error)
            self._count("refused")
            return
        pose, variances = measured.pose, measured.covariance.diagonal()
        self._poses.publish(
            pose_message(stamp_ns, self.base_frame, pose.position, pose.orientation)
        )
        self._count("poses")
        self._quality = {
            "residual (px)": measured.residual,
            "position stddev (m)": float(np.sqrt(variances[:3].sum())),
            "attitude stddev (rad)": float(np.sqrt(variances[3:].sum())),
        }

    def _count(self, outcome: str) -> None:
        self._totals[outcome] += 1
        self._recent[outcome] += 1

    def _tracker_for(self, *images: Image) -> StereoTracker:
        """A tracker with the lenses of the latest camera_info, or else with those of the config."""
        lenses = {}
        for side, image in zip(SIDES, images, strict=True):
            lens = lens_of(self._infos[side], image) if side in self._infos else {}
            if not lens and getattr(self.config.vision, side).camera_matrix is None:
                raise StewartError(
                    f"no calibration for the {side} camera; publish {side}/camera_info, or set "
                    f"vision.{side}.camera_matrix"
                )
            lenses.update({f"vision.{side}.{key}": value for key, value in lens.items()})
        if self._tracker is None or lenses != self._lenses:
            self._tracker, self._lenses = StereoTracker(self.config.updated(lenses)), lenses
        return self._tracker


def main() -> int:
    return run_node(StereoPoseNode)


if __name__ == "__main__":
    raise SystemExit(main())
