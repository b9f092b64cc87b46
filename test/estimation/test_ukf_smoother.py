import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stewart_estimation import simulate
from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother
from support.scoring import fuse


@pytest.mark.parametrize("profile", ["mp1", "multisine"])
def test_clean_data_is_smoothed_to_its_figures(srs, profile):
    run = fuse(srs, simulate(srs, profile, 40, seed=5), UkfSmoother)
    position, _, velocity = run.rms()
    assert position < 4.5e-6 and velocity < 3.5e-5
    assert np.sqrt(np.mean(run.in_stddevs() ** 2)) == pytest.approx(1, abs=0.1)


def test_it_gives_the_filters_rows_through_delays_and_faults(srs):
    config = srs.updated(
        {
            "imu.delay": 0.023,
            "simulation.imu_rate": 83,
            "simulation.faults.leg_missing": [0, 2, 3],
            "simulation.faults.imu_dropouts": [4, 4.5],
        }
    )
    log = simulate(config, "multisine", 6)
    smoothed, filtered = fuse(config, log, UkfSmoother), fuse(config, log)
    assert_array_equal(smoothed.table.stamps_ns, filtered.table.stamps_ns)
    assert smoothed.codes == {"legs_lost", "imu_lost"}
    assert (smoothed.rms() < filtered.rms() / [2, 1, 2]).all()
    assert np.percentile(smoothed.in_stddevs(), 99) < 3.5


def test_the_rows_after_the_last_imu_sample_are_sound(srs):
    config = srs.updated({"simulation.imu_rate": 47, "simulation.leg_rate": 200})
    run = fuse(config, simulate(config, "multisine", 4.02), UkfSmoother)
    assert run.table.stamps_ns[-1] == 4_020_000_000 and run.lengths(3.5)[:, 2].max() < 1e-3
