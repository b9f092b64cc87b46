"""Each primitive, and the loops that stand for it in compiled code, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation.numerics import small_algebra as algebra

SOLVERS = pytest.mark.parametrize("solve", [algebra.solve, algebra._solve_by_loops])
ROOTS = pytest.mark.parametrize("cholesky", [algebra.cholesky, algebra._cholesky_by_loops])
matrices = st.builds(
    lambda seed, size: np.random.default_rng(seed).normal(size=(size, size)),
    st.integers(0, 10**6),
    st.integers(1, 12),
)


@SOLVERS
@given(matrices)
def test_solve(solve, matrix):
    matrix, right = np.linalg.qr(matrix)[0] * np.geomspace(1e-6, 1, len(matrix)), matrix[:, :3]
    assert_allclose(solve(matrix, right), np.linalg.solve(matrix, right), rtol=1e-6, atol=1e-8)


@SOLVERS
def test_a_zero_on_the_diagonal_is_solved_and_a_singular_matrix_is_not(solve):
    assert_array_equal(solve(np.array([[0.0, 2], [4, 0]]), np.eye(2)), [[0, 0.25], [0.5, 0]])
    assert np.isnan(solve(np.array([[1.0, 2], [2, 4]]), np.eye(2))).all()


@ROOTS
@given(matrices)
def test_cholesky(cholesky, matrix):
    covariance = matrix @ matrix.T + 0.01 * np.eye(len(matrix))
    assert_allclose(cholesky(covariance), np.linalg.cholesky(covariance).T, atol=1e-10)


@ROOTS
def test_an_indefinite_matrix_has_no_root(cholesky):
    assert np.isnan(cholesky(np.array([[1.0, 2], [2, 1]]))).any()


@pytest.mark.parametrize("diagonal", [algebra.diagonal, algebra._diagonal_by_loops])
@given(matrices)
def test_the_diagonal_is_a_copy(diagonal, matrix):
    assert_array_equal(entries := diagonal(matrix), np.diag(matrix))
    assert not np.shares_memory(entries, matrix)
