"""A leg that is left out acts as if it had not been measured."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation.estimation.ukf.core.filter import LEFT_OUT, Measurement, update
from stewart_estimation.estimation.ukf.core.state import Belief, State


@pytest.mark.parametrize("leg", range(6))
def test_an_update_is_that_of_the_other_five(leg):
    """Also where one error is far the largest, so that the legs' innovations go together."""
    random, others = np.random.default_rng(leg), np.arange(6) != leg
    state = State((0.0, 0.0, 1.0), (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0), np.zeros(6))
    for _ in range(30):
        root = random.normal(size=(15, 15)) * 10 ** random.uniform(-6, -3, 15)
        prior, jacobian = Belief(state, root @ root.T), random.normal(size=(6, 15))
        value, noise = 1e-5 * random.normal(size=6), np.diag(np.where(others, 1e-10, LEFT_OUT))
        got, seen = update(prior, Measurement(value, jacobian, noise))
        five = Measurement(value[others], jacobian[others], noise[others][:, others])
        expected, seen_by_five = update(prior, five)
        assert_allclose(got.covariance, expected.covariance, rtol=1e-6, atol=1e-16)
        assert_allclose(got.state.position, expected.state.position, rtol=0, atol=1e-11)
        assert seen.nis == pytest.approx(seen_by_five.nis)
