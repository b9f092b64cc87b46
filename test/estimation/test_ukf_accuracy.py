from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import GaussNewtonEstimator, Pose, UkfFuser, simulate
from stewart_estimation.analysis.scores import errors, rms_errors
from stewart_estimation.model.estimate import tabulate
from support.machines import MACHINES
from support.scoring import score


def assert_meets_the_mp1_figures(srs, log, estimates):
    error = rms_errors(tabulate(estimates), log.truth, 20)
    assert error["position"] < 8e-6 and error["attitude"] < 6e-6 and error["velocity"] < 1.2e-4
    bias = np.append(srs.simulation.accelerometer_bias, srs.simulation.gyroscope_bias)
    bias_errors = np.array([e.imu_bias for e in estimates[2000:]]) - bias
    assert np.linalg.norm(bias_errors[:, :3], axis=1).max() < 1e-4
    assert np.linalg.norm(bias_errors[:, 3:], axis=1).max() < 2e-5


@pytest.mark.parametrize("profile", ["mp1", "mp2"])
def test_the_papers_profiles_are_tracked_with_consistent_innovations(srs, profile):
    log = simulate(srs, profile, 60, seed=3)
    estimates = list(UkfFuser(srs).run(log))
    assert_meets_the_mp1_figures(srs, log, estimates)
    within = np.mean([np.abs(e.innovation) < 2 * e.innovation_stddev for e in estimates[2000:]])
    assert 0.93 < within < 0.97


def test_it_converges_from_equation_20s_start(srs):
    log = simulate(srs, "mp1", 30, seed=4)
    assert_meets_the_mp1_figures(srs, log, list(UkfFuser(srs, start=Pose([0, 0, 1])).run(log)))


@pytest.mark.parametrize("profile", ["mp1", "mp2"])
def test_the_covariance_agrees_with_the_real_error_over_many_seeds(srs, profile):
    squares = []
    for seed in range(12):
        log = simulate(srs, profile, 8, seed=100 + seed)
        estimates = list(UkfFuser(srs).run(log))[100::20]
        for estimate, error in zip(
            estimates, errors(tabulate(estimates), log.truth).values, strict=True
        ):
            squares.append(error @ np.linalg.solve(estimate.covariance[:9, :9], error))
    assert np.mean(squares) == pytest.approx(9, rel=0.12)


@pytest.mark.parametrize("name", MACHINES)
def test_it_starts_in_motion_on_any_machine(name):
    config = MACHINES[name].updated({"simulation.accelerometer_bias": [0.3, -0.2, 0.1]})
    log, late = simulate(config, "multisine", 12), slice(700, None)
    log = replace(log, legs=log.legs.select(late), imu=log.imu.select(late))
    table = tabulate(UkfFuser(config).run(log))
    assert table.stamps_ns[0] == log.legs.stamps_ns[0]
    normalised = errors(table, log.truth).values / table.values[:, 25:34]
    assert np.abs(normalised).max() < 5
    fused, plain = rms_errors(table, log.truth, 9), score(GaussNewtonEstimator(config), log, 9)
    assert fused["position"] < 1.05 * plain["position"]
    assert fused["velocity"] < plain["velocity"] / 3


def test_drifting_biases_are_followed(srs):
    walks = {"imu.accelerometer_random_walk": 2e-3, "imu.gyroscope_random_walk": 3e-4}
    config = srs.updated(walks)
    log = simulate(config, "mp2", 15)
    table = tabulate(UkfFuser(config).run(log))
    assert np.sqrt(np.mean((errors(table, log.truth).values / table.values[:, 25:34]) ** 2)) < 1.15


@pytest.fixture(scope="module")
def unsynchronised(srs):
    rates = {"simulation.imu_rate": 143, "simulation.leg_rate": 61, "simulation.imu_start": 0.0031}
    return simulate(srs.updated(rates), "multisine", 10)


def test_unsynchronised_sensors_give_a_row_for_each_stamp(srs, unsynchronised):
    log = unsynchronised
    table = tabulate(UkfFuser(srs).run(log))
    assert_array_equal(table.stamps_ns, np.union1d(log.legs.stamps_ns, log.imu.stamps_ns))
    error = rms_errors(table, log.truth, 5)
    assert error["position"] < 10e-6 and error["velocity"] < 3e-4


@pytest.mark.parametrize("late_stream", ["legs", "imu"])
def test_the_result_depends_on_the_stamps_alone(srs, unsynchronised, late_stream):
    samples = [sample for sample in unsynchronised.samples() if sample[0] < 3e9]
    shuffled = sorted(samples, key=lambda s: s[0] + (8e7 if s[1] == late_stream else 0))
    expected, got = (tabulate(UkfFuser(srs).run(order)) for order in (samples, shuffled))
    assert_array_equal(got.stamps_ns, expected.stamps_ns)
    assert_array_equal(got.values, expected.values)


def test_an_estimate_uses_no_later_data(srs, unsynchronised):
    samples = [sample for sample in unsynchronised.samples() if sample[0] < 2e9]
    whole, cut = (tabulate(UkfFuser(srs).run(part)) for part in (samples, samples[:333]))
    assert_allclose(cut.values, whole.values[: len(cut)], rtol=0, atol=0)
