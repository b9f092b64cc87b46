from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stewart_estimation as se
from stewart_estimation.config.sections.geometry import GeometryConfig
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.kinematics.commands import PoseGuard
from stewart_estimation.kinematics.dead_centres import dead_centre_findings, leverage
from stewart_estimation.kinematics.inverse import nearest_coordinates, reach_margin
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.kinematics.transform import solve_by_transform
from stewart_estimation.kinematics.workspace import survey_workspace
from stewart_estimation.model import legs
from stewart_estimation.numerics import rotation
from support.machines import ROD_MACHINES
from support.random_machines import random_rod_machine, rod_errors

DESKTOP = ROD_MACHINES["desktop_servo"].geometry
FREE = replace(DESKTOP, leg_min=None, leg_max=None)
SHORT_FORM = {"leg_type": "crank", "base_radius": 0.08, "base_spacing": 0.04, "rod_length": 0.13}
SHORT_FORM |= {"platform_radius": 0.06, "platform_spacing": 0.02, "crank_length": 0.03}
RANDOM = [(leg_type, seed) for leg_type in ("crank", "slider") for seed in range(4)]
SOLVERS = [se.solve_pose, solve_by_transform, lambda *arguments: locate(*arguments).pose]


def published(shared_data, name):
    folder = shared_data / "other_legs"
    rows = np.loadtxt(folder / f"{name}_pairs.csv", delimiter=",", skiprows=1)
    return se.load_config(folder / f"{name}.yaml").geometry, rows[:, :6], rows[:, 6:]


def xyz_rpy(pose):
    return np.concatenate([pose.position, pose.rpy], axis=-1)


@pytest.mark.parametrize(("name", "tolerance"), [("reachy_mini", 1e-6), ("mdx_slider", 1e-3)])
def test_real_designs_get_the_coordinates_of_their_own_software(shared_data, name, tolerance):
    geometry, poses, coordinates = published(shared_data, name)
    found = se.leg_lengths(geometry, se.Pose.from_xyz_rpy(poses))
    assert_allclose(found, coordinates, rtol=0, atol=tolerance)


@pytest.mark.parametrize("solve", SOLVERS)
def test_from_home_each_solver_finds_every_pose_of_the_reachy_mini(shared_data, solve):
    geometry, poses, angles = published(shared_data, "reachy_mini")
    assert_allclose([xyz_rpy(solve(geometry, row)) for row in angles], poses, atol=1e-6)


def test_the_shipped_reachy_mini_is_within_a_twentieth_of_a_count_of_the_real_one(shared_data):
    _, poses, angles = published(shared_data, "reachy_mini")
    found = se.leg_lengths(ROD_MACHINES["reachy_mini"].geometry, se.Pose.from_xyz_rpy(poses))
    assert_allclose(found, angles, atol=2 * np.pi / 4096 / 20)


@pytest.mark.parametrize(("leg_type", "seed"), RANDOM)
def test_every_solver_closes_the_rods_of_a_random_machine(leg_type, seed):
    geometry, pose = random_rod_machine(leg_type, seed)
    coordinates = se.leg_lengths(geometry, pose)
    assert_allclose(rod_errors(geometry, pose, coordinates) / geometry.size, 0, atol=1e-12)
    for solve in SOLVERS:
        assert_allclose(xyz_rpy(solve(geometry, coordinates)), xyz_rpy(pose), atol=1e-9)
    path, solved = solve_path(geometry, np.linspace(0, 1, 30)[:, None] * coordinates, np.ones(30))
    assert solved.all()
    assert_allclose(xyz_rpy(path)[[0, -1]], [geometry.home, xyz_rpy(pose)], atol=1e-9)


@pytest.mark.parametrize(("leg_type", "seed"), RANDOM)
def test_the_jacobian_matches_finite_differences(leg_type, seed):
    geometry, pose = random_rod_machine(leg_type, seed)
    steps = 1e-6 * np.array([np.eye(6), -np.eye(6)])
    turned = rotation.multiply(rotation.from_rotation_vector(steps[..., 3:]), pose.orientation)
    ahead, behind = se.leg_lengths(geometry, se.Pose(pose.position + steps[..., :3], turned))
    assert_allclose(se.leg_jacobian(geometry, pose), (ahead - behind).T / 2e-6, 1e-6, 1e-7)


def test_the_short_form_has_level_cranks_that_rise_with_the_angle():
    outwards, inwards = (GeometryConfig(**SHORT_FORM, crank_heading=h) for h in (None, -np.pi / 2))
    assert_allclose(outwards.cranks[:2], [[0, -0.03, 0], [0, 0.03, 0]], atol=1e-12)
    assert_allclose(inwards.cranks, -outwards.cranks, atol=1e-12)
    for geometry in (outwards, inwards):
        assert_allclose(se.leg_lengths(geometry, geometry.home_pose), 0, atol=1e-9)
        raised = se.Pose(geometry.home_pose.position + np.array([0, 0, 0.003]))
        assert_allclose(se.leg_lengths(geometry, raised), 0.1, atol=0.005)


def test_the_limits_pick_the_branch():
    home = xyz_rpy(DESKTOP.home_pose)
    folded = replace(DESKTOP, home=home, leg_min=2.0, leg_max=4.5)
    angles = se.leg_lengths(folded, folded.home_pose)
    assert (np.abs(angles - 3.25) < 1).all()
    assert_allclose(rod_errors(folded, folded.home_pose, angles), 0, atol=1e-12)


def test_a_bent_crank_circles_another_point_of_its_axis():
    bent = replace(DESKTOP, cranks=DESKTOP.cranks + 0.01 * DESKTOP.axes, axes=3 * DESKTOP.axes)
    pose = se.Pose.from_xyz_rpy([0.01, 0, 0.125, 0.1, 0, 0])
    assert_allclose(rod_errors(bent, pose, se.leg_lengths(bent, pose)), 0, atol=1e-12)


def test_angles_may_wrap_anywhere():
    angles = np.array([0.3, -0.2, 0.1, -0.4, 0.2, -0.1])
    geometry = replace(DESKTOP, leg_offset=-3.0)
    for readings in ((angles + 3.0 + np.pi) % (2 * np.pi) - np.pi, angles + 3.0 + 8 * np.pi):
        assert_allclose(geometry.coordinates_of(readings), angles, atol=1e-12)
    turned, plain = (se.solve_pose(DESKTOP, row) for row in (angles % (2 * np.pi), angles))
    assert_allclose(xyz_rpy(turned), xyz_rpy(plain), atol=1e-12)


@pytest.mark.parametrize("name", ROD_MACHINES)
def test_a_pose_out_of_reach_is_refused_by_name_and_nothing_is_nan(name):
    geometry = ROD_MACHINES[name].geometry
    pose = se.Pose(geometry.home_pose.position + np.array([0.2, 0.0, 0.0]))
    for ask in (
        lambda: se.leg_lengths(geometry, pose),
        lambda: PoseGuard(geometry).accept(pose),
    ):
        with pytest.raises(se.KinematicsError, match=r"out of reach of .*leg_3 \(by 0\.\d+ m\)"):
            ask()
    assert np.isfinite(nearest_coordinates(geometry, pose)).all()
    assert np.isfinite(se.leg_jacobian(geometry, pose)).all()


def test_messages_give_the_unit():
    with pytest.raises(se.KinematicsError, match=r"leg_1 is out of stroke at -1\.\d+ rad"):
        PoseGuard(DESKTOP).accept(se.Pose([0, 0, 0.0975]))
    with pytest.raises(se.KinematicsError, match="angles must be six finite numbers in rad"):
        se.solve_pose(DESKTOP, [0, 0, 0, 0, 0, np.nan])


def test_reach_ends_at_a_dead_centre_and_the_workspace_says_so():
    top = survey_workspace(replace(DESKTOP, leg_min=-1.3, leg_max=1.7))
    limit = top.travel["z"][1]
    assert limit.cause == "reach" and len(top.dead_centres) == 6
    assert survey_workspace(replace(DESKTOP, leg_min=-0.5, leg_max=0.5)).dead_centres == ()
    pose = se.Pose(
        replace(DESKTOP, leg_min=-1.3, leg_max=1.7).home_pose.position + (0, 0, limit.offset)
    )
    assert_allclose(reach_margin(FREE, pose), 0, atol=1e-8)
    assert_allclose(leverage(FREE, pose), 0, atol=1e-3)


def test_the_warning_names_a_leg_near_or_beyond_its_dead_centre():
    def warnings(angle):
        angles = np.array([angle, 1.0, 1.0, 1.0, 1.0, 1.0])
        return dead_centre_findings(FREE, se.solve_pose(FREE, angles), angles)

    assert warnings(1.0) == []
    assert warnings(1.45)[0].message.startswith("leg_1 is near a dead centre")
    assert warnings(2.0)[0].message.startswith("leg_1 is beyond a dead centre")


@pytest.mark.parametrize("leg_type", ["crank", "slider"])
def test_a_struts_variance_is_that_of_sampled_errors_even_at_a_dead_centre(leg_type):
    geometry, pose = random_rod_machine(leg_type, 0)
    joints, stddev = pose.transform(geometry.platform_joints), 0.01 * geometry.size
    stddev /= geometry.metres_per_unit
    model = geometry.legs
    usual = legs.coordinates(model, joints)
    dead = (usual + legs.coordinates(model._replace(branch=-model.branch), joints)) / 2
    for q in (usual, dead):
        rods = np.linalg.norm(joints - legs.struts(model, q)[0], axis=1)
        noisy = q + stddev * np.random.default_rng(0).normal(size=(20_000, 6))
        errors = np.linalg.norm(joints - legs.struts(model, noisy)[0], axis=-1) - rods
        stated = legs.strut_variance(model._replace(rod_length=rods), joints, q, stddev**2)
        assert_allclose(stated, np.mean(errors**2, axis=0), rtol=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rod_length": None}, "rod_length is missing"),
        ({"rod_length": 0.01}, "rod_length is too short"),
        ({"crank_length": None}, "axes is missing"),
        ({"leg_type": "linear"}, "need leg_type: crank"),
        ({"leg_type": "linear", "crank_length": None}, "rod_length is of no use"),
        ({"axes": np.ones((6, 3))}, "keep one form"),
        ({"leg_min": -90, "leg_max": 90}, r"leg_min must be in rad.*-1\.5708"),
        ({"home": [1e300] * 6}, "home is far beyond"),
        ({"tolerance": 1}, r"tolerance must be .* at most 0\.1 \(m\)"),
        ({"home": [0, 0, 0.3, 0, 0, 0]}, "home is out of reach of leg_1"),
        ({"crank_length": None, "axes": np.zeros(18), "cranks": np.ones(18)}, "no usable vector"),
        ({"crank_length": None, "axes": np.ones(18), "cranks": np.ones(18)}, "along the axes"),
    ],
)
def test_a_wrong_description_is_refused_with_its_cause(changes, message):
    with pytest.raises(se.ConfigError, match=message):
        GeometryConfig(**SHORT_FORM | changes)


@pytest.mark.parametrize("name", ROD_MACHINES)
def test_a_written_config_is_the_same_machine(name):
    config = ROD_MACHINES[name]
    for copied, original in zip(
        config.updated({}).geometry.legs, config.geometry.legs, strict=True
    ):
        assert_allclose(copied, original)
