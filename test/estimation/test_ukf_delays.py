from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.profiles import make_profile
from support.scoring import fuse

DELAYS = [0.01, 0.05, 0.03, 0.02, 0.04, 0.015]


def test_a_late_imu_is_bridged_to_the_present(srs):
    config = srs.updated({"imu.delay": DELAYS})
    log = simulate(config, "multisine", 10)
    run = fuse(config, log)
    position, _, velocity = run.rms(5)
    assert position < 15e-6 and velocity < 7e-4
    assert run.in_stddevs().max() < 5 and not run.events

    fuser = UkfFuser(config)
    for stamp_ns, legs, imu in zip(
        log.legs.stamps_ns[:150], log.legs.values, log.imu.values, strict=False
    ):
        (estimate,) = fuser.add_legs(stamp_ns, legs) + fuser.add_imu(stamp_ns, imu[:3], imu[3:])
        assert estimate.stamp_ns == stamp_ns
    assert_array_equal(estimate.position, run.table.values[149, :3])


def test_a_spike_does_not_reach_the_output_through_the_bridge(srs):
    config = srs.updated({"imu.delay": 0.04, "simulation.faults.leg_spikes": [3, 2.5, 0.005]})
    run = fuse(config, simulate(config, "multisine", 3))
    assert run.codes == {"leg_fault:leg_3"} and run.lengths(2)[:, 0].max() < 60e-6


def test_a_drifting_delay_is_tracked_online(srs):
    drift = {"simulation.imu.delay": DELAYS, "simulation.imu.delay_drift": 2e-4}
    config = srs.updated({"imu.delay": 0.025, "fuser.track_delay": True, **drift})
    run = fuse(config, simulate(config, "multisine", 14))
    found = [value for name, value in run.fuser.status().values.items() if name.endswith("delay")]
    assert_allclose(found, np.add(DELAYS, 14 * 2e-4), atol=7e-4)
    assert run.rms(12)[2] < 7e-4


def test_the_tracker_leaves_the_delay_alone_at_rest(srs):
    config = srs.updated({"imu.delay": 0.01, "fuser.track_delay": True})
    status = fuse(config, simulate(config, "rest", 4)).fuser.status()
    assert [status.values[f"{name} delay"] for name in ("ax", "gz")] == pytest.approx(
        [0.01] * 2, abs=3e-4
    )


def test_lost_samples_cost_little(srs):
    log, random = simulate(srs, "multisine", 9), np.random.default_rng(0)
    legs, imu = (series.select(random.random(len(series)) > 0.1) for series in (log.legs, log.imu))
    run = fuse(srs, replace(log, legs=legs, imu=imu))
    assert (run.rms(4) < [10e-6, 6e-6, 1.5e-4]).all() and not run.events


def test_the_accelerations_are_the_origins(srs):
    table = tabulate(UkfFuser(srs).run(simulate(srs, "multisine", 9))).select(slice(500, None))
    truth = make_profile("multisine", srs.geometry).at(table.seconds())
    to_platform = rotation.inverse(truth.pose.orientation)
    for columns, true, share in [
        (slice(10, 13), rotation.rotate(to_platform, truth.angular_velocity), 0.005),
        (slice(13, 16), truth.acceleration, 0.02),
        (slice(16, 19), rotation.rotate(to_platform, truth.angular_acceleration), 0.1),
    ]:
        assert np.linalg.norm(table.values[:, columns] - true) < share * np.linalg.norm(true)


def test_samples_with_no_noise_at_all_are_forecast_soundly(srs):
    config = srs.updated({"simulation.imu_start": 0.004})
    silent = {"imu.accelerometer_noise_density": 1e-30, "imu.gyroscope_noise_density": 1e-30}
    run = fuse(config, simulate(config.updated({**silent, "legs.stddev": 1e-30}), "stations", 5))
    assert run.in_stddevs().max() < 5 and not run.events
