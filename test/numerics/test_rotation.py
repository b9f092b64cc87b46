import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from transforms3d import axangles, euler

from stewart_estimation import Pose, StewartError
from stewart_estimation.numerics import rotation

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
        rotation.quaternion_of(*vector),
    ):
        assert_allclose(rotation.to_matrix(same), expected, atol=1e-12)
        assert_allclose(rotation.matrix_of(same), expected, atol=1e-12)


@given(st.lists(angles, min_size=1, max_size=3))
def test_whole_arrays_agree_with_transforms3d(rpys):
    expected = np.array([euler.euler2mat(*rpy) for rpy in rpys])
    quaternions = rotation.from_rpy(rpys)
    assert_allclose(rotation.to_matrix(quaternions), expected, atol=1e-12)
    assert_allclose(rotation.to_matrix(rotation.from_matrix(expected)), expected, atol=1e-12)
    for matrix, rpy, vector in zip(
        expected,
        rotation.to_rpy(quaternions),
        rotation.to_rotation_vector(quaternions),
        strict=True,
    ):
        assert_allclose(euler.euler2mat(*rpy), matrix, atol=1e-12)
        if (angle := np.linalg.norm(vector)) > 1e-100:
            assert_allclose(axangles.axangle2mat(vector, angle), matrix, atol=1e-12)


@given(angles, angles)
def test_products_agree_with_scipy(first, second):
    a, b = rotation.from_rpy(first), rotation.from_rpy(second)
    expected = (Rotation.from_quat(a) * Rotation.from_quat(b)).apply([1, 2, 3])
    assert_allclose(rotation.rotate(rotation.multiply(a, b), [1, 2, 3]), expected, atol=1e-12)
    product = rotation.quaternion_product(a, b)
    assert_allclose(rotation.rotated(product, (1, 2, 3)), expected, atol=1e-12)


@pytest.mark.parametrize("arguments", [([0, 0, np.nan],), ([0, 0, 1], [0, 0, 0, 0]), ([0, 1],)])
def test_an_invalid_pose_is_refused(arguments):
    with pytest.raises(StewartError, match="a pose"):
        Pose(*arguments)


def test_a_product_with_a_derivative_keeps_its_size():
    assert_allclose(rotation.multiply([0, 0, 0, 1], [0.1, 0, 0, 0]), [0.1, 0, 0, 0])
