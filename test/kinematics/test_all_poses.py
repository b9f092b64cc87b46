import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import Pose, leg_lengths, load_config
from stewart_estimation.config.sections.geometry import GeometryConfig
from stewart_estimation.kinematics import assemblies, continuation
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.kinematics.elimination import back_substitute, eliminate_planar
from support.machines import MACHINES, pose_near_home
from support.papers import CRUZ, HUANG, HUANG_LENGTHS
from support.random_machines import KINDS, faults, random_machine

# Huang's Table II: x, y, z, r1 to r6. Each row stands for its mirror image and conjugate too.
TABLE_II = """
8 9 10 0.6 0.3077 0.7385 -0.8 0.2308 0.5538
-2.1867 10.7203 -9.2147 0.0434 -0.8201 0.5705 -0.0336 -0.5720 -0.8196
9.9574+6.8118j 2.9276+3.0687j -11.5817+10.3310j -3.6512-2.0511j -3.1638+0.3122j 1.4488-4.4873j
  -0.9394-1.6711j -0.1816-0.7516j 2.0358-0.8381j
15.9630 -3.6668 10.3431j -2.2469 -3.1072 -3.7017j -0.2951 1.3506 0.9546j
-24.7650 31.4610 37.6345j 1.3569 1.7816 2.004j -0.4691 -3.8023 -3.6984j
-3.9530 4.6726 -5.8285j -4.9267 -5.1238 -7.0375j 0.09634 -1.3546 -0.9188j
-8.0731 32.9140 30.7157j 1.3669 4.0516 4.1574j -2.5801 -3.3213 -4.0851j
-4.3926-0.0869j 10.7561-0.5922j 9.8320-0.3967j 0.7319-0.4911j -0.6842-0.4139j -0.6500-0.1174j
  0.3510+0.0021j -0.4564-0.07454j 0.8221-0.0423j
20.6782 13.6647 26.2915j -7.0775 -1.5011 -7.1654j -4.5370 -2.2003 -4.9422j
10.8047+0.9346j 7.0721-1.6629j -10.3329+0.4648j 0.9961-0.4159j 0.4386-0.4849j -0.8652-0.7246j
  -0.7331+0.0702j 0.7164+0.1298j -0.1720+0.2416j
2.2139-3.9851j 5.4240-0.4501j -15.9057+0.1681j 1.2014-0.5583j -0.8072-0.8758j -0.1704+0.2123j
  0.5378+0.4063j 0.6508-0.2697j 0.7270-0.0591j
17.5675 -4.8684 5.5032j 0.9414 -1.3942 -1.3529j 0.3656 2.5388 2.362j
-16.1829 28.9639 0.5362j 22.3821 14.0219 -26.3927j 3.2620 3.2406 -4.4880j
-23.1686+56.8836j 15.3952+19.0136j 65.5915+14.4444j 25.8663-4.3498j 12.2132+8.3318j
  -0.3983-27.0008j 6.8940-10.2988j 5.7983-1.5358j -9.7613-8.1859j
-58.8080 16.1191 49.0381j 27.9725 9.3892 -29.4893j 11.2369 4.9135 -12.2233j
"""


def positions(found):
    return np.array([pose.position for pose in found.poses])


def test_the_elimination_gives_all_40_rows_of_huangs_table():
    rows = np.array([complex(word) for word in TABLE_II.split()]).reshape(-1, 9)
    rows = np.vstack([rows, rows[rows[:, 0].imag != 0].conj()])
    rows = np.vstack([rows, rows * (1, 1, -1, 1, 1, -1, 1, 1, -1)])
    roots = eliminate_planar(
        HUANG.base_joints[:, :2] / 10, HUANG.platform_joints[:, :2] / 10, HUANG_LENGTHS / 10
    )
    position, matrix, _ = back_substitute(roots.points)
    ours = np.hstack([10 * position, matrix[:, :, 0], matrix[:, :, 1]])
    differences = np.abs(rows[:, None] - ours).max(axis=2)
    assert sorted(differences.argmin(axis=1)) == list(range(40))
    assert differences.min(axis=1).max() < 2e-4


def test_huangs_example_has_four_real_poses():
    found = all_poses(HUANG, HUANG_LENGTHS)
    expected = [(-2.1867, 10.7203, -9.2147), (-2.1867, 10.7203, 9.2147), (8, 9, -10), (8, 9, 10)]
    assert found.complete
    assert_allclose(sorted(positions(found).round(6).tolist()), expected, atol=1e-4)


def test_the_srs_at_home_has_eight_poses_with_home_first(srs):
    found = all_poses(srs.geometry, [2.705] * 6)
    assert found.complete and len(found.poses) == 8
    assert_allclose(found.poses[0].position, [0, 0, 2.38877], atol=1e-5)
    x, _, z = positions(found).T
    assert np.sum((np.abs(x + 0.54695) < 1e-5) & (z > 0)) == 2


@pytest.mark.parametrize(("lengths", "count"), [([2] * 6, 16), ([2, 2, 2.5, 2.5, 2, 2], 12)])
def test_cruzs_platform_has_the_known_number_of_poses(lengths, count):
    found = all_poses(CRUZ, lengths)
    assert found.complete and len(found.poses) == count


def test_dietmaiers_platform_has_forty_poses_and_always_the_same_list(shared_data):
    geometry = load_config(shared_data / "geometries" / "dietmaier.yaml").geometry
    lengths = [1.0, 0.645275, 1.086284, 1.503439, 1.281933, 0.771071]
    found = all_poses(geometry, lengths)
    assert found.complete and len(found.poses) == 40
    assert faults(geometry, found.poses[17]) == []
    assert np.array_equal(positions(found), positions(all_poses(geometry, lengths)))


def test_a_real_machine_with_legs_at_right_angles_is_solved(shared_data):
    geometry = load_config(shared_data / "geometries" / "rubin_m2.yaml").geometry
    assert faults(geometry, geometry.home_pose) == []


@pytest.mark.parametrize("kind", KINDS)
def test_random_machines_list_the_true_pose_and_no_false_one(kind):
    assert {seed: f for seed in range(40) if (f := faults(*random_machine(kind, seed)))} == {}


@pytest.mark.parametrize("kind", ["symmetric", "general"])
def test_legs_far_longer_than_the_plates_are_solved(kind):
    for geometry, pose in (random_machine(kind, seed) for seed in range(4)):
        assert faults(geometry, Pose(100 * pose.position, pose.orientation)) == []


@pytest.mark.parametrize("kind", ["planar", "general"])
@pytest.mark.parametrize("shared", [[0, 0, 1, 1, 2, 2], [0, 0, 0, 1, 1, 2]])
def test_legs_that_share_joints_are_solved(kind, shared):
    for geometry, pose in (random_machine(kind, seed) for seed in range(4)):
        joints = geometry.platform_joints[shared]
        assert (
            faults(GeometryConfig(base_joints=geometry.base_joints, platform_joints=joints), pose)
            == []
        )


@pytest.mark.parametrize("name", MACHINES)
def test_neither_origin_nor_size_matters(name):
    geometry = MACHINES[name].geometry
    assert faults(geometry, pose_near_home(geometry, [0.3, -1, 0.5, 1, 0.2, -0.7])) == []


@pytest.mark.parametrize("kind", ["symmetric", "6-3", "planar"])
def test_continuation_and_elimination_agree(kind, monkeypatch):
    cases = [random_machine(kind, seed) for seed in range(5)]
    expected = [all_poses(g, leg_lengths(g, pose)) for g, pose in cases]
    design = assemblies._design
    monkeypatch.setattr(assemblies, "_design", lambda g: design(g)._replace(planes=None))
    for (geometry, pose), by_elimination in zip(cases, expected, strict=True):
        found = all_poses(geometry, leg_lengths(geometry, pose))
        assert found.complete
        assert_allclose(positions(found), positions(by_elimination), atol=1e-8)


def test_plates_in_tilted_planes_are_solved_by_elimination(srs, monkeypatch):
    monkeypatch.delattr(assemblies, "continue_from_generic")
    base, platform = Pose([1, 2, 3], [1, 2, 3, 4]), Pose([0, -1, 5], [4, -1, 0, 2])
    geometry = GeometryConfig(
        base_joints=base.transform(srs.geometry.base_joints),
        platform_joints=platform.transform(srs.geometry.platform_joints),
    )
    found = all_poses(geometry, [2.705] * 6)
    assert found.complete and len(found.poses) == 8


@pytest.mark.parametrize("name", ["srs", "non_planar"])
@pytest.mark.parametrize("lengths", [[0.5] * 6, [1.2] * 6, [2.7] * 5 + [9.0]])
def test_lengths_that_nothing_fits_give_a_complete_empty_list(name, lengths):
    found = all_poses(MACHINES[name].geometry, lengths)
    assert found.complete and found.poses == ()


def test_a_singular_pose_is_listed_once_with_a_doubt(srs):
    pose = Pose.from_xyz_rpy([0, 0, 2.4, 0, 0, np.pi / 2])
    found = all_poses(srs.geometry, leg_lengths(srs.geometry, pose))
    assert "singular" in found.doubt
    assert np.sum(np.linalg.norm(positions(found) - pose.position, axis=1) < 1e-2) == 1


def test_poses_that_nearly_meet_are_told_apart(srs):
    assert faults(srs.geometry, Pose.from_xyz_rpy([0, 0, 2.4, 0, 0, np.pi / 2 - 1e-3])) == []


def test_an_architecturally_singular_design_is_not_vouched_for(srs):
    joints = srs.geometry.base_joints
    geometry = GeometryConfig(base_joints=joints, platform_joints=joints / 2)
    found = all_poses(geometry, leg_lengths(geometry, Pose([0.1, 0, 2], [0.1, 0, 0, 1])))
    assert "architecturally singular" in found.doubt


def test_a_free_motion_at_special_lengths_is_not_vouched_for():
    joints = MACHINES["non_planar"].geometry.base_joints
    assert not all_poses(
        GeometryConfig(base_joints=joints, platform_joints=joints), [2] * 6
    ).complete


def test_a_failed_path_is_not_vouched_for(monkeypatch):
    monkeypatch.setattr(continuation, "_MAX_ROUNDS", 12)
    assert "followed" in all_poses(MACHINES["non_planar"].geometry, [2.7] * 6).doubt
