import xml.etree.ElementTree as ET

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from stewart_estimation import Pose, load_config
from stewart_estimation.description.deployments import default_estimator, description_topic
from stewart_estimation.description.overlay import AMBER, GREEN, RED, Overlay, Report
from stewart_estimation.description.rviz import format_model, format_rviz, split_prefix
from stewart_estimation.model.status import Level
from stewart_estimation.system.resources import resource_path

SHIPPED = {path.stem: load_config(path) for path in sorted(resource_path("config").glob("*.yaml"))}
COVARIANCE = 1e-10 * np.eye(6)


def manager_of(config, topics=None):
    return yaml.safe_load(format_rviz(config, topics))["Visualization Manager"]


def draw(config, *reports, pose=None, covariance=COVARIANCE):
    estimate = config.geometry.home_pose if pose is None else pose, covariance
    return Overlay(config).draw(reports, estimate, "/odom")


def leg_colours(config, shapes):
    return {s.group: s.colour for s in shapes if s.group in config.geometry.leg_names}


def ellipsoids(shapes):
    return [shape for shape in shapes if shape.group == "covariance"]


@pytest.mark.parametrize("prefix", ["", "left/", "left_", "cell/left_", "cell/left/"])
def test_rviz_looks_each_link_up_under_the_name_that_tf_gives_it(srs, prefix):
    config = srs.updated({"frame_prefix": prefix})
    manager, robot = manager_of(config), ET.fromstring(format_model(config))
    (rviz_prefix,) = [d["TF Prefix"] for d in manager["Displays"] if "TF Prefix" in d]
    links = [link.get("name") for link in robot.iter("link")]
    in_tf = [split_prefix(prefix)[0] + link for link in links]
    assert [f"{rviz_prefix}/{link}" if rviz_prefix else link for link in links] == in_tf
    assert {prefix + frame for frame in ("base_link", "platform", "imu_link")} <= set(in_tf)
    assert manager["Global Options"]["Fixed Frame"] == f"{prefix}base_link"
    assert {end.get("link") for end in robot.findall("joint/*[@link]")} == set(links)


@pytest.mark.parametrize("name", SHIPPED)
def test_the_machine_fills_the_view(name):
    geometry, view = SHIPPED[name].geometry, manager_of(SHIPPED[name])["Views"]["Current"]
    joints = [*geometry.base_joints, *geometry.home_pose.transform(geometry.platform_joints)]
    reach = np.linalg.norm(np.subtract(joints, list(view["Focal Point"].values())), axis=1).max()
    half_angle = np.degrees(np.arcsin(reach / view["Distance"]))
    assert 12 < half_angle < 22.5  # RViz's camera sees 45 degrees


def test_the_layout_follows_renamed_topics(srs):
    text = format_rviz(srs, {"odom": "fk/odom", "robot_description": "model/robot_description"})
    assert "Value: fk/odom" in text and "Value: model/robot_description" in text


def test_ebdk_is_shown_where_it_is_asked_for():
    assert default_estimator(SHIPPED["zeng"]) == "forward_kinematics"
    assert default_estimator(SHIPPED["srs"]) == "ukf_fuser"


def test_only_beside_ros2_control_does_the_urdf_leave_its_usual_topic():
    assert description_topic(SHIPPED["hardware_ros2_control"], "hardware") != "robot_description"
    assert description_topic(SHIPPED["hardware_serial"], "hardware") == "robot_description"


@pytest.mark.parametrize("name", SHIPPED)
def test_a_healthy_machine_is_plain_and_a_faulty_leg_is_red(name):
    config = SHIPPED[name]
    leg = config.geometry.leg_names[2]
    healthy = draw(config, Report("ukf_fuser", Level.OK, "OK", {f"{leg} health": "ok"}))
    assert not leg_colours(config, healthy)
    assert healthy[-1].text.startswith("OK\n") and healthy[-1].colour == GREEN
    faulty = draw(config, Report("ukf_fuser", Level.WARN, "stuck", {f"{leg} health": "frozen"}))
    assert leg_colours(config, faulty) == {leg: RED}
    assert faulty[-1].text.startswith("ukf_fuser: stuck")
    links = {link.get("name") for link in ET.fromstring(format_model(config)).iter("link")}
    assert {shape.frame for shape in faulty} <= links


@pytest.mark.parametrize(
    ("message", "blamed"),
    [
        ("no readings from leg_1, leg_10; check the drives", {"leg_1", "leg_10"}),
        ("leg_10 spiked, and that reading is left out", {"leg_10"}),
        ("left is frozen for 2 s", {"left"}),
    ],
)
def test_a_finding_colours_the_legs_that_it_names(srs, message, blamed):
    config = srs.updated({"geometry.leg_names": ["leg_1", "leg_10", "left", "2", "e", "f"]})
    assert set(leg_colours(config, draw(config, Report("a", Level.WARN, message, {})))) == blamed


def test_legs_near_a_limit_are_amber(srs):
    pose, geometry = Pose.from_xyz_rpy([0, 0, 2.9, 0.12, 0, 0]), srs.geometry
    lengths = np.linalg.norm(
        pose.transform(geometry.platform_joints) - geometry.base_joints, axis=1
    )
    near = [leg for leg, q in zip(geometry.leg_names, lengths, strict=True) if q > 3.33 - 0.0625]
    assert 0 < len(near) < 6
    shapes = draw(srs, pose=pose)
    assert leg_colours(srs, shapes) == dict.fromkeys(near, AMBER)
    assert "near a limit" in shapes[-1].text


def test_the_text_is_the_worst_finding_in_letters_that_rviz_has(srs):
    mild, grave = Report("a", Level.WARN, "mild", {}), Report("b", Level.ERROR, "5 µm " * 99, {})
    text = draw(srs, mild, grave)[-1]
    assert text.text.startswith("b: 5 um") and "1 more" in text.text and text.colour == RED
    assert text.text.isascii() and len(text.text.splitlines()) <= 6


def test_no_estimate_is_not_ok(srs):
    (text,) = Overlay(srs).draw([], None, "/odom")
    assert text.text == "no estimate on /odom"


def test_the_ellipsoid_is_the_covariance_times_the_factor_in_the_text(srs):
    root = np.random.default_rng(0).normal(size=(6, 6))
    covariance, pose = 1e-10 * root @ root.T, Pose.from_xyz_rpy([0, 0, 2.4, 0.1, -0.1, 0.2])
    shapes = draw(srs, pose=pose, covariance=covariance)
    factor = float(shapes[-1].text.split("(x")[1].split(")")[0])
    ellipsoid = ellipsoids(shapes)[0]
    turn = Rotation.from_quat(np.array([pose.orientation, ellipsoid.pose.orientation]))
    axes = (turn[0] * turn[1]).as_matrix() * ellipsoid.size / 2 / factor
    np.testing.assert_allclose(axes @ axes.T, covariance[:3, :3], rtol=1e-6)


@given(st.lists(st.floats(-9, 3), min_size=1, max_size=5))
def test_the_covariance_is_seen_at_any_scale_and_never_hides_the_machine(exponents):
    config = SHIPPED["srs"]
    overlay, geometry = Overlay(config), config.geometry
    for step, exponent in enumerate(exponents):
        shapes = overlay.draw([], (geometry.home_pose, 100**exponent * np.eye(6)), "/odom")
        widths = np.array([shape.size.max() for shape in ellipsoids(shapes)]) / geometry.size
        assert widths.max() < 0.71
        assert step > 0 or widths.min() > 0.1


def test_a_rise_in_uncertainty_shows_as_growth(srs):
    overlay, home = Overlay(srs), srs.geometry.home_pose
    widths = [
        ellipsoids(overlay.draw([], (home, scale * COVARIANCE), "/odom"))[0].size.max()
        for scale in (1, 1, 1, 4)
    ]
    assert widths[-1] == pytest.approx(2 * widths[0])


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_covariance_that_is_none_is_not_drawn(srs, value):
    assert not ellipsoids(draw(srs, covariance=np.full((6, 6), value)))


@pytest.mark.parametrize(("has_tf", "frame"), [(True, "ship/level"), (False, "ship/base_link")])
def test_a_moving_base_is_shown_in_the_level_frame_if_that_is_in_tf(srs, has_tf, frame):
    config = srs.updated({"base.moving": True, "base.publish_tf": has_tf, "frame_prefix": "ship/"})
    layout = yaml.safe_load(format_rviz(config))
    assert layout["Visualization Manager"]["Global Options"]["Fixed Frame"] == frame
    assert '<link name="base_imu_link">' in format_model(config)
