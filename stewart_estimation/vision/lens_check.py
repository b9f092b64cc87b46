"""Locating a camera whose lens may be described wrongly."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.sections.vision import CameraConfig, VisionConfig
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.vision.camera import Lens
from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.extrinsics import CameraFit, find_discs, locate_camera

_POOR = 0.25  # px, RMS; a correct lens model leaves under 0.1
_CLEARLY_BETTER = 0.4  # of the residual
# Where k1, k2, p1, p2 and k3 are among coefficients that come in another order.
_ORDERS = {
    "k1, k2, k3, p1, p2": [0, 1, 3, 4, 2],
    "k1, k2, k3, p2, p1": [0, 1, 4, 3, 2],
    "k1, k2, p2, p1, k3": [0, 1, 3, 2, 4],
}


@dataclass(frozen=True, eq=False)
class CheckedCamera:
    fit: CameraFit
    distortion: Array  # with which it was found
    findings: list[Finding]


def locate_with_lens_check(
    vision: VisionConfig, side: str, images: Callable[[], Iterable[Array]], poses: Pose
) -> CheckedCamera:
    """If the config's distortion fits poorly, the usual mistakes in it are tried too."""
    camera: CameraConfig = getattr(vision, side)
    markers, key = vision.require("camera_matrix"), f"vision.{side}.distortion"

    def fitted(distortion: Array) -> CameraFit:
        lens = Lens(replace(camera, distortion=distortion))
        discs = [find_discs(image, lens) for image in images()]
        return locate_camera(discs, poses, lens, markers, vision.marker_radius)

    given, refusal = None, None
    try:
        given = fitted(camera.distortion)
    except VisionError as error:
        refusal = VisionError(f"{side} camera: {error}")
    if given and given.residual < _POOR:
        return CheckedCamera(given, camera.distortion, [])
    others = []
    for cause, distortion in _other_distortions(camera.distortion).items():
        with suppress(VisionError):
            others.append((fitted(distortion), distortion, cause))
    limit = _CLEARLY_BETTER * given.residual if given else _POOR
    if others := [other for other in others if other[0].residual < limit]:
        fit, distortion, cause = min(others, key=lambda other: other[0].residual)
        before = f"only to {given.residual:.2g} px" if given else "not at all"
        message = (
            f"the {side} lens is described wrongly: the images fit {before} with {key}, and to "
            f"{fit.residual:.2g} px if {cause}. The new config has {distortion.tolist()}"
        )
        return CheckedCamera(fit, distortion, [Finding(Level.WARN, "lens_corrected", message)])
    if given is None:
        raise refusal or AssertionError
    message = (
        f"the {side} images fit only to {given.residual:.2g} px, so the camera may be centimetres "
        f"from where it was found. Check its lens: {key} is k1, k2, p1, p2, k3, and the images "
        "must be raw and of the size that camera_matrix is for. Then check the poses and markers"
    )
    return CheckedCamera(given, camera.distortion, [Finding(Level.WARN, "poor_lens_fit", message)])


def _other_distortions(distortion: Array) -> dict[str, Array]:
    if not distortion.any():
        return {}
    others = {"they are rectified already, and so have no distortion": np.zeros(5)}
    if not distortion[5:].any():
        five = np.append(distortion, np.zeros(5))[:5]
        others |= {f"its order is {name}": five[places] for name, places in _ORDERS.items()}
    return others
