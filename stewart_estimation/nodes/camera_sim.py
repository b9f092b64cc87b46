"""Two simulated cameras that watch the simulated machine."""

from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, Image

from stewart_estimation.config.sections.vision import SIDES
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Status
from stewart_estimation.nodes._images import image_message, info_message
from stewart_estimation.nodes._messages import pose_of, stamp_of, stamped
from stewart_estimation.nodes._node import StewartNode
from stewart_estimation.nodes._run import run_node
from stewart_estimation.nodes._topics import TopicWatch
from stewart_estimation.numerics.arrays import to_ns
from stewart_estimation.simulation.cameras import SimulatedCameras
from stewart_estimation.system.extras import require

_USUAL_SKIP, _CLOCK_JUMP = 1, 300  # skipped frames; a count between these two means overload


class CameraSim(StewartNode):
    def __init__(self) -> None:
        super().__init__("camera_sim")
        require("cv2", "vision", "camera_sim").setNumThreads(1)
        settings = self.config.simulation.vision
        self._cameras = SimulatedCameras(self.config)
        self._period_ns = to_ns(1 / settings.image_rate)
        self._frame_number: int | None = None
        self._pairs = 0
        self._outputs = [
            (
                f"{self.config.frame_prefix}{side}_camera_optical",
                info_message(getattr(self.config.vision, side), *settings.image_size),
                self.create_publisher(CameraInfo, f"{side}/camera_info", 4),
                self.create_publisher(Image, f"{side}/image_raw", 4),
            )
            for side in SIDES
        ]
        # Only the newest pose waits, so that a slow computer skips frames and does not lag.
        watch = TopicWatch(PoseStamped, self._on_pose, self.load, self.now_ns)
        self.subscribe(PoseStamped, "sim/pose", watch, QoSProfile(depth=1))

    def status(self) -> Status:
        return super().status() + Status(values={"image pairs": self._pairs})

    def _on_pose(self, message: PoseStamped) -> None:
        stamp_ns = stamp_of(message)
        if stamp_ns // self._period_ns == self._frame_number:
            return
        try:
            images = self._cameras.render(pose_of(message))
        except StewartError as error:
            self.get_logger().warning(f"sim/pose is ignored: {error}", once=True)
            return
        last, self._frame_number = self._frame_number, stamp_ns // self._period_ns
        if last is not None and _USUAL_SKIP < self._frame_number - last - 1 < _CLOCK_JUMP:
            self.load.count_shed(self._frame_number - last - 1)
        self._pairs += 1
        for grey, (frame, info, infos, pictures) in zip(images, self._outputs, strict=True):
            infos.publish(stamped(info, stamp_ns, frame))
            pictures.publish(image_message(stamp_ns, frame, grey))


def main() -> int:
    return run_node(CameraSim)


if __name__ == "__main__":
    raise SystemExit(main())
