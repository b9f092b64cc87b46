import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from stewart_estimation import GaussNewtonEstimator, StewartError, simulate
from stewart_estimation.analysis.scores import errors, rms_errors
from stewart_estimation.estimation.differentiator import ButterworthDifferentiator
from stewart_estimation.model.estimate import tabulate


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
