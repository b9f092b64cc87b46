import array
import itertools
import json
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="node tests need rclpy")
pytest.importorskip("cv2", reason="vision needs OpenCV")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image

from stewart_estimation.config.file import default_config_path, format_config
from stewart_estimation.description.deployments import DEPLOYMENTS
from stewart_estimation.nodes._images import info_message, lens_of
from stewart_estimation.nodes._messages import pose_message, pose_of, stamp_of, stamped
from stewart_estimation.vision.errors import VisionError
from support.command_line import stewart
from support.launching import ros2_launch
from support.ros import START_NS
from support.scenes import ZUO, draw, mm_and_degrees, pose_in_range

SIDES = ("left", "right")
POSE = pose_in_range(0.4)


def paced(action, period):
    """`action` as a condition to wait for, which acts only now and then."""
    due = 0.0

    def condition():
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + period
            return action()

    return condition


def image_of(grey, encoding):
    """With four bytes of padding in each row."""
    pixels = grey if encoding == "mono8" else np.dstack([grey, grey, grey // 2])
    rows = np.pad(pixels.reshape(len(grey), -1), ((0, 0), (0, 4)))
    height, width = grey.shape
    message = Image(height=height, width=width, step=rows.shape[1], encoding=encoding)
    message.data = array.array("B", rows.tobytes())
    return message


def test_stereo_pose_takes_its_lenses_from_camera_info_and_explains_each_refusal(ros):
    lensless = {f"vision.{side}.camera_matrix": None for side in SIDES}
    ros.start("stereo_pose", ZUO.updated(lensless))
    poses = ros.collect(PoseStamped, "vision/pose")
    cameras = [ros.publisher(Image, f"{side}/image_raw", 4) for side in SIDES]
    infos = [ros.publisher(CameraInfo, f"{side}/camera_info") for side in SIDES]
    stamps, images = itertools.count(START_NS, 10**8), draw(ZUO, POSE)

    def show_until(done, greys, encoding="mono8", skew_ns=0, calibrated=True):
        messages = [image_of(grey, encoding) for grey in greys]

        def show():
            stamp_ns = next(stamps)
            for index, side in enumerate(SIDES):
                if calibrated:
                    infos[index].publish(info_message(getattr(ZUO.vision, side), 768, 576))
                cameras[index].publish(stamped(messages[index], stamp_ns + index * skew_ns))
            return done()

        ros.wait_for(paced(show, 0.2))

    def reported(text):
        return lambda: any(text in status.message for status in ros.statuses("stereo_pose"))

    show_until(reported("publish left/camera_info"), images, calibrated=False)
    refused_from_ns = next(stamps)
    hidden = np.full_like(images[1], 20)
    show_until(reported("right image shows 0 of the 3"), (images[0], hidden))
    show_until(reported("'yuv422' is not supported"), images, "yuv422")
    show_until(reported("trigger the cameras together"), images, skew_ns=3 * 10**7)
    assert not [pose for pose in poses if stamp_of(pose) > refused_from_ns]
    for encoding in ("mono8", "rgb8", "bgr8", "best effort"):
        if encoding == "best effort":
            encoding, qos = "mono8", qos_profile_sensor_data
            ros.node.destroy_publisher(cameras[0])
            cameras[0] = ros.publisher(Image, "left/image_raw", qos)
        first_ns = next(stamps)
        show_until(lambda n=first_ns: poses and stamp_of(poses[-1]) > n, images, encoding)
        assert (mm_and_degrees(pose_of(poses[-1]), POSE) < (0.1, 0.015)).all()
    assert poses[-1].header.frame_id == "base_link" and stamp_of(poses[-1]) % 10**8 == 0
    assert len({stamp_of(pose) for pose in poses}) == len(poses)


def test_camera_info_is_followed_through_binning_and_a_region_of_interest():
    info = info_message(ZUO.vision.left, 768, 576)
    with pytest.raises(VisionError, match="at this resolution"):
        lens_of(info, Image(width=200, height=100))
    info.binning_x = info.binning_y = 2
    info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height = 100, 50, 400, 200
    # The binned pixel 0 covers the sensor's pixels 100 and 101.
    expected = [440, 0, (386.2 - 100.5) / 2, 0, 440, (285.4 - 50.5) / 2, 0, 0, 1]
    assert lens_of(info, Image(width=200, height=100))["camera_matrix"] == pytest.approx(expected)
    info.distortion_model = "equidistant"
    with pytest.raises(VisionError, match="equidistant"):
        lens_of(info, Image(width=200, height=100))
    assert lens_of(CameraInfo(), Image()) == {}


@pytest.mark.parametrize(("feedback", "topic"), [("fk", "fk/pose"), ("fuser", "pose")])
def test_pose_controller_corrects_a_goal_sent_once_and_holds_without_feedback(ros, feedback, topic):
    ros.start("pose_controller", ZUO.updated({"controller.feedback": feedback}))
    commands = ros.collect(PoseStamped, "pose/command")
    goals, measured = ros.publisher(PoseStamped, "pose/goal"), ros.publisher(PoseStamped, topic)
    ros.wait_for_status("pose_controller")
    offset = np.array([0.003, 0.0, -0.002])
    goals.publish(pose_message(0, "", np.full(3, np.nan), POSE.orientation))
    goals.publish(pose_message(0, "", POSE.position, POSE.orientation))
    goals.publish(pose_message(0, "map", POSE.position + 0.1, POSE.orientation))
    ros.wait_for(lambda: commands)

    def answer():
        reached = pose_of(commands[-1]).position + offset
        measured.publish(pose_message(stamp_of(commands[-1]), "", reached, POSE.orientation))
        return np.abs(reached - POSE.position).max() < 3e-5

    ros.wait_for(paced(answer, 0.05), "the error to vanish")
    ros.wait_for_status("pose_controller", "correction is held")
    count = len(commands)
    ros.wait_for(lambda: len(commands) > count + 20)
    assert commands[-1].pose == commands[-5].pose
    np.testing.assert_allclose(pose_of(commands[-1]).position, POSE.position - offset, atol=3e-5)
    assert any("goal ignored" in status.message for status in ros.statuses("pose_controller"))


def test_the_vision_demo_closes_the_loop(tmp_path):
    command = [sys.executable, "-m", "stewart_estimation", "demo", "--vision", "--duration", "10"]
    command += ["--report", tmp_path / "demo.html"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["vision"]["position"] < 5e-5 and result["open_loop"]["position"] > 2e-3
    assert "<h2>Pose loop</h2>" in (tmp_path / "demo.html").read_text(encoding="utf-8")
    # A busy computer delays the commands. The figure for the loop is test_vision_loop.py's.
    assert result["closed_loop"]["position"] < 0.5 * result["open_loop"]["position"]


def test_the_demo_refuses_at_once_what_would_fail_after_its_run(tmp_path):
    assert (
        "lacks vision.markers"
        in stewart("demo", "--vision", "--config", default_config_path()).refusal
    )
    assert "not a regular file" in stewart("demo", "--report", tmp_path).refusal
    blind = tmp_path / "blind.yaml"
    blind.write_text(format_config(ZUO.updated({"vision.left.rpy": [0, 0, 0]})), encoding="utf-8")
    assert "left image shows 0" in stewart("demo", "--vision", "--config", blind).refusal
    assert "also an input" in stewart("demo", "--config", blind, "--report", blind).refusal


def test_vision_launch_brings_the_platform_to_its_goal(ros, tmp_path):
    with ros2_launch(tmp_path, "vision.launch.py", "namespace:=rig", "profile:=rest"):
        truth = ros.collect(PoseStamped, "/rig/sim/pose")
        for name in DEPLOYMENTS["vision"]:
            ros.wait_for(lambda name=name: ros.statuses(f"rig/{name}"), name)
        commands, home = ros.collect(PoseStamped, "/rig/pose/command"), ZUO.geometry.home_pose

        def arrived():
            corrected = commands and mm_and_degrees(pose_of(commands[-1]), home)[0] > 2
            return corrected and truth and mm_and_degrees(pose_of(truth[-1]), home)[0] < 0.1

        ros.wait_for(arrived, "the loop to close")
        assert ros.node.count_publishers("/rig/pose/command") == 1
