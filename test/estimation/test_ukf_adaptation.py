import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stewart_estimation import GaussNewtonEstimator, UkfFuser, load_config, read_log, simulate
from stewart_estimation.system.resources import resource_path
from support.scoring import edited, fuse, score

FIXED = {"fuser.adaptive": False}


def test_noise_measured_at_rest_serves_on_a_real_imu(shared_data):
    folder = shared_data / "real_imu"
    log, tuned = read_log(folder), load_config(folder / "tuned.yaml")
    plain, best = score(GaussNewtonEstimator(tuned), log, 15), score(UkfFuser(tuned), log, 15)
    assert best["velocity"] < plain["velocity"] / 10
    assert best["position"] < plain["position"] / 1.3

    run = fuse(load_config(folder / "at_rest.yaml"), log)
    position, attitude, velocity = run.rms(15)
    assert velocity < 1.25 * best["velocity"]
    assert position < plain["position"] / 1.2
    assert attitude < 1.1 * plain["attitude"]
    assert not run.events


def test_adaptation_costs_nothing_on_clean_data(srs):
    log = simulate(srs, "mp1", 15, seed=8)
    assert fuse(srs, log).rms(2) == pytest.approx(fuse(srs.updated(FIXED), log).rms(2), rel=0.005)


def test_the_factors_find_an_imu_that_is_noisier_than_stated(srs):
    config = srs.updated({"simulation.imu.noise_factor": 30})
    log = simulate(config, "mp2", 8)
    run, fixed = fuse(config, log), fuse(config.updated(FIXED), log)
    values = run.fuser.status().values
    for sensor in ("accelerometer", "gyroscope"):
        assert 300 < values[f"{sensor} noise factor"] < 2700
        assert fixed.fuser.status().values[f"{sensor} noise factor"] == 1
    assert np.sqrt(np.mean(run.in_stddevs(3) ** 2)) == pytest.approx(1, abs=0.15)
    assert run.rms(3)[0] < fixed.rms(3)[0] / 3
    assert "inconsistent" in [finding.code for finding in fixed.fuser.status().findings]


@pytest.mark.parametrize(
    "surprise",
    [
        {
            "simulation.imu.delay": [0.01, 0.05, 0.03, 0.02, 0.04, 0.015],
            "simulation.imu.rpy": [0.01] * 3,
        },
        {
            "simulation.imu.accelerometer_random_walk": 2e-3,
            "simulation.imu.gyroscope_random_walk": 2e-4,
        },
    ],
    ids=["uncalibrated", "drifting"],
)
def test_an_imu_unlike_its_config_is_never_worse_than_none(srs, surprise):
    config = srs.updated(surprise)
    run = fuse(config, simulate(config, "multisine", 10))
    assert (run.rms(5) < [21e-6, 9.5e-6, 0.005]).all()
    assert run.in_stddevs(5).max() < 5 and not run.events


@pytest.mark.parametrize("factor", [10, 100])
def test_a_burst_of_leg_noise_is_ridden_out(srs, factor):
    config = srs.updated({"simulation.faults.leg_noise_bursts": [4, 5, factor]})
    run = fuse(config, simulate(config, "mp1", 10))
    assert run.lengths(4)[:, 0].max() < 2e-4  # the legs alone: up to 60 µm times the factor
    assert run.rms(8)[0] < 12e-6
    assert run.fuser.status().values["leg_1 noise factor"] < 2


def test_one_noisy_leg_is_named_and_counts_less(srs):
    def spoil(values):
        values[:, 2] += np.random.default_rng(0).normal(0, 2e-4, len(values))

    run = fuse(srs, edited(simulate(srs, "mp1", 6), "legs", spoil))
    assert run.fuser.status().values["leg_3 health"] == "noisy"
    assert run.rms(3)[0] < 4e-5 and run.in_stddevs(3).max() < 5


@pytest.mark.parametrize("profile", ["rest", "mp2"])
def test_encoders_that_repeat_a_count_are_not_frozen(srs, profile):
    config = srs.updated({"legs.stddev": 1e-9})
    log = edited(simulate(config, profile, 6), "legs", lambda values: values.round(4, out=values))
    run = fuse(srs.updated({"legs.stddev": 3e-5}), log)
    assert not run.events and run.lengths(1)[:, 0].max() < 1.5e-4


def test_stamp_jitter_counts_as_leg_noise_in_proportion_to_the_legs_rate(srs):
    config = srs.updated({"legs.time_stddev": 0.003, **FIXED})
    log = simulate(config, "multisine", 10)
    run = fuse(config, log)
    assert np.sqrt(np.mean(run.in_stddevs(4) ** 2)) == pytest.approx(1, abs=0.3)
    assert run.rms(4)[0] < score(GaussNewtonEstimator(config), log, 4)["position"] / 8
    assert_array_equal(run.table.stamps_ns, log.legs.stamps_ns)


def test_a_large_machine_with_jitter_starts_at_full_speed():
    config = load_config(resource_path("config/zeng.yaml")).updated(
        {
            "legs.time_stddev": 0.006,
            "simulation.drives.pose_stddev": [0] * 6,
            "imu.accelerometer_noise_density": 7e-5,
            "imu.gyroscope_noise_density": 1.7e-5,
        }
    )
    run = fuse(config, simulate(config, "zeng", 6))
    assert run.in_stddevs().max() < 6 and run.rms(4)[0] < 3e-3 and not run.fuser.status().findings
