import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import stewart_estimation as se
from support.machines import MACHINES, pose_near_home

offsets = st.lists(st.floats(-1, 1), min_size=6, max_size=6)
geometries = st.sampled_from(list(MACHINES)).map(lambda name: MACHINES[name].geometry)


@given(geometries, offsets, offsets)
def test_leg_rates_match_finite_differences(geometry, where, twist):
    pose, twist = pose_near_home(geometry, where), np.array(twist)

    def lengths_after(time):
        turned = Rotation.from_rotvec(time * twist[3:]) * Rotation.from_quat(
            pose.orientation.copy()
        )
        return se.leg_lengths(geometry, se.Pose(pose.position + time * twist[:3], turned.as_quat()))

    expected = (lengths_after(1e-6) - lengths_after(-1e-6)) / 2e-6
    assert_allclose(se.leg_rates(geometry, pose, twist[:3], twist[3:]), expected, atol=1e-7)


def test_an_array_of_poses_gives_what_each_gives(srs):
    rows = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 4, 6)) + srs.geometry.home
    for function in (se.leg_lengths, se.leg_jacobian):
        together = function(srs.geometry, se.Pose.from_xyz_rpy(rows))
        assert_allclose(together[1, 2], function(srs.geometry, se.Pose.from_xyz_rpy(rows[1, 2])))


def test_the_stroke_margin_is_negative_beyond_either_end(srs):
    margin = se.stroke_margin(srs.geometry, [2.0, 2.1, 2.7, 3.3, 3.4, 2.08])
    assert_allclose(margin, [-0.08, 0.02, 0.62, 0.03, -0.07, 0], atol=1e-12)


@given(geometries, offsets)
def test_forward_kinematics_undoes_inverse_kinematics(geometry, where):
    pose = pose_near_home(geometry, where)
    found = se.solve_pose(geometry, se.leg_lengths(geometry, pose))
    assert_allclose(found.position, pose.position, atol=1e-9)
    assert_allclose(found.matrix, pose.matrix, atol=1e-9)


def test_the_seed_picks_the_assembly_mode(srs):
    below = se.solve_pose(srs.geometry, [2.705] * 6, se.Pose([0, 0, -2]))
    assert_allclose(below.position, [0, 0, -2.38877], atol=1e-5)


@pytest.mark.parametrize("lengths", [[0.5] * 6, [2.7, 2.7, 2.7, 2.7, 2.7, 9.0]])
def test_lengths_that_no_pose_fits_are_an_error(srs, lengths):
    with pytest.raises(se.NoPoseError, match="no pose"):
        se.solve_pose(srs.geometry, lengths)


@pytest.mark.parametrize("lengths", [[2.7] * 5, [2.7] * 5 + [np.nan], [2.7] * 5 + [-2.7]])
def test_lengths_that_are_not_lengths_are_an_error(srs, lengths):
    with pytest.raises(se.KinematicsError, match="six positive numbers"):
        se.solve_pose(srs.geometry, lengths)


def test_fichters_singularity_is_an_error(srs):
    lengths = se.leg_lengths(srs.geometry, se.Pose.from_xyz_rpy([0, 0, 2.4, 0, 0, np.pi / 2]))
    with pytest.raises(se.SingularPoseError, match="singular"):
        se.solve_pose(srs.geometry, lengths, se.Pose.from_xyz_rpy([0, 0, 2.4, 0, 0, 1.5]))
