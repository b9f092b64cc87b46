import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import leg_lengths
from stewart_estimation.kinematics.forward import row_of
from stewart_estimation.kinematics.newton import gauss_newton
from stewart_estimation.kinematics.study import advance
from stewart_estimation.model import legs
from stewart_estimation.numerics.compiler import accelerated, is_cached
from support.machines import MACHINES, ROD_MACHINES, pose_near_home


@pytest.fixture
def compiled(monkeypatch):
    pytest.importorskip("numba", reason="the compiled kernels need the fast extra")
    if not is_cached():
        pytest.skip("compiling is slow; run stewart compile first, as .ci/run does")
    monkeypatch.setenv("STEWART_NUMBA", "1")
    monkeypatch.setattr("stewart_estimation.numerics.compiler._allowed", True)

    def compile_kernel(function):
        result = accelerated(function)
        assert result is not function
        return result

    return compile_kernel


@pytest.mark.parametrize("name", MACHINES)
def test_compiled_gauss_newton_agrees(compiled, name):
    geometry = MACHINES[name].geometry
    lengths = leg_lengths(geometry, pose_near_home(geometry, [1, -0.5, 0.2, 0.7, -1, 0.4]))
    machine = geometry.centred_joints, geometry.centroids, geometry.size
    for iterations in (0, 1, 100):
        arguments = *machine, tuple(lengths.tolist()), row_of(geometry.home_pose), iterations
        results = compiled(gauss_newton)(*arguments), gauss_newton(*arguments)
        for fast, plain in zip(*results, strict=True):
            assert_allclose(fast, plain, atol=1e-11)


def test_the_compiled_path_step_agrees(compiled):
    random = np.random.default_rng(0)
    forms, points, tangents = (
        random.normal(size=(*shape, 2)) @ (1, 1j) for shape in ((8, 112), (9, 8), (9, 8))
    )
    arguments = forms, points, tangents, random.uniform(0.5, 1, 9), random.uniform(0, 0.01, 9)
    for fast, plain in zip(compiled(advance)(*arguments), advance(*arguments), strict=True):
        assert_allclose(fast, plain, rtol=1e-7, atol=1e-9)


def leg_coordinates(model, joints):
    return legs.coordinates(model, joints)


def test_compiled_leg_coordinates_agree(compiled):
    for config in (MACHINES["srs"], *ROD_MACHINES.values()):
        geometry = config.geometry
        joints = pose_near_home(geometry, [0.5] * 6).transform(geometry.platform_joints)
        for points in (joints, np.array([joints, 3 * joints])):
            fast = compiled(leg_coordinates)(geometry.legs, points)
            assert_allclose(fast, legs.coordinates(geometry.legs, points), atol=1e-12)
