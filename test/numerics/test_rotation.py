import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from stewart_estimation import Pose, StewartError
from stewart_estimation.numerics import rotation, small_algebra

angles = st.lists(
    st.floats(-3.1, 3.1) | st.sampled_from([np.pi / 2, -np.pi / 2]), min_size=3, max_size=3
)


@given(angles)
def test_conversions_agree_with_scipy(rpy):
    expected = Rotation.from_euler("xyz", rpy).as_matrix()
    quaternion = rotation.from_rpy(rpy)
    vector = rotation.to_rotation_vector(quaternion)
    assert_allclose(Rotation.from_rotvec(vector).as_matrix(), expected, atol=1e-12)
    for same in (
        quaternion,
        rotation.from_matrix(expected),
        rotation.from_rotation_vector(vector),
        rotation.from_rpy(rotation.to_rpy(quaternion)),
        small_algebra.quaternion_of(*vector),
    ):
        assert_allclose(rotation.to_matrix(same), expected, atol=1e-12)
        assert_allclose(small_algebra.matrix_of(same), expected, atol=1e-12)


@given(angles, angles)
def test_products_agree_with_scipy(first, second):
    a, b = rotation.from_rpy(first), rotation.from_rpy(second)
    expected = (Rotation.from_quat(a) * Rotation.from_quat(b)).apply([1, 2, 3])
    assert_allclose(rotation.rotate(rotation.multiply(a, b), [1, 2, 3]), expected, atol=1e-12)
    product = small_algebra.quaternion_product(a, b)
    assert_allclose(small_algebra.rotated(product, (1, 2, 3)), expected, atol=1e-12)


@pytest.mark.parametrize("arguments", [([0, 0, np.nan],), ([0, 0, 1], [0, 0, 0, 0]), ([0, 1],)])
def test_an_invalid_pose_is_refused(arguments):
    with pytest.raises(StewartError, match="a pose needs"):
        Pose(*arguments)
