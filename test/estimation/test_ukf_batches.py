"""No estimate depends on how many samples go through at once, or on a compiler."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import UkfFuser, load_config, simulate
from stewart_estimation.estimation.ukf.loop import run
from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.numerics import compiler
from support.machines import ROD_MACHINES, shipped
from support.scoring import fuse

FAULTS = {
    "simulation.faults.leg_spikes": [4, 0.8, 0.005],
    "simulation.faults.leg_missing": [2, 1.2, 1.4],
    "simulation.faults.imu_dropouts": [2.0, 2.3],
}
MACHINES = {
    "default": load_config(),
    "late_imu": load_config().updated({"imu.delay": [0.047] * 3 + [0.011] * 3}),
    "late_legs": load_config().updated({"legs.delay": 0.01}),
    "calibrated": shipped("srs_calibrated"),
    "noisy_and_soft": load_config().updated(
        {
            "imu.delay": [0, 0, 0.01, 0, 0.02, 0],
            "legs.flex": 1e-4,
            "geometry.tolerance": 1e-4,
            "simulation.imu.noise_factor": 3,
        }
    ),
    "rails": ROD_MACHINES["rails"],
}


@pytest.fixture(scope="module", params=MACHINES)
def recording(request):
    config = MACHINES[request.param].updated(FAULTS)
    return config, simulate(config, "multisine", 3)


def live(fuser, log):
    for stamp_ns, stream, values in log.samples():
        if stream == "legs":
            yield from fuser.add_legs(stamp_ns, values)
        elif stream == "imu":
            yield from fuser.add_imu(stamp_ns, values[:3], values[3:])
    yield from fuser.flush()


def test_a_log_gives_what_its_samples_give_live(recording):
    config, log = recording
    whole, singly = tabulate(UkfFuser(config).run(log)), tabulate(live(UkfFuser(config), log))
    assert len(whole.stamps_ns) > 250
    assert_array_equal(whole.stamps_ns, singly.stamps_ns)
    assert_array_equal(whole.values, singly.values)


def test_compiled_and_plain_kernels_agree(recording, monkeypatch):
    pytest.importorskip("numba", reason='needs the "fast" extra')
    monkeypatch.setenv("STEWART_NUMBA", "1")
    if not compiler.is_cached():
        pytest.skip("compiling takes minutes; run stewart compile first, as .ci/run does")
    (config, log), tables = recording, []
    for allowed in (False, True):
        monkeypatch.setattr(compiler, "_allowed", allowed)
        tables.append(tabulate([*UkfFuser(config).run(log), *UkfSmoother(config).run(log)]).values)
    assert compiler.accelerated(run.run).signatures
    # `stewart compile` has left nothing to be compiled in mid-run.
    assert not [kernel for kernel in compiler._compiled.values() if kernel.stats.cache_misses]
    assert_allclose(tables[1], tables[0], rtol=1e-4, atol=1e-6)
    assert_allclose(tables[1][:, :7], tables[0][:, :7], rtol=0, atol=1e-9)


def test_a_program_that_asks_after_every_estimate_gets_that_estimates_status():
    config = load_config().updated(FAULTS)
    log, histories = simulate(config, "multisine", 3), []
    for samples in (log, list(log.samples())):
        fuser = UkfFuser(config)
        histories.append([[f.code for f in fuser.status().findings] for _ in fuser.run(samples)])
    assert histories[0] == histories[1]
    assert any(histories[0]) and not all(histories[0])


def test_a_calibrated_machine_is_no_worse_for_fast_legs():
    rates = {"simulation.leg_rate": 500, "simulation.imu_rate": 500}
    config = shipped("srs_calibrated").updated(rates)
    fused = fuse(config, simulate(config, "mp1", 6))
    assert fused.rms(2)[2] < 7e-4
    assert not fused.events
