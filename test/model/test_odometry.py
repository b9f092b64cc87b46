"""The odometry's twist and its covariance, against SciPy's rotations and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from stewart_estimation.model import odometry
from stewart_estimation.model.estimate import Estimate


@pytest.mark.parametrize("size", [12, 18])
@pytest.mark.parametrize("seed", range(3))
def test_the_twist_is_in_platform_and_has_the_attitudes_uncertainty_too(size, seed):
    random = np.random.default_rng(seed)
    attitude, values = Rotation.from_rotvec(random.normal(size=3)), random.normal(size=size + 7)
    values[3:7], root = attitude.as_quat(), random.normal(size=(size, size))
    covariance = root @ root.T

    def twist(error):
        turned = Rotation.from_rotvec(error[3:6]) * attitude
        return np.append(turned.inv().apply(values[7:10] + error[6:9]), values[10:13] + error[9:12])

    jacobian = np.transpose([(twist(step) - twist(-step)) / 2e-6 for step in 1e-6 * np.eye(size)])
    numbers = odometry.numbers_of(Estimate(0, values, covariance))
    assert_array_equal(numbers[odometry.POSE], values[:7])
    assert_array_equal(numbers[odometry.POSE_COVARIANCE], covariance[:6, :6].ravel())
    assert_allclose(numbers[odometry.TWIST], twist(np.zeros(size)), atol=1e-12)
    expected = jacobian @ covariance @ jacobian.T
    assert_allclose(numbers[odometry.TWIST_COVARIANCE], expected.ravel(), atol=1e-6)
