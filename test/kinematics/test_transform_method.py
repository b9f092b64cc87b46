import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stewart_estimation import NoPoseError, Pose, leg_lengths
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.kinematics.transform import iterates, solve_by_transform
from stewart_estimation.numerics import rotation
from support.machines import MACHINES, pose_near_home
from support.papers import CRUZ, CRUZ_CROSSED
from support.random_machines import random_machine

EXPERIMENT_1 = [[1, 0, 0, 0], [0, 0.9195, -0.3932, -0.0349], [0, 0.3932, 0.9195, 2.1067]]
EXPERIMENT_2 = [
    [0.5, -0.3285, -0.8013, -0.5172],
    [0.8660, 0.1897, 0.4626, 0.2986],
    [0, -0.9253, 0.3793, 1.5358],
]
EXPERIMENT_3 = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1.9365]]


def transform_of(pose):
    return np.column_stack([pose.matrix, pose.position])


@pytest.mark.parametrize(
    ("lengths", "printed", "count"),
    [([2, 2, 2.5, 2.5, 2, 2], EXPERIMENT_1, 5), ([2] * 6, EXPERIMENT_3, 4)],
)
def test_experiments_1_and_3_take_the_papers_steps(lengths, printed, count):
    steps = list(itertools.islice(iterates(CRUZ, lengths, CRUZ.home_pose), count + 1))
    assert np.abs(steps[-1][1]).max() < 1e-6 < np.abs(steps[-2][1]).max()
    assert_allclose(steps[-1][0], printed, atol=1e-4)
    assert_allclose(transform_of(solve_by_transform(CRUZ, lengths)), printed, atol=1e-4)


def test_experiment_2_ends_on_a_fixed_point_that_is_among_all_the_poses():
    printed = np.array(EXPERIMENT_2)
    seed = Pose(printed[:, 3], rotation.from_matrix(printed[:, :3]))
    found = transform_of(solve_by_transform(CRUZ_CROSSED, [2] * 6, seed))
    assert_allclose(found, printed, atol=1e-4)
    listed = all_poses(CRUZ_CROSSED, [2] * 6).poses
    assert sum(np.allclose(transform_of(pose), found, atol=1e-9) for pose in listed) == 1


@given(st.sampled_from(list(MACHINES)), st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_the_transform_method_undoes_inverse_kinematics(name, offsets):
    geometry = MACHINES[name].geometry
    pose = pose_near_home(geometry, offsets)
    found = solve_by_transform(geometry, leg_lengths(geometry, pose))
    assert_allclose(transform_of(found), transform_of(pose), atol=1e-9)


@pytest.mark.parametrize("kind", ["planar", "general"])
def test_no_iterate_is_a_reflection_however_far_the_seed(kind):
    for seed in range(30):
        geometry, pose = random_machine(kind, seed)
        steps = iterates(geometry, leg_lengths(geometry, pose), geometry.home_pose)
        assert all(np.linalg.det(step[:, :3]) > 0 for step, _ in itertools.islice(steps, 8))


def test_lengths_that_fit_no_transform_are_an_error(srs):
    with pytest.raises(NoPoseError, match="no pose"):
        solve_by_transform(srs.geometry, [0.5] * 6)
