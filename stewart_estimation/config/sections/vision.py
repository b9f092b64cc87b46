"""The markers, the stereo cameras, and the frames of measured poses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.config.schema import Section, parameter, subsection
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.tracker_frames import Frames
from stewart_estimation.numerics.arrays import Array

SIDES = ("left", "right")
_FARTHEST = 1e9  # m; beyond it, and at NaN, a number is no measurement


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraConfig(Section):
    camera_matrix: Array | None = parameter(
        float,
        None,
        "fx, 0, cx, 0, fy, cy, 0, 0, 1, as k in CameraInfo.",
        unit="px",
        shape=(3, 3),
    )
    distortion: Array = parameter(
        float,
        (),
        "k1, k2, p1, p2, k3 and, for the rational model, k4, k5, k6, as d in CameraInfo. Those "
        "left out are zero.",
        shape=(-1,),
    )
    position: Array | None = parameter(
        float,
        None,
        "The optical frame's origin in base_link.",
        unit="m",
        shape=(3,),
    )
    rpy: Array | None = parameter(
        float,
        None,
        "The attitude of the optical frame (z ahead, x to the right, y down), in base_link.",
        unit="rad",
        shape=(3,),
    )

    def _check(self) -> None:
        k = self.camera_matrix
        if k is not None and not (min(k[0, 0], k[1, 1]) > 0 and np.allclose(k[2], (0, 0, 1))):
            raise ConfigError(
                "camera_matrix must be fx, 0, cx, 0, fy, cy, 0, 0, 1, with fx and fy above zero"
            )
        if self.distortion[8:].any():
            raise ConfigError(
                "distortion has more than 8 coefficients; calibrate the camera with the "
                "plumb_bob or the rational_polynomial model"
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class VisionConfig(Section):
    markers: Array | None = parameter(
        float,
        None,
        "x, y, z of the centres of three bright discs, in platform.",
        unit="m",
        shape=(3, 3),
    )
    marker_radius: float = parameter(float, 0.1, "Each disc's radius.", unit="m", above=0.0)
    tracker_in_base: Array = parameter(
        float,
        (0.0,) * 6,
        "x, y, z, roll, pitch, yaw in base_link of the frame that all measured poses are given in.",
        unit="m, rad",
        shape=(6,),
    )
    target_in_platform: Array = parameter(
        float,
        (0.0,) * 6,
        "The pose in platform of the target that the tracker measures.",
        unit="m, rad",
        shape=(6,),
    )
    left: CameraConfig = subsection(CameraConfig)
    right: CameraConfig = subsection(CameraConfig)

    def _check(self) -> None:
        if self.markers is not None:
            edges = self.markers - np.roll(self.markers, 1, axis=0)
            sides = np.linalg.norm(edges, axis=1)
            if np.linalg.norm(np.cross(edges[0], edges[1])) <= 0.02 * sides.max() ** 2:
                raise ConfigError("markers lie on one line; place them in a wide triangle")
            if sides.min() <= 2 * self.marker_radius:
                raise ConfigError(
                    f"marker_radius of {self.marker_radius:g} makes the discs overlap; give the "
                    "radius, in metres"
                )
        left, right = self.left.position, self.right.position
        if left is not None and right is not None and np.array_equal(left, right):
            raise ConfigError("left.position equals right.position; stereo needs two viewpoints")

    @cached_property
    def frames(self) -> Frames:
        return Frames(*map(Pose.from_xyz_rpy, (self.tracker_in_base, self.target_in_platform)))

    @cached_property
    def has_frames(self) -> bool:
        return bool(self.tracker_in_base.any() or self.target_in_platform.any())

    def platform_pose(self, measured: Pose) -> Pose:
        """What a measured pose, or an array of them, says of platform in base_link."""
        return self.frames.platform_poses(measured) if self.has_frames else measured

    def platform_series(self, measured: Series) -> Series:
        """`platform_pose` for a log's stream. A row that is no pose stays as it is."""
        if not self.has_frames:
            return measured
        values = measured.values.copy()
        rows = np.flatnonzero((np.abs(values[:, :7]) < _FARTHEST).all(axis=1))
        rows = rows[np.linalg.norm(values[rows, 3:7], axis=1) > 0.5]
        poses = self.platform_pose(measured.select(rows).poses())
        values[rows, :7] = np.hstack([poses.position, poses.orientation])
        return Series(measured.stamps_ns, values)

    def require(self, *camera_keys: str) -> Array:
        """The markers. Raises unless they are set, and these keys of both cameras."""
        missing = ["markers"] if self.markers is None else []
        for side in SIDES:
            camera = getattr(self, side)
            missing += [f"{side}.{key}" for key in camera_keys if getattr(camera, key) is None]
        if self.markers is None or missing:
            raise ConfigError(
                f"the config lacks vision.{', vision.'.join(missing)}; config/zuo.yaml is an "
                "example, and stewart calibrate cameras finds the cameras' poses"
            )
        return self.markers
