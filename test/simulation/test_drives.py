import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from stewart_estimation import StewartError, leg_lengths, leg_rates, load_config, simulate
from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.simulator import Simulator
from stewart_estimation.simulation.tracking_error import with_tracking_error
from support.drives import OWN_CLOCKS, ZENG, with_drives


def stamp_errors(config, log):
    """How long after its stamp each reading of a fast leg was taken."""
    motion = make_profile("zeng", config.geometry).at(log.legs.seconds())
    rates = leg_rates(config.geometry, motion.pose, motion.velocity, motion.angular_velocity)
    errors = (log.legs.values - leg_lengths(config.geometry, motion.pose)) / rates
    return np.where(np.abs(rates) > 0.5, errors, np.nan)


def test_the_papers_machine_makes_equation_11():
    log = simulate(ZENG, duration=7)
    t, pose = log.command.seconds()[:, None], log.command.poses()
    sines = np.sin(t + np.arange(6) * np.pi / 6)
    assert_allclose(pose.position, sines[:, :3] * (2.5, 2.5, 1) + (0, 0, 3), atol=1e-12)
    assert_allclose(pose.rpy, sines[:, 3:] * 0.16 * np.pi, atol=1e-12)
    true = log.truth.poses()
    error = true.position - pose.position, rotation.difference(true.orientation, pose.orientation)
    assert_allclose(np.hstack(error).std(axis=0), ZENG.ebdk.pose_stddev, rtol=0.15)


def test_the_papers_motion_shrinks_to_fit_another_machine():
    log = simulate(load_config(), "zeng", 12)
    assert 2.08 < log.legs.values.min() < 2.6 < 2.8 < log.legs.values.max() < 3.33


def test_a_platform_with_tracking_error_has_the_derivatives_of_its_pose():
    source = with_tracking_error(ZENG, make_profile("zeng", ZENG.geometry))
    before, now, after = (source.at(np.array([-0.013, 0.507, 3.0]) + h) for h in (-1e-6, 0, 1e-6))
    turn = rotation.difference(after.pose.orientation, before.pose.orientation)
    assert_allclose((after.pose.position - before.pose.position) / 2e-6, now.velocity, atol=1e-6)
    assert_allclose(turn / 2e-6, now.angular_velocity, atol=1e-4)
    assert_allclose((after.velocity - before.velocity) / 2e-6, now.acceleration, atol=1e-4)
    change = after.angular_velocity - before.angular_velocity
    assert_allclose(change / 2e-6, now.angular_acceleration, atol=0.02)


@pytest.mark.parametrize("lower", [None, -0.002, 0.0])
def test_the_stamps_jitter_as_the_config_says(lower):
    config = with_drives(ZENG, pose_stddev=0.0, truncate_below=lower)
    errors = stamp_errors(config, simulate(config, duration=20))
    expected = stats.truncnorm(-np.inf if lower is None else lower / 0.003, np.inf, scale=0.003)
    assert stats.kstest(errors[np.isfinite(errors)], expected.cdf).pvalue > 0.001


def test_whole_packets_are_lost_and_a_row_with_no_reading_never_comes():
    legs = simulate(with_drives(ZENG, packet_size=5, loss=0.2), duration=19.99).legs
    missing = np.isnan(legs.values).reshape(-1, 5, 6)
    assert (missing.all(axis=1) == missing.any(axis=1)).all()
    assert missing.mean() == pytest.approx(0.2, abs=0.04)
    faults = {"simulation.faults.leg_missing": [0, 1, 2], "simulation.faults.imu_dropouts": [0, 1]}
    log = simulate(ZENG.updated(faults), duration=3)
    assert (len(log.legs), len(log.imu), len(log.truth)) == (101, 201, 151)


def test_live_samples_wait_for_their_packet_and_its_delay():
    config = with_drives(ZENG, packet_size=4, delay=0.007)
    simulator = Simulator(config, make_profile("zeng", config.geometry))
    arrived = {ms: simulator.advance(ms * 10**6 + 1000).log.legs for ms in range(200)}
    assert {ms: len(legs) for ms, legs in arrived.items() if legs} == {67: 4, 147: 4}


@pytest.mark.parametrize(("exchange_period", "lateness"), [(0.25, 0.0), (0.0, 0.002)])
def test_drives_with_their_own_clocks_are_synchronised(exchange_period, lateness):
    config = with_drives(ZENG, **OWN_CLOCKS, pose_stddev=0.0, time_stddev=0.0)
    config = with_drives(config, delay=0.002, queueing=0.001, exchange_period=exchange_period)
    log = simulate(config, duration=20)
    assert (np.isfinite(log.legs.values).sum(axis=1) == 1).all()
    assert (np.diff(log.legs.stamps_ns) > 0).all()
    errors = stamp_errors(config, log)[len(log.legs) // 2 :]
    assert np.nanmax(np.abs(errors + lateness)) < 4e-4


@pytest.mark.parametrize("clocks", [{}, OWN_CLOCKS])
def test_live_and_offline_give_the_same_readings(clocks):
    config = with_drives(ZENG, **clocks, packet_size=3, delay=0.004, queueing=0.02, loss=0.1)
    simulator = Simulator(config, make_profile("zeng", config.geometry))
    pieces = [simulator.advance(ms * 10**6).log.legs for ms in range(0, 2001, 25)]
    live, offline = Series.join([p for p in pieces if p]), simulate(config, duration=2).legs
    live = live.select(np.argsort(live.stamps_ns))
    assert_array_equal(live.stamps_ns, offline.stamps_ns)
    assert_allclose(live.values, offline.values, atol=1e-12)


def test_actuators_fed_piece_by_piece_move_as_if_they_had_every_command(srs):
    log = simulate(srs, "mp2", 45, actuators=True)
    machine = DrivenMachine(srs)
    lengths = leg_lengths(srs.geometry, log.command.poses())
    for time, row in zip(log.command.seconds(), lengths, strict=True):
        machine.command(time, row)
    for row in range(4090, 4100):
        expected = machine.at(row / 100).pose.position[0]
        assert_allclose(log.truth.values[row, :3], expected, atol=1e-10)


def test_a_long_simulation_takes_little_more_memory_than_its_log(srs):
    tracemalloc.start()
    log = simulate(srs, "multisine", 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * sum(series.values.nbytes for series in log.streams().values())
    with pytest.raises(StewartError, match="simulate at most"):
        simulate(srs, duration=1e12)
