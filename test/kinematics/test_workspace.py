import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import KinematicsError, Pose, leg_jacobian, leg_lengths, stroke_margin
from stewart_estimation.kinematics.commands import PoseGuard, about_pivot
from stewart_estimation.kinematics.workspace import AXES, survey_workspace
from support.machines import MACHINES

SRS = MACHINES["srs"].geometry
LONG_STROKE = MACHINES["srs"].updated({"geometry.leg_min": 1.0, "geometry.leg_max": 5.0}).geometry


def at(*coordinates):
    return Pose.from_xyz_rpy(coordinates)


@pytest.fixture(scope="module")
def workspace():
    return survey_workspace(SRS)


def test_heave_is_that_of_pythagoras(workspace):
    span_squared = 2.705**2 - 2.38877**2
    expected = np.sqrt(np.array([2.08, 3.33]) ** 2 - span_squared) - 2.38877
    assert_allclose([limit.offset for limit in workspace.travel["z"]], expected, atol=1e-4)


def test_each_end_of_travel_puts_the_named_leg_at_its_limit(workspace):
    for axis, limits in workspace.travel.items():
        for limit in limits:
            lengths = leg_lengths(SRS, at(*SRS.home + limit.offset * np.eye(6)[AXES.index(axis)]))
            leg = SRS.leg_names.index(limit.leg)
            assert lengths[leg] == pytest.approx(getattr(SRS, limit.cause)[leg], abs=1e-8)
            assert stroke_margin(SRS, lengths).min() >= 0


def test_the_srs_has_no_singularity_within_its_stroke(workspace):
    assert workspace.singular_poses == () and workspace.conditioning.min() > 0.1


def test_a_longer_stroke_lets_fichters_singularity_in():
    workspace = survey_workspace(LONG_STROKE)
    for limit in workspace.travel["yaw"]:
        assert limit.cause == "singularity"
        assert abs(limit.offset) == pytest.approx(np.pi / 2, abs=0.03)
    gains = np.linalg.svd(leg_jacobian(LONG_STROKE, workspace.singular_poses[0]))[1]
    assert gains[-1] < 0.01 * gains[0]


def test_a_high_pivot_shortens_the_tilt(workspace):
    about_head = survey_workspace(SRS, (0, 0, 1.5))
    assert about_head.travel["roll"][1].offset < workspace.travel["roll"][1].offset - 0.01
    assert about_head.travel["z"] == workspace.travel["z"]


@pytest.mark.parametrize("name", ["srs", "non_planar"])
def test_the_pivot_stays_still_under_a_turn(name):
    geometry, pivot = MACHINES[name].geometry, [0.3, -0.1, 1.2]
    home = geometry.home_pose
    pose = about_pivot(geometry, at(*home.position, 0.2, -0.1, 0.3), pivot)
    assert_allclose(pose.transform([pivot]), home.transform([pivot]), atol=1e-12)
    assert_allclose(pose.rpy, [0.2, -0.1, 0.3])


@pytest.mark.parametrize(
    ("geometry", "pose", "reason"),
    [
        (SRS, at(0, 0, 2.4, 0.5, 0, 0), r"leg_3 is out of stroke at 3\.3\d+ m \(leg_max is 3\.33"),
        (SRS, at(0, 0, 1.5, 0, 0, 0), "leg_1 is out of stroke .*leg_min"),
        (SRS, at(1e300, 0, 0, 0, 0, 0), "stroke"),
        (SRS, at(0, 0, -2.4, 0, 0, 0), "across a singularity"),
        (SRS, at(1.094, 0, 1.533, 0, np.radians(-100), 0), "across a singularity"),
        (SRS, at(1.094, 0, -1.533, 0, np.radians(100), 0), "across a singularity"),
        (LONG_STROKE, at(0, 0, 2.4, 0, 0, np.pi / 2 - 0.001), "next to a singularity"),
        (LONG_STROKE, at(0, 0, 2.4, 0, 0, 2.0), "across a singularity"),
    ],
)
def test_the_guard_refuses_a_pose_and_says_why(geometry, pose, reason):
    guard = PoseGuard(geometry)
    with pytest.raises(KinematicsError, match=reason):
        guard.accept(pose)
    assert_allclose(guard.accept(geometry.home_pose), 2.705, atol=1e-5)


def test_the_guard_cannot_be_crept_past():
    guard, passed = PoseGuard(LONG_STROKE), []
    for yaw in np.arange(0, 3, 0.01):
        try:
            guard.accept(at(0, 0, 2.4, 0, 0, yaw))
            passed.append(yaw)
        except KinematicsError:
            continue
    assert 1.5 < max(passed) < np.pi / 2


def test_the_guard_passes_any_jump_within_the_srss_stroke():
    guard, random = PoseGuard(SRS), np.random.default_rng(0)
    poses = [at(*SRS.home + random.uniform(-0.6, 0.6, 6)) for _ in range(600)]
    inside = [pose for pose in poses if stroke_margin(SRS, leg_lengths(SRS, pose)).min() > 0]
    assert len(inside) > 20
    for pose in inside:
        assert_allclose(guard.accept(pose), leg_lengths(SRS, pose))
