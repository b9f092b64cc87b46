"""A node never compiles while samples arrive."""

import os
from pathlib import Path

import pytest

numba = pytest.importorskip("numba", reason='needs the "fast" extra')

from stewart_estimation import simulate  # noqa: E402
from stewart_estimation.estimation.methods import METHODS  # noqa: E402
from stewart_estimation.estimation.methods.warm_up import warm_up  # noqa: E402
from stewart_estimation.model import odometry  # noqa: E402
from stewart_estimation.numerics import compiler  # noqa: E402
from support.machines import MACHINES  # noqa: E402


@pytest.fixture
def cold_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("STEWART_NUMBA", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    compiler.cache_folder.cache_clear()
    yield
    compiler.cache_folder.cache_clear()


def test_with_a_cold_cache_a_child_compiles_and_ends_with_the_node(cold_cache, ros, srs):
    process = ros.start("ukf_fuser", srs).process
    values = {entry.key: entry.value for entry in ros.wait_for_status("ukf_fuser").values}
    assert values["kernels"].startswith("NumPy, until")
    assert "llvmlite" not in Path(f"/proc/{process.pid}/maps").read_text()
    (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    assert os.getpriority(os.PRIO_PROCESS, int(child)) == 19
    process.terminate()
    assert process.wait(60) == 0
    ros.wait_for(lambda: not is_running(child), "the child to end")


def is_running(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


def test_warming_up_meets_every_kernel_with_every_type_of_argument(cold_cache, monkeypatch):
    signatures = set()

    def recording(kernel):
        def call(*arguments):
            signatures.add((kernel.__name__, *map(numba.typeof, arguments)))
            return kernel(*arguments)

        return call

    changes = {
        "imu.delay": [0, 0, 0.01, 0, 0.02, 0],
        "legs.time_stddev": 1e-4,
        "legs.backlash": 1e-4,
        "legs.flex": 1e-4,
        "fuser.track_delay": True,
        "simulation.faults.leg_missing": [2, 0.2, 0.4],
        "simulation.faults.imu_dropouts": [0.5, 0.9],
    }
    plain = MACHINES["non_planar"]
    logs = {c: simulate(c, "multisine", 1.2) for c in (plain, plain.updated(changes))}
    monkeypatch.setattr(compiler, "_compile", recording)
    monkeypatch.setattr(compiler, "_compiled", {})
    monkeypatch.setattr(compiler, "_allowed", True)
    assert not compiler.is_cached()
    warm_up()
    warmed = set(signatures)
    for config, log in logs.items():
        for method in METHODS.values():
            assert list(map(odometry.numbers_of, method(config).run(log)))
    assert compiler.is_cached() and warmed and not signatures - warmed
