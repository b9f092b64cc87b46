from itertools import product

import numpy as np
import pytest

pytest.importorskip("cv2", reason="vision needs OpenCV")

import cv2
from hypothesis import given
from hypothesis import strategies as st

from stewart_estimation import Pose
from stewart_estimation.simulation.cameras import SimulatedCameras
from stewart_estimation.vision.camera import Lens, disc_images
from stewart_estimation.vision.rig import closed_form_pose
from stewart_estimation.vision.stereo_tracker import StereoTracker
from support.scenes import ZUO, coverage, draw, mm_and_degrees, pose_error, pose_in_range, project

WORST = (0.1, 0.015)  # mm and degrees
WIDE_LENS = [-0.4, 0.2, 0.003, -0.002, -0.03, 0.05, 0.01, 0.0]


def both_cameras(key, value):
    return {f"vision.{side}.{key}": value for side in ("left", "right")}


def test_the_whole_range_is_measured_to_a_tenth_of_a_millimetre_with_an_honest_covariance():
    cameras, tracker = SimulatedCameras(ZUO), StereoTracker(ZUO)
    inside = np.random.default_rng(0).uniform(-1, 1, (36, 6))
    chi_squares = []
    for shares in [*product((-1, 1), repeat=6), *inside]:
        pose = pose_in_range(shares)
        measured = tracker.measure(*cameras.render(pose))
        assert (mm_and_degrees(measured.pose, pose) < WORST).all(), shares
        error = pose_error(measured.pose, pose)
        chi_squares.append(error @ np.linalg.solve(measured.covariance, error))
    assert 4 < np.mean(chi_squares) < 9


@pytest.mark.parametrize(
    ("changes", "look"),
    [
        ({}, {"blur": 0, "noise": 0}),
        ({}, {"dark": 8, "bright": 60, "noise": 0.6}),
        ({}, {"dark": 130, "bright": 230}),
        ({}, {"blur": 3.0}),
        ({}, {"noise": 3.5}),
        ({}, {"dark": 70, "shade": 0.85}),
        ({}, {"gamma": 0.45, "blur": 1.2}),
        ({}, {"bright": 600, "blur": 1.5}),
        (both_cameras("distortion", WIDE_LENS), {}),
        (both_cameras("distortion", []), {}),
        ({"vision.marker_radius": 0.03}, {}),
        ({"vision.markers": [0.4, 0, 0.1, -0.1, 0.4, -0.05, -0.3, -0.3, 0.2]}, {}),
        (
            both_cameras("camera_matrix", [1500, 0, 650, 0, 1400, 470, 0, 0, 1]),
            {"size": (1280, 960)},
        ),
    ],
    ids=str,
)
def test_another_renderers_images_are_measured_as_well(changes, look):
    config = ZUO.updated(changes)
    for seed, shares in enumerate(np.random.default_rng(1).uniform(-1, 1, (3, 6))):
        pose = pose_in_range(shares)
        measured = StereoTracker(config).measure(*draw(config, pose, seed=seed, **look))
        assert (mm_and_degrees(measured.pose, pose) < WORST).all()


def test_a_disc_may_overhang_the_edge_of_a_lighter_plate():
    pose, images = pose_in_range(0.3), []
    for camera in (ZUO.vision.left, ZUO.vision.right):
        cover = coverage(camera, pose, ZUO.vision.markers, 0.1)
        behind = 20 + 60 * coverage(camera, pose, [np.zeros(3)], 0.45)
        image = cv2.GaussianBlur(behind + cover * (220 - behind), (0, 0), 0.7)
        images.append(np.random.default_rng(0).normal(image, 1.5).round().astype(np.uint8))
    assert (mm_and_degrees(StereoTracker(ZUO).measure(*images).pose, pose) < WORST).all()


def test_tracking_follows_a_motion_and_survives_a_jump():
    cameras, tracker = SimulatedCameras(ZUO), StereoTracker(ZUO)
    for share in (0.0, 0.02, 0.1, 0.25, 0.5, -1.0, -0.9):
        pose = pose_in_range(share)
        assert (mm_and_degrees(tracker.measure(*cameras.render(pose)).pose, pose) < WORST).all()


def test_the_simulated_cameras_agree_with_opencvs_projection():
    exact = {"simulation.vision.image_noise": 0, "simulation.vision.image_blur": 0}
    config, pose = ZUO.updated({**exact, **both_cameras("distortion", WIDE_LENS)}), pose_in_range(1)
    image = SimulatedCameras(config).render(pose)[1]
    assert image.shape == (576, 768) and image.dtype == np.uint8
    expected = coverage(config.vision.right, pose, config.vision.markers, 0.1)
    assert np.abs((image.clip(60) - 60) / 155 - expected).max() < 0.13


def test_the_simulated_cameras_add_the_configured_noise_anew_to_each_image():
    cameras = SimulatedCameras(ZUO)
    first, second = (cameras.render(pose_in_range(0))[0].astype(float) for _ in range(2))
    assert np.std(first - second) / np.sqrt(2) == pytest.approx(2.0, rel=0.03)


def test_the_centre_of_a_discs_image_is_not_the_image_of_its_centre():
    centre, tilt = np.array([0.3, -0.2, 2.5]), Pose.from_xyz_rpy([0.3, -0.2, 2.5, 2.4, 0.2, 0])
    angles = np.linspace(0, 2 * np.pi, 50)
    rim = tilt.transform(0.1 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    fitted, axes, _ = cv2.fitEllipse((1000 * rim[:, :2] / rim[:, 2:]).astype(np.float32))
    middle, shape = disc_images(centre, tilt.matrix[:, 2], 0.1)
    np.testing.assert_allclose(1000 * middle, fitted, atol=1e-3)
    np.testing.assert_allclose(2000 * np.sqrt(np.linalg.eigvalsh(shape)), sorted(axes), atol=1e-3)
    assert 2.5 * np.linalg.norm(middle - centre[:2] / centre[2]) > 1e-3


def test_the_lens_is_undone_exactly_in_the_corners_of_a_wide_one():
    camera = ZUO.updated({"vision.left.distortion": WIDE_LENS}).vision.left
    bearings = np.array([[0.5, 0.38, 1], [-0.5, 0.38, 1], [0.0, -0.1, 1]])
    pixels = project(camera, Pose.from_xyz_rpy([*camera.position, *camera.rpy]).transform(bearings))
    np.testing.assert_allclose(Lens(camera).bearings(pixels.T).T, bearings[:, :2], atol=3e-6)


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_the_closed_form_recovers_any_pose(coordinates):
    pose, markers = Pose.from_xyz_rpy(coordinates), ZUO.vision.markers + np.eye(3)[::-1] / 9
    position, matrix = closed_form_pose(markers, pose.transform(markers))
    np.testing.assert_allclose(position, pose.position, atol=1e-9)
    np.testing.assert_allclose(matrix, pose.matrix, atol=1e-9)
