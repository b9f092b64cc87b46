import numpy as np
import pytest

pytest.importorskip("cv2", reason="vision needs OpenCV")

import cv2

from stewart_estimation import Config, Pose, load_config
from stewart_estimation.config.file import format_config
from stewart_estimation.kinematics.inverse import leg_lengths
from support.command_line import stewart
from support.scenes import ZUO, ZUO_PATH, draw, mm_and_degrees, pose_in_range

POSES = [pose_in_range(shares) for shares in np.random.default_rng(2).uniform(-1, 1, (11, 6))]


def save(images, *paths):
    for image, path in zip(images, paths, strict=True):
        path.parent.mkdir(exist_ok=True)
        assert cv2.imwrite(str(path), image)
    return paths


def write_rows(path, header, rows):
    table = np.column_stack([np.arange(len(rows)), rows])
    np.savetxt(path, table, "%.9f", ",", header=header, comments="")


def views(folder, config, poses):
    """A folder for `calibrate cameras`, and the arguments that calibrate from it."""
    for number, pose in enumerate(poses, 1):
        images = draw(config, pose, seed=number)
        cv2.circle(images[0], (50, 50), 33, 255, -1, cv2.LINE_AA)  # a lamp
        save(images, folder / "left" / f"l{number}.pgm", folder / "right" / f"r{number}.pgm")
    rows = [[*pose.position, *pose.orientation] for pose in poses]
    write_rows(folder / "pose.csv", "t,x,y,z,qx,qy,qz,qw", rows)
    unknown = {f"vision.{s}.{key}": None for s in ("left", "right") for key in ("position", "rpy")}
    (folder / "in.yaml").write_text(format_config(config.updated(unknown)), encoding="utf-8")
    return (
        "calibrate",
        "cameras",
        folder,
        "--config",
        folder / "in.yaml",
        "--out",
        folder / "o.yaml",
    )


@pytest.mark.parametrize(
    "convert", [lambda i: i, lambda i: np.dstack([i // 2, i, i]), lambda i: i.astype("u2") * 16]
)
def test_vision_reads_grey_colour_and_deep_images(tmp_path, convert):
    files = save(map(convert, draw(ZUO, POSES[0])), tmp_path / "l.png", tmp_path / "ř.png")
    (found,) = stewart("vision", *files, "--config", ZUO_PATH).json["poses"]
    pose = Pose(found["position"], found["orientation"])
    assert (mm_and_degrees(pose, POSES[0]) < (0.1, 0.015)).all()
    assert found["residual"] < 0.05 and np.shape(found["covariance"]) == (6, 6)


def test_vision_says_what_is_wrong(tmp_path):
    left, right = save(draw(ZUO, POSES[0]), tmp_path / "l.png", tmp_path / "r.png")
    assert "lacks vision.markers" in stewart("vision", left, right).refusal
    assert "swap them" in stewart("vision", right, left, "--config", ZUO_PATH).refusal
    assert "cannot read" in stewart("vision", left, "absent.png", "--config", ZUO_PATH).refusal
    for content in (b"", b"text", right.read_bytes()[:999]):
        right.write_bytes(content)
        assert "not a whole image" in stewart("vision", left, right, "--config", ZUO_PATH).refusal


def test_calibrated_cameras_measure_a_new_pose_despite_a_lamp_and_a_wrong_image(tmp_path):
    command = views(tmp_path, ZUO, POSES[1:])
    save(draw(ZUO, POSES[0])[:1], tmp_path / "left" / "l1.pgm")
    done = stewart(*command, "--json")
    assert (done.json["left"]["images"], done.json["right"]["images"]) == (9, 10)
    assert "l1.pgm is left out" in done.err and len(done.err.splitlines()) == 1
    camera = load_config(tmp_path / "o.yaml").vision.right
    np.testing.assert_allclose(camera.position, ZUO.vision.right.position, atol=3e-4)
    files = save(draw(ZUO, POSES[0]), tmp_path / "l.png", tmp_path / "r.png")
    (found,) = stewart("vision", *files, "--config", tmp_path / "o.yaml").json["poses"]
    pose = Pose(found["position"], found["orientation"])
    assert (mm_and_degrees(pose, POSES[0]) < (0.1, 0.015)).all()


def test_a_lens_in_another_order_or_on_rectified_images_is_named_and_corrected(tmp_path):
    true = {"vision.left.distortion": [-0.18, 0.07, 0.0004, -0.0003, 0.02]}
    command = views(tmp_path, ZUO.updated(true | {"vision.right.distortion": [0.0]}), POSES[:6])
    stated = ZUO.updated({"vision.left.distortion": [-0.18, 0.07, 0.02, 0.0004, -0.0003]})
    (tmp_path / "in.yaml").write_text(format_config(stated), encoding="utf-8")
    left, right = stewart(*command, "--json").json["warnings"]
    assert "order is k1, k2, k3, p" in left and "rectified" in right
    vision = load_config(tmp_path / "o.yaml").vision
    assert not vision.right.distortion.any()
    np.testing.assert_allclose(vision.left.position, ZUO.vision.left.position, atol=1e-3)
    np.testing.assert_allclose(vision.right.position, ZUO.vision.right.position, atol=1e-3)


def test_cameras_calibrate_from_leg_readings_and_refuse_what_does_not_add_up(tmp_path):
    command = views(tmp_path, ZUO, POSES[:4])
    (tmp_path / "pose.csv").unlink()
    header = ",".join(["t", *ZUO.geometry.leg_names])
    lengths = [leg_lengths(ZUO.geometry, pose) for pose in POSES[:4]]
    write_rows(tmp_path / "legs.csv", header, lengths[::-1])
    assert "no camera pose explains" in stewart(*command).refusal
    write_rows(tmp_path / "legs.csv", header, lengths[:3])
    assert "4 images for 3 poses" in stewart(*command).refusal
    assert not (tmp_path / "o.yaml").exists()
    write_rows(tmp_path / "legs.csv", header, lengths)
    done = stewart(*command, "--json")
    assert "inherit the drawing's errors" in done.err
    np.testing.assert_allclose(done.json["left"]["position"], ZUO.vision.left.position, atol=1e-3)


def test_cameras_calibrate_from_the_wrapped_and_scaled_angles_of_cranks(tmp_path):
    circles = {"base_radius": 1.0, "base_spacing": 0.5, "platform_radius": 0.6}
    cranks = {"leg_type": "crank", "platform_spacing": 0.2, "crank_length": 0.5, "rod_length": 1.5}
    values = {f"geometry.{key}": value for key, value in (circles | cranks).items()}
    values |= {key: value for key, value in ZUO.to_parameters().items() if key.startswith("vision")}
    home = [*ZUO.geometry.home_pose.position, 0, 0, 0]
    config = Config.from_parameters({**values, "geometry.home": home, "legs.scale": 1.02})
    command = views(tmp_path, config, POSES[:4])
    (tmp_path / "pose.csv").unlink()
    readings = [leg_lengths(config.geometry, pose) / 1.02 % (2 * np.pi) for pose in POSES[:4]]
    write_rows(tmp_path / "legs.csv", ",".join(["t", *config.geometry.leg_names]), readings)
    found = stewart(*command, "--json").json["left"]["position"]
    np.testing.assert_allclose(found, ZUO.vision.left.position, atol=1e-3)


def test_cameras_take_a_trackers_poses_and_then_replace_it(tmp_path):
    config = ZUO.updated({"vision.tracker_in_base": [1, 2, 0, 0, 0, 0]})
    command = views(tmp_path, config, POSES[:4])
    rows = [[*(pose.position - (1, 2, 0)), *pose.orientation] for pose in POSES[:4]]
    write_rows(tmp_path / "pose.csv", "t,x,y,z,qx,qy,qz,qw", rows)
    assert "frames are reset" in stewart(*command).out
    vision = load_config(tmp_path / "o.yaml").vision
    np.testing.assert_allclose(vision.left.position, ZUO.vision.left.position, atol=1e-3)
    assert not vision.has_frames


def test_one_pose_seen_three_times_does_not_place_a_camera(tmp_path):
    angles = np.radians([0, 120, 240])
    corners = 0.4 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    command = views(tmp_path, ZUO.updated({"vision.markers": corners}), POSES[:1] * 3)
    assert "several camera poses" in stewart(*command).refusal
