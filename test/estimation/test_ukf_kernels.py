import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.estimation.ukf import products, unscented
from stewart_estimation.model.estimate import tabulate


def test_the_transform_is_the_textbooks_on_all_31_points(srs):
    random, geometry = np.random.default_rng(0), srs.geometry
    root = np.linalg.cholesky(np.cov(random.normal(0, 0.3, (15, 40))))
    attitude, increments = Rotation.from_rotvec([0.1, -0.2, 0.3]), random.normal(0, 0.1, (3, 2))
    position = np.array([0.1, 0.2, 2.4])

    def outputs(error):
        turn = Rotation.from_quat([*error[3:6] / 2, 1])
        moved = error.copy()
        moved[[0, 1, 2, 6, 7, 8]] += (turn.apply(increments.T) - increments.T).ravel()
        joints = position + moved[:3] + (turn * attitude).apply(geometry.platform_joints.copy())
        return np.append(moved, np.linalg.norm(joints - geometry.base_joints, axis=1))

    scale = 0.1**2 * 15  # Wan and van der Merwe, with α = 0.1, β = 2 and κ = 0
    points = np.array(
        [outputs(e) for e in np.sqrt(scale) * np.vstack([np.zeros(15), root.T, -root.T])]
    )
    weights = np.append(1 - 15 / scale, np.full(30, 0.5 / scale))
    mean = weights @ points
    weights[0] += 1 - 0.1**2 + 2
    covariance = (points - mean).T * weights @ (points - mean)

    state = np.concatenate([position, np.zeros(3), attitude.as_quat(), np.zeros(6)])
    joints, base = map(unscented.joint_table, (geometry.platform_joints, geometry.base_joints))
    ours = np.hstack(unscented.transform(state, root.T.copy(), increments, joints, base.ravel()))
    our_mean, deviations = unscented.moments(ours)
    our_covariance = deviations.T @ deviations
    our_covariance[:15, :15] += root[:, 6:] @ root[:, 6:].T
    assert_allclose(our_mean, mean, atol=1e-12)
    assert_allclose(our_covariance, covariance, atol=1e-12)


@given(st.integers(3, 16), st.integers(1, 16), st.integers(3, 16))
def test_the_loops_that_numba_compiles_are_matrix_products_at_any_size(height, depth, width):
    random = np.random.default_rng([height, depth, width])
    left, right = (
        random.normal(size=shape) * (random.random(shape) < 0.6)
        for shape in [(height, depth), (depth, width)]
    )
    for found in (
        products._dot_by_loop(left, right),
        products._sparse_dot_by_loop(products.sparse(left), right),
        products._dot_sparse_by_loop(left, products.sparse(right)),
    ):
        assert_allclose(found, left @ right, atol=1e-12)
    assert_allclose(products._gram_by_loop(right, 2 * right), 2 * right.T @ right, atol=1e-12)
    covariance, noise = random.random((height - 2, height - 2)), random.random(2)
    assert_allclose(
        products._mapped_by_loop(products.sparse(left), covariance, noise),
        left.T @ block_diag(covariance, np.diag(noise)) @ left,
        atol=1e-12,
    )


def test_compiled_and_plain_kernels_agree(srs, monkeypatch):
    pytest.importorskip("numba", reason='needs the "fast" extra')
    changes = {
        "imu.delay": [0, 0, 0.01, 0, 0.02, 0],
        "simulation.imu.noise_factor": 10,
        "simulation.faults.leg_missing": [2, 1, 1.5],
        "simulation.faults.imu_dropouts": [2, 2.5],
    }
    config = srs.updated(changes)
    log, tables = simulate(config, "multisine", 3), []
    plain_log = simulate(srs, "multisine", 1)
    for switch in "01":
        monkeypatch.setenv("STEWART_NUMBA", switch)
        fuser = UkfFuser(config)
        tables.append(tabulate([*fuser.run(log), *UkfFuser(srs).run(plain_log)]).values)
    for compiled in (fuser._step, fuser._usual_step, fuser._read_step, fuser._platform_estimate):
        assert len(compiled.signatures) == 1  # so it is compiled, and never again in mid-run
    assert_allclose(tables[1], tables[0], rtol=1e-4, atol=1e-6)
    assert_allclose(tables[1][:, :7], tables[0][:, :7], rtol=0, atol=1e-9)
