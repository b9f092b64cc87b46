"""Gauss-Newton and EBDK on every kind of leg, and on machines with known errors."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stewart_estimation as se
from stewart_estimation.kinematics.commands import commanded_readings
from stewart_estimation.numerics import rotation
from support.machines import MACHINES, ROD_MACHINES

SRS = MACHINES["srs"]
DESKTOP = ROD_MACHINES["desktop_servo"]
TIMES = 1.0 + np.arange(200) / 100
HERTZ = np.array([0.5, 0.7, 0.9, 0.6, 0.8, 1.1])
both = pytest.mark.parametrize("method", [se.GaussNewtonEstimator, se.EbdkEstimator])


def offsets(config, times):
    sizes = np.repeat([0.03 * config.geometry.size, 0.03], 3)
    return sizes * np.sin(2 * np.pi * HERTZ * times[:, None] + np.arange(6))


def motion(config, times):
    home = config.geometry.home_pose
    return se.Pose.from_xyz_rpy(np.append(home.position, home.rpy) + offsets(config, times))


def coordinates(config, times=TIMES):
    return se.leg_lengths(config.geometry, motion(config, times))


def run(method, config, readings, noise=True):
    readings = readings + noise * config.legs.stddev * np.random.default_rng(0).normal(
        size=(len(readings), 6)
    )
    estimator = method(config)
    samples = ((round(t * 1e9), "legs", row) for t, row in zip(TIMES, readings, strict=False))
    return list(estimator.run(samples)), estimator


def score(config, estimates):
    """The RMS position error after the start, and that over the stated deviation."""
    estimates = estimates[50:]
    truth = motion(config, np.array([e.stamp_ns for e in estimates]) / 1e9)
    squares = np.square([e.position for e in estimates] - truth.position).sum(axis=1)
    stated = np.mean([np.trace(e.covariance[:3, :3]) for e in estimates])
    return np.sqrt(squares.mean()), np.sqrt(squares.mean() / stated)


@both
@pytest.mark.parametrize("name", ROD_MACHINES)
def test_cranks_and_sliders_are_followed_with_an_honest_covariance(method, name):
    config = ROD_MACHINES[name]
    readings = coordinates(config)
    if config.geometry.leg_type == "crank":
        readings %= 2 * np.pi
    estimates, estimator = run(method, config, readings)
    error, ratio = score(config, estimates)
    assert len(estimates) == len(TIMES) and estimator.status().findings == []
    assert error < 1e-4 and 0.6 < ratio < 1.4


def test_ebdk_gives_innovations_in_the_coordinates_unit_and_rejects_a_cranks_spike():
    readings = coordinates(DESKTOP)
    readings[150, 2] += 0.3
    estimates, estimator = run(se.EbdkEstimator, DESKTOP, readings)
    assert list(estimator.marked) == [(estimates[150].stamp_ns, 2)]
    assert estimates[150].innovation[2] == pytest.approx(0.3, rel=0.15)
    ratios = [e.innovation / e.innovation_stddev for e in estimates[50:150]]
    assert 0.7 < np.std(ratios) < 1.3 and score(DESKTOP, estimates)[0] < 1e-4


@both
def test_a_crank_is_followed_through_its_dead_centre_with_a_warning(method):
    config = DESKTOP.updated({"geometry.leg_min": -1.8, "geometry.leg_max": 1.8})
    angles = np.full((len(TIMES), 6), 0.6)
    angles[:, 0] = np.linspace(0.8, 1.75, len(TIMES))
    truth = [se.solve_pose(config.geometry, angles[0])]
    for row in angles[1:]:
        truth.append(se.solve_pose(config.geometry, row, truth[-1]))
    estimates, estimator = run(method, config, angles)
    squares = []
    for estimate, pose in zip(estimates, truth, strict=True):
        turn = rotation.difference(estimate.orientation, pose.orientation)
        error = np.append(estimate.position - pose.position, turn)
        squares.append(error @ np.linalg.solve(estimate.covariance[:6, :6], error) / 6)
    assert 0.3 < np.mean(squares) < 2 and max(squares) < 10
    [finding] = estimator.status().findings
    assert finding.code == "dead_centre" and finding.message.startswith("leg_1 is")


@both
@pytest.mark.parametrize("config", [SRS, DESKTOP], ids=["linear", "crank"])
def test_a_stated_tolerance_is_the_size_of_the_error(method, config):
    stated, drawing, squares = config.updated({"geometry.tolerance": 1e-3}), config.geometry, []
    for errors in np.random.default_rng(0).normal(0, 1e-3, (20, 6, 7)):
        built = replace(
            drawing,
            base_joints=drawing.base_joints + errors[:, :3],
            platform_joints=drawing.platform_joints + errors[:, 3:6],
        )
        pose = motion(config, TIMES[:3])
        readings = se.leg_lengths(built, pose) - errors[:, 6] / drawing.metres_per_unit
        last = run(method, stated, readings)[0][-1]
        turn = rotation.difference(last.orientation, pose.orientation[-1])
        error = np.append(last.position - pose.position[-1], turn)
        squares.append(error**2 / last.covariance.diagonal()[:6])
    assert 0.8 < np.sqrt(np.mean(squares)) < 1.25


@both
@pytest.mark.parametrize(
    ("keys", "delays"),
    [
        ({"legs.delay": 0.01}, [0.01] * 6),
        ({"imu.delay": -0.01}, [0.01] * 6),
        ({}, [0.002, 0.004, 0.007, 0.01, 0.012, 0.017]),
    ],
)
def test_late_legs_give_the_pose_of_the_estimates_stamp(method, keys, delays):
    readings = np.column_stack([coordinates(SRS, TIMES - d)[:, k] for k, d in enumerate(delays)])
    config = SRS.updated(keys or {"legs.delay": delays})
    error, ratio = score(SRS, run(method, config, readings)[0])
    assert error < 4e-5 and ratio < 2


@both
def test_no_estimate_is_stamped_before_time_zero(method):
    estimator, lengths = method(SRS.updated({"legs.delay": 0.015})), [2.705] * 6
    estimates = list(estimator.run((k * 10**7, "legs", np.array(lengths)) for k in range(4)))
    assert [e.stamp_ns for e in estimates] == [5_000_000, 15_000_000]


@both
def test_scale_screw_error_and_backlash_are_taken_out(method):
    true, scale, half = coordinates(SRS), np.linspace(0.99, 1.01, 6), 1e-4
    motor = true + half * np.sign(np.gradient(true, axis=0))
    readings = motor / scale
    for _ in range(5):
        readings = (motor - 1e-4 * np.sin(2 * np.pi * readings / 0.02)) / scale
    keys = {"scale": scale, "screw_lead": 0.02, "periodic_error": [[1e-4, 0, 0, 0]] * 6}
    keys |= {"backlash": 2 * half}
    config = SRS.updated({f"legs.{key}": value for key, value in keys.items()})
    assert score(SRS, run(method, config, readings)[0])[0] < 6e-5


@both
@pytest.mark.parametrize("flex", [2.7e-4, 3e-3])
def test_flex_is_taken_out_and_what_is_left_is_stated(method, flex):
    """A point mass at the origin. The second machine rings at 2 Hz, and must not diverge."""
    force = -((2 * np.pi * HERTZ[:3]) ** 2) * offsets(SRS, TIMES)[:, :3] - SRS.gravity
    jacobians = se.leg_jacobian(SRS.geometry, motion(SRS, TIMES))
    loads = np.einsum("nij,ni->nj", np.linalg.inv(jacobians)[:, :3], force)
    readings = coordinates(SRS) + flex * loads
    before = score(SRS, run(se.GaussNewtonEstimator, SRS, readings)[0])[0]
    error, ratio = score(SRS, run(method, SRS.updated({"legs.flex": flex}), readings)[0])
    assert error < before / (4 if flex < 1e-3 else 1.5) and 0.4 < ratio < 2


@both
def test_what_calibration_left_is_published(method):
    def deviation(keys):
        config = SRS.updated({"legs.stddev": 1e-4} | keys)
        first = run(method, config, np.full((1, 6), 2.705), noise=False)[0][0]
        return np.sqrt(first.covariance.diagonal()[:6])

    for key in ("legs.accuracy", "legs.model_error"):
        assert_allclose(deviation({key: 1e-4 * np.sqrt(8)}), 3 * deviation({}), rtol=0.02)


@both
def test_servos_that_report_nothing_are_modelled_or_else_distrusted(method):
    """The commands lead the motion by just what a first-order lag takes back."""
    lag, gain = 0.06, 1.04
    ahead = coordinates(DESKTOP, TIMES + 0.005)  # a held command acts half a sample later
    commands = (ahead + lag * np.gradient(ahead, TIMES, axis=0)) / gain
    unknown = DESKTOP.updated({"legs.source": "command"})
    known = unknown.updated({"legs.servo_time_constant": lag, "legs.servo_gain": gain})
    before, ratio = score(DESKTOP, run(method, unknown, commands, noise=False)[0])
    assert 0.3 < ratio < 2
    assert score(DESKTOP, run(method, known, commands, noise=False)[0])[0] < before / 20


@pytest.mark.parametrize(
    ("config", "keys"),
    [
        (SRS, {"scale": 1.01, "screw_lead": 0.01, "periodic_error": 1e-5, "flex": 3e-4}),
        (DESKTOP, {"source": "command", "servo_gain": 1.04, "scale": 0.98}),
    ],
)
def test_the_readings_commanded_for_a_pose_are_estimated_as_that_pose(config, keys):
    keys = {f"legs.{key}": value for key, value in keys.items()}
    config = config.updated(keys | {"geometry.leg_offset": 0.2})
    pose = se.Pose.from_xyz_rpy(np.append(config.geometry.home_pose.position * 1.05, [0.1, 0, 0.1]))
    readings = commanded_readings(config, pose)
    assert np.abs(readings + 0.2 - se.leg_lengths(config.geometry, pose)).max() > 1e-3
    last = run(se.GaussNewtonEstimator, config, np.tile(readings, (99, 1)), noise=False)[0][-1]
    assert_allclose(last.position, pose.position, atol=1e-7)
    assert_allclose(last.orientation, pose.orientation, atol=1e-7)
