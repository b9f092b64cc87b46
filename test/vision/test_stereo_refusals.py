import numpy as np
import pytest

pytest.importorskip("cv2", reason="vision needs OpenCV")

import cv2
from hypothesis import given, settings
from hypothesis import strategies as st

from stewart_estimation import Pose
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.images import unpack_image
from stewart_estimation.vision.pairing import Pairing
from stewart_estimation.vision.stereo_tracker import StereoTracker
from support.scenes import ZUO, draw, mm_and_degrees, pose_in_range, project

POSE = pose_in_range([0.5, -0.3, 0.2, 0.6, -0.4, 0.5])
MARKERS = ZUO.vision.markers
IMAGES = draw(ZUO, POSE)
LEFT_CENTRES = project(ZUO.vision.left, POSE.transform(MARKERS))


def spotted(centre, radius, level):
    left = IMAGES[0].copy()
    fixed_point = np.round(16 * np.append(centre, radius)).astype(int).tolist()
    cv2.circle(left, fixed_point[:2], fixed_point[2], level, -1, cv2.LINE_AA, 4)
    return left, IMAGES[1]


def reason(images, config=ZUO):
    with pytest.raises(VisionError) as refusal:
        StereoTracker(config).measure(*images)
    return str(refusal.value)


def test_a_hidden_marker_gives_no_pose_even_while_tracking_and_the_next_pair_does():
    tracker = StereoTracker(ZUO)
    tracker.measure(*IMAGES)
    with pytest.raises(VisionError, match="left image shows 2 of the 3"):
        tracker.measure(*spotted(LEFT_CENTRES[0], 50, 20))
    assert mm_and_degrees(tracker.measure(*IMAGES).pose, POSE)[0] < 0.1


@pytest.mark.parametrize("level", [20, 255])
def test_a_marker_that_is_partly_covered_or_touched_by_glare_gives_no_pose(level):
    assert "2 of the 3" in reason(spotted(LEFT_CENTRES[1] + (35, 0), 22, level))


def test_a_marker_on_the_images_border_gives_no_pose():
    cut = int(LEFT_CENTRES[:, 0].max()) + 25
    assert "2 of the 3" in reason((IMAGES[0][:, :cut], IMAGES[1]))


def test_a_stray_bright_spot_gives_no_pose_even_while_tracking_but_a_glint_is_ignored():
    tracker = StereoTracker(ZUO)
    assert mm_and_degrees(tracker.measure(*spotted((60, 70), 5, 255)).pose, POSE)[0] < 0.1
    for radius in (34, 12):
        with pytest.raises(VisionError, match=r"left image has a stray .* x = 60, y = 70"):
            tracker.measure(*spotted((60, 70), radius, 255))


def test_a_stray_disc_opposite_a_hidden_marker_does_not_turn_the_pose_half_round():
    config = ZUO.updated({"vision.markers": MARKERS / 2, "vision.marker_radius": 0.05})
    seen = np.array([MARKERS[1] + MARKERS[2] - MARKERS[0], *MARKERS[1:]]) / 2
    assert "from home" in reason(draw(config, POSE, markers=seen), config)


def test_no_spot_or_shadow_gives_a_wrong_pose():
    accepted = []

    @settings(max_examples=150)
    @given(
        marker=st.integers(0, 2),
        angle=st.floats(0, 6.3),
        radius=st.floats(1, 70),
        overlap=st.floats(-6, 12) | st.floats(-100, 100),
        level=st.sampled_from([0, 20, 90, 220, 255]),
    )
    def is_refused_or_right(marker, angle, radius, overlap, level):
        offset = (33 + radius - overlap) * np.array([np.cos(angle), np.sin(angle)])
        images = spotted(LEFT_CENTRES[marker] + offset, radius, level)
        try:
            measured = StereoTracker(ZUO).measure(*images)
        except VisionError:
            return
        assert (mm_and_degrees(measured.pose, POSE) < (0.15, 0.03)).all()
        accepted.append(measured)

    is_refused_or_right()
    assert len(accepted) > 50  # a tracker that refused every image would be of no use


@pytest.mark.parametrize("shift", [0.01, 0.03, 0.3])
def test_a_stray_disc_does_not_stand_in_for_a_hidden_marker(shift):
    stray = MARKERS + shift * np.array([[1, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert "no pose" in reason(draw(ZUO, POSE, markers=stray))


def test_a_fourth_disc_that_completes_a_second_triangle_is_ambiguous():
    half_turn = MARKERS[1] + MARKERS[2] - MARKERS[0]
    config = ZUO.updated({"vision.markers": MARKERS / 2, "vision.marker_radius": 0.05})
    pose = Pose.from_xyz_rpy([0, 0, 1, 0, 0, 1.2])
    assert "ambiguous" in reason(draw(config, pose, markers=[*MARKERS / 2, half_turn / 2]), config)


def test_an_equilateral_triangle_is_read_near_home_and_refused_half_way_to_its_twin():
    angles = np.radians([0, 120, 240])
    corners = 0.4 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    config = ZUO.updated({"vision.markers": corners})
    assert mm_and_degrees(StereoTracker(config).measure(*draw(config, POSE)).pose, POSE)[0] < 0.1
    assert "ambiguous" in reason(draw(config, Pose.from_xyz_rpy([0, 0, 1, 0, 0, 1.0])), config)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"vision.left.rpy": np.add(ZUO.vision.left.rpy, (0.01, 0, 0))}, "calibrate cameras"),
        ({"vision.marker_radius": 0.12}, "marker_radius"),
        ({"vision.marker_radius": 0.05}, "marker_radius"),
        ({"vision.markers": 1.03 * MARKERS}, "vision.markers"),
        ({"vision.markers": MARKERS * (1, -1, 1)}, "vision.markers"),
    ],
)
def test_a_config_that_does_not_match_the_images_is_named(changes, cure):
    assert cure in reason(IMAGES, ZUO.updated(changes))


def test_exchanged_blank_and_noise_images_are_refused():
    assert "swap them" in reason(IMAGES[::-1])
    assert "no pose" in reason((IMAGES[0], IMAGES[0]))
    assert "0 of the 3" in reason(np.zeros((2, 576, 768), np.uint8))
    assert "no pose" in reason(np.random.default_rng(0).integers(0, 256, (2, 576, 768), np.uint8))
    assert "not an image" in reason(np.zeros((2, 5)))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("markers", [0, 0, 0, 1, 0, 0, 2, 0, 0], "one line"),
        ("marker_radius", 100, "in metres"),
        ("left.camera_matrix", [880, 0, 0, 0, 880, 0, 386, 285, 1], "fx, 0, cx"),
        ("left.distortion", [0.1] * 12, "plumb_bob"),
        ("left.position", ZUO.vision.right.position, "two viewpoints"),
    ],
)
def test_an_impossible_vision_config_is_refused(key, value, message):
    with pytest.raises(ConfigError, match=message):
        ZUO.updated({f"vision.{key}": value})


def test_image_bytes_are_read_by_encoding_and_step():
    red = np.zeros((2, 8), np.uint8)
    red[:, (0, 3)] = 200  # two pixels a row, and two bytes of padding
    assert unpack_image(red.tobytes(), "rgb8", 2, 2, 8).tolist() == [[60, 60], [60, 60]]
    assert unpack_image(red.tobytes(), "bgr8", 2, 2, 8).tolist() == [[23, 23], [23, 23]]
    assert unpack_image(red.tobytes(), "mono8", 4, 2, 8).tolist() == [[200, 0, 0, 200]] * 2
    with pytest.raises(VisionError, match="16 bytes cannot be 2 × 3"):
        unpack_image(red.tobytes(), "rgb8", 2, 3, 8)


def test_images_pair_by_stamp_across_a_lost_frame():
    pairing, ms = Pairing(), 1_000_000
    assert pairing.add(0, 0, "lost its partner") is None
    assert pairing.add(1, 100 * ms, "right") is None
    assert pairing.add(1, 200 * ms, "next right") is None
    assert pairing.add(0, 102 * ms, "left") == (101 * ms, "left", "right")
    assert pairing.add(0, 220 * ms, "too late") is None
