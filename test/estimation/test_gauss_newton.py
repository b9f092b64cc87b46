from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from stewart_estimation import (
    GaussNewtonEstimator,
    Pose,
    StewartError,
    leg_jacobian,
    leg_lengths,
    simulate,
)
from stewart_estimation.analysis.scores import errors, rms_errors
from stewart_estimation.estimation.differentiator import ButterworthDifferentiator
from stewart_estimation.kinematics import recovery, tracking
from stewart_estimation.model.estimate import tabulate
from support.drives import ZENG
from support.machines import MACHINES, pose_near_home


def test_the_differentiator_is_equation_26():
    times = np.arange(0, 1, 0.01)
    position = np.append(0, np.random.default_rng(0).normal(size=99))
    differentiator, rates = ButterworthDifferentiator(0.04, 1), [0.0]
    for increment in np.diff(position):
        differentiator.update(np.array([increment]), 0.01)
        rates.append(differentiator.rate[0])
    expected = signal.lsim(([1, 0], [0.04**2, np.sqrt(2) * 0.04, 1]), position, times)[1]
    assert_allclose(rates, expected, atol=1e-9)


def test_mp1_gives_the_reference_errors_and_admits_them(srs):
    log = simulate(srs, "mp1", 20)
    table = tabulate(GaussNewtonEstimator(srs).run(log))
    expected = {"position": 21e-6, "attitude": 9.4e-6, "velocity": 0.045}
    assert rms_errors(table, log.truth, 10) == pytest.approx(expected, rel=0.05)
    assert np.abs(errors(table, log.truth).values / table.values[:, 19:28]).max() < 6


def test_a_sample_with_no_pose_is_reported_and_skipped(srs):
    estimator = GaussNewtonEstimator(srs)
    assert estimator.add_legs(0, [0.5] * 6) == []
    assert "no pose" in estimator.status().findings[0].message
    assert len(estimator.add_legs(10**7, [2.705] * 6)) == 1
    assert not estimator.status().findings


def test_seconds_for_a_stamp_are_refused(srs):
    with pytest.raises(StewartError, match="nanoseconds"):
        GaussNewtonEstimator(srs).add_legs(0.01, [2.705] * 6)


def run_through(estimator, geometry, poses):
    """Each pose's estimate (or None) and findings, for legs sampled at 100 Hz."""
    for index, pose in enumerate(poses):
        lengths = pose if isinstance(pose, list) else leg_lengths(geometry, pose)
        estimates = estimator.add_legs(index * 10**7, lengths)
        yield (*estimates, None)[0], estimator.status().findings


def test_the_transform_method_gives_the_same_estimates(srs, monkeypatch):
    log = simulate(srs, "mp1", 2)
    expected = tabulate(GaussNewtonEstimator(srs).run(log)).values
    solver = mock.Mock(wraps=tracking.transform_row)
    monkeypatch.setattr(tracking, "transform_row", solver)
    estimator = GaussNewtonEstimator(srs.updated({"method": "transform"}))
    assert_allclose(tabulate(estimator.run(log)).values, expected, atol=1e-7)
    assert solver.call_count == len(expected) - 1


@pytest.mark.parametrize("name", ["non_planar", "far_origin"])
def test_the_covariance_is_the_legs_noise_through_the_jacobian(name):
    config = MACHINES[name].updated({"legs.stddev": np.arange(1, 7) * 1e-5})
    pose = pose_near_home(config.geometry, [0.5, -1, 0.2, 1, -0.6, 0.8])
    ((estimate, _),) = run_through(GaussNewtonEstimator(config), config.geometry, [pose])
    jacobian = leg_jacobian(config.geometry, pose)
    in_legs = jacobian @ estimate.covariance[:6, :6] @ jacobian.T
    assert_allclose(in_legs, np.diag(config.legs.stddev**2), atol=1e-15)


def test_wild_samples_do_not_leave_it_in_another_assembly_mode(srs):
    truth, random = Pose.from_xyz_rpy([0.8, 0.2, 2.2, 0.1, 0, 0.3]), np.random.default_rng(0)
    samples = [s for _ in range(40) for s in (random.uniform(1.2, 4.5, 6).tolist(), truth)]
    results = list(run_through(GaussNewtonEstimator(srs), srs.geometry, [truth, *samples]))
    for estimate, _ in results[::2]:
        assert_allclose(estimate.position, truth.position, atol=1e-8)


def test_passing_a_singularity_is_warned_of_until_the_machine_is_near_home_again(srs):
    out = np.arange(0, 2.0, 0.02)
    yaws = np.concatenate([out, out[::-1], np.zeros(30)])
    poses = [Pose.from_xyz_rpy([0, 0, 2.3, 0, 0, yaw]) for yaw in yaws]
    long_stroke = srs.updated({"geometry.leg_max": 4.5})
    results = list(run_through(GaussNewtonEstimator(long_stroke), srs.geometry, poses))
    for pose, (estimate, findings) in zip(poses, results, strict=True):
        assert findings or np.allclose(estimate.orientation, pose.orientation, atol=1e-8)
    assert results[len(out)][1][0].code == "ambiguous_pose"
    assert not results[50][1] and not results[-1][1]


def test_a_stream_of_bad_lengths_is_not_searched_at_every_sample(srs, monkeypatch):
    search = mock.Mock(wraps=recovery.all_poses)
    monkeypatch.setattr(recovery, "all_poses", search)
    tracker = tracking.PoseTracker(srs.geometry)
    for stamp_ns in range(0, 10**9, 10**7):
        with pytest.raises(StewartError, match="no pose at all"):
            tracker.solve(stamp_ns, [1.2] * 6)
    assert 1 <= search.call_count <= 4


def test_a_leg_that_never_reads_is_named(srs):
    samples = [[2.7] * 5 + [np.nan]] * 50
    *_, (_, findings) = run_through(GaussNewtonEstimator(srs), srs.geometry, samples)
    assert "leg_6" in findings[0].message


def test_the_covariance_admits_the_jitter_of_the_stamps():
    log = simulate(ZENG, duration=5)
    table = tabulate(GaussNewtonEstimator(ZENG).run(log))
    sigmas = errors(table, log.truth).values[:, :6] / table.values[:, 19:25]
    assert 0.6 < np.mean(sigmas**2) < 1.4
