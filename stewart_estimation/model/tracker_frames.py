"""Where a tracker stands, and where its target sits on the platform."""

from dataclasses import dataclass

from stewart_estimation.model.pose import Pose

IDENTITY = Pose([0.0, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Frames:
    """A tracker measures base_in_tracker @ pose @ target_in_platform."""

    tracker_in_base: Pose = IDENTITY
    target_in_platform: Pose = IDENTITY

    def platform_poses(self, measured: Pose) -> Pose:
        return self.tracker_in_base @ measured @ self.target_in_platform.inverse()

    def measured_poses(self, platform: Pose) -> Pose:
        return self.tracker_in_base.inverse() @ platform @ self.target_in_platform

    def after(self, first: "Frames") -> "Frames":
        """The composition: apply `first` to a measured pose, and then these frames."""
        return Frames(
            self.tracker_in_base @ first.tracker_in_base,
            self.target_in_platform @ first.target_in_platform,
        )
