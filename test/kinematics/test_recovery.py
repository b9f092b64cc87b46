import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from stewart_estimation import (
    NoPoseError,
    Pose,
    SingularPoseError,
    UkfFuser,
    leg_lengths,
    solve_pose,
)
from stewart_estimation.config.sections.geometry import GeometryConfig
from stewart_estimation.kinematics import recovery
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.kinematics.recovery import locate
from support.machines import MACHINES, pose_near_home
from support.papers import HUANG, HUANG_LENGTHS

SRS = MACHINES["srs"].geometry
UP = np.array([0.0, 0.0, 9.81])
HOME_LENGTHS = leg_lengths(SRS, SRS.home_pose)


def assert_at(location, pose):
    assert_allclose(location.pose.position, pose.position, atol=1e-8)
    assert_allclose(location.pose.matrix, pose.matrix, atol=1e-8)


def yawed(angle):
    return Pose.from_xyz_rpy([0, 0, 2.0, 0, 0, angle])


@given(
    st.sampled_from(list(MACHINES)),
    st.lists(st.floats(-1, 1), min_size=6, max_size=6),
    st.lists(st.floats(-3, 3), min_size=3, max_size=3),
)
def test_a_start_near_home_is_certain_despite_acceleration_and_bias(name, offsets, disturbance):
    geometry = MACHINES[name].geometry
    pose = pose_near_home(geometry, offsets)
    up = UP, UP @ pose.matrix + disturbance
    location = locate(geometry, leg_lengths(geometry, pose), up=up)
    assert_at(location, pose)
    assert location.warning is None


def test_a_start_near_home_needs_no_search(monkeypatch):
    monkeypatch.delattr(recovery, "all_poses")
    geometry = MACHINES["non_planar"].geometry
    pose = pose_near_home(geometry, [0.5, -0.5, 1, 0.5, 0.5, -0.5])
    assert_at(locate(geometry, leg_lengths(geometry, pose), up=(UP, UP @ pose.matrix)), pose)


def test_every_corner_of_the_stroke_is_found_without_a_warning():
    for corner in itertools.product((2.08, 3.33), repeat=6):
        pose = SRS.home_pose
        for lengths in np.linspace(HOME_LENGTHS, corner, 20):
            pose = solve_pose(SRS, lengths, pose)
        location = locate(SRS, corner)
        assert_at(location, pose)
        assert location.warning is None


def test_a_wild_seed_does_not_change_the_assembly_mode():
    random, missed = np.random.default_rng(0), 0
    truth = Pose.from_xyz_rpy([0.7, 0.3, 2.2, 0.1, 0.1, 0.3])
    lengths = leg_lengths(SRS, truth)
    for _ in range(20):
        seed = Pose(random.normal(size=3), random.normal(size=4))
        assert_at(locate(SRS, lengths, seed), truth)
        with contextlib.suppress(NoPoseError):
            missed += not np.allclose(solve_pose(SRS, lengths, seed).position, truth.position)
    assert missed > 5


def test_a_seed_that_fits_keeps_its_assembly_mode():
    folded = all_poses(SRS, HOME_LENGTHS).poses[1]
    assert_at(locate(SRS, HOME_LENGTHS + 1e-10, folded), folded)


@pytest.mark.parametrize("index", [1, 2, 3])
def test_gravity_picks_a_folded_pose_and_says_so(index):
    folded = [p for p in all_poses(SRS, HOME_LENGTHS).poses if p.position[2] > 0][index]
    location = locate(SRS, HOME_LENGTHS, up=(UP, UP @ folded.matrix + (0.49, 0.01, 0.19)))
    assert_at(location, folded)
    assert "gravity chose" in location.warning.message


def test_a_wrongly_mounted_imu_is_reported_and_does_not_fold_the_machine():
    for measured in np.unique(Rotation.create_group("O").apply(UP).round(6), axis=0):
        location = locate(SRS, HOME_LENGTHS, up=(UP, measured + (0.3, 0.3, -0.3)))
        assert_at(location, SRS.home_pose)
        assert measured[2] > 1 or "imu.rpy" in location.warning.message


@pytest.mark.parametrize("measured", [[0, 0, 0], [np.nan, 0, 1], [np.inf, 0, 1]])
def test_a_reading_with_no_direction_is_ignored(measured):
    assert locate(SRS, HOME_LENGTHS, up=(UP, np.array(measured))).warning is None


def test_next_to_a_singularity_the_choice_is_ambiguous():
    location = locate(SRS, leg_lengths(SRS, yawed(np.pi / 2 + 0.05)))
    assert location.warning.code == "ambiguous_pose"
    assert location.pose.rpy[2] == pytest.approx(np.pi / 2 - 0.05, abs=0.01)


def test_with_no_home_a_far_pose_is_ambiguous():
    assert "set geometry.home" in locate(HUANG, HUANG_LENGTHS).warning.message


@pytest.mark.parametrize("lengths", [[0.5] * 6, [1.2] * 6, [2.7] * 5 + [9.0]])
def test_lengths_that_no_pose_at_all_fits_say_so(lengths):
    with pytest.raises(NoPoseError, match="no pose at all"):
        locate(SRS, lengths, SRS.home_pose)


def test_a_singular_pose_or_design_is_an_error():
    with pytest.raises(SingularPoseError, match="pose is singular"):
        locate(SRS, leg_lengths(SRS, yawed(np.pi / 2)))
    similar = GeometryConfig(base_joints=SRS.base_joints, platform_joints=SRS.base_joints / 2)
    with pytest.raises(SingularPoseError, match="architecturally"):
        locate(similar, [2.7] * 6)


@pytest.mark.parametrize("index", [0, 2])
def test_the_fuser_starts_in_the_pose_that_gravity_shows(srs, index):
    pose = [p for p in all_poses(SRS, HOME_LENGTHS).poses if p.position[2] > 0][index]
    fuser, estimates = UkfFuser(srs), []
    for stamp_ns in range(0, 10**8, 10**7):
        estimates += fuser.add_imu(stamp_ns, -srs.gravity @ pose.matrix, np.zeros(3))
        estimates += fuser.add_legs(stamp_ns, HOME_LENGTHS)
    assert_allclose(estimates[-1].position, pose.position, atol=1e-4)
    assert ("ambiguous_pose" in [f.code for f in fuser.status().findings]) == (index > 0)
