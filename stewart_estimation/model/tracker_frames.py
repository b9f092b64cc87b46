"""Where a tracker stands, and where its target sits on the platform."""

from dataclasses import dataclass, field

import numpy as np

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation


def compose(outer: Pose, inner: Pose) -> Pose:
    position = outer.position + rotation.rotate(outer.orientation, inner.position)
    return Pose(position, rotation.multiply(outer.orientation, inner.orientation))


def invert(pose: Pose) -> Pose:
    back = rotation.inverse(pose.orientation)
    return Pose(-rotation.rotate(back, pose.position), back)


def identity() -> Pose:
    return Pose(np.zeros(3))


@dataclass(frozen=True, eq=False)
class Frames:
    """A tracker measures base_in_tracker · pose · target_in_platform."""

    tracker_in_base: Pose = field(default_factory=identity)
    target_in_platform: Pose = field(default_factory=identity)

    def platform_poses(self, measured: Pose) -> Pose:
        return compose(compose(self.tracker_in_base, measured), invert(self.target_in_platform))

    def measured_poses(self, platform: Pose) -> Pose:
        return compose(compose(invert(self.tracker_in_base), platform), self.target_in_platform)

    def after(self, first: "Frames") -> "Frames":
        """The frames that map a measured pose as `first` and then these do."""
        return Frames(
            compose(self.tracker_in_base, first.tracker_in_base),
            compose(self.target_in_platform, first.target_in_platform),
        )
