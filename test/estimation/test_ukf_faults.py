from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.model.estimate import tabulate
from support.machines import MACHINES
from support.scoring import edited, fuse


def with_faults(srs, profile, duration, **faults):
    config = srs.updated({f"simulation.faults.{name}": value for name, value in faults.items()})
    return fuse(config, simulate(config, profile, duration))


@pytest.mark.parametrize(("profile", "leg"), [("mp1", 1), ("multisine", 4)])
@pytest.mark.parametrize("fault", ["frozen", "missing"])
def test_five_legs_and_the_imu_carry_on_for_five_seconds(srs, fault, profile, leg):
    run = with_faults(srs, profile, 15, **{f"leg_{fault}": [leg, 9, 14]})
    assert run.lengths(1)[:, 0].max() < 5e-4 and run.in_stddevs(1).max() < 5
    ((time, code, message),) = run.events
    assert code == f"leg_fault:leg_{leg}" and fault in message and time < 9.2
    assert run.rms(14.5)[0] < 15e-6
    values = run.fuser.status().values
    assert values[f"leg_{leg} health"] == "ok" and values["accelerometer noise factor"] == 1


def test_a_leg_that_freezes_while_it_creeps_is_found(srs):
    run = with_faults(srs, "mp1", 5, leg_frozen=[2, 1, 5])
    assert run.codes == {"leg_fault:leg_2"} and run.lengths(1)[:, 0].max() < 5e-4


def test_all_legs_freezing_does_not_stop_the_pose(srs):
    run = with_faults(srs, "multisine", 8, leg_frozen=[0, 6, 7])
    assert len(run.codes - {"overruled"}) == 6 and run.lengths(1)[:, 0].max() < 5e-4


def test_the_legs_are_taken_back_after_a_gap(srs):
    run = with_faults(srs, "mp1", 12, leg_missing=[0, 5, 10])
    assert run.codes == {"legs_lost"} and len(run.table) == 1201
    assert run.lengths(11)[:, 0].max() < 50e-6 and run.in_stddevs(1).max() < 5


def test_the_legs_are_taken_back_though_the_imu_went_wrong_in_the_gap(srs):
    config = srs.updated({"simulation.faults.leg_missing": [0, 3, 6]})

    def shift_bias(values):
        values[400:] += [0.1, 0, 0, 0, 0.01, 0]

    run = fuse(config, edited(simulate(config, "multisine", 8), "imu", shift_bias))
    assert run.lengths(7)[:, 0].max() < 50e-6


def test_spikes_are_named_and_change_nothing(srs):
    run = with_faults(srs, "mp1", 4, leg_spikes=[2, 2, 0.01, 3, 2.5, 2e-4, 5, 3.5, 1.0, 0, 3, 0.05])
    assert run.codes == {"leg_fault:leg_2", "leg_fault:leg_3", "leg_fault:leg_5", "overruled"}
    assert run.lengths(1)[:, 0].max() < 30e-6
    status = run.fuser.status()
    assert any("leg_5 spiked" in finding.message for finding in status.findings)
    assert status.values["leg_5 rejected"] == 2 and status.values["leg_1 rejected"] == 1


@pytest.mark.parametrize("size", [3e-4, -0.02])
def test_a_jump_is_never_swallowed_however_long_it_lasts(srs, size):
    run = with_faults(srs, "multisine", 16, leg_jumps=[2, 3.5, 14, size])
    assert run.codes == {"leg_fault:leg_2"} and "jumped" in run.events[-1][2]
    assert run.lengths(1)[:, 0].max() < 2.5e-4 and run.in_stddevs(1).max() < 6
    assert run.fuser.status().values["leg_2 health"] == "ok" and run.rms(15)[0] < 15e-6


def test_the_legs_alone_carry_on_while_the_imu_is_away(srs):
    run = with_faults(srs, "multisine", 10, imu_dropouts=[5, 8])
    assert run.codes == {"imu_lost"} and len(run.table) == 1001
    assert (run.rms(5, 8) < [21e-6, 10e-6, 3e-3]).all() and run.in_stddevs(1).max() < 5
    assert (run.rms(9) < [12e-6, 6e-6, 2e-4]).all()
    assert np.ptp(run.table.values[400:, 19:25], axis=0).max() < 2e-3  # the biases are kept


@pytest.mark.parametrize("delay", [0.0, 0.03])
@pytest.mark.parametrize("gap", [0.1, 0.3, 3.0])
def test_a_stall_of_both_sensors_blames_no_leg_and_gives_no_wild_velocity(srs, gap, delay):
    late, end = srs.updated({"imu.delay": delay}), 7.3 + gap
    run = with_faults(late, "mp1", end + 0.5, leg_missing=[0, 7.3, end], imu_dropouts=[7.3, end])
    assert run.codes <= {"imu_lost"} and run.in_stddevs(7).max() < 5
    assert run.lengths(7)[:, 2].max() < 1.0 and run.lengths(end + 0.2)[:, 0].max() < 50e-6


def test_an_imu_that_reads_zero_is_lost_and_leaves_no_trace(srs):
    def unplug(values):
        values[20:200] = 0.0

    run = fuse(srs, edited(simulate(srs, "multisine", 5), "imu", unplug))
    assert run.codes == {"imu_lost"} and run.rms(4)[2] < 2e-4


def test_it_runs_with_no_imu_at_all(srs):
    run = fuse(srs, replace(simulate(srs, "mp1", 6), imu=None))
    assert run.codes == {"imu_lost"} and (run.rms(1) < [21e-6, 10e-6, 3e-3]).all()


def test_an_imu_that_repeats_itself_counts_as_stopped(srs):
    def hang(values):
        values[500:] = values[500]

    run = fuse(srs, edited(simulate(srs, "multisine", 7), "imu", hang))
    assert "imu_lost" in run.codes and (run.rms(5.5) < [21e-6, 10e-6, 3e-3]).all()


def test_an_imu_glitch_does_not_reach_the_pose(srs):
    def glitch(values):
        values[300, 0] += 100

    run = fuse(srs, edited(simulate(srs, "mp1", 4), "imu", glitch))
    assert not run.events and run.in_stddevs(1).max() < 5
    assert run.lengths(1)[:, 0].max() < 60e-6


def test_legs_that_report_one_at_a_time_are_fused(srs):
    def stagger(values):
        values[np.arange(len(values))[:, None] % 6 != np.arange(6)] = np.nan

    run = fuse(srs, edited(simulate(srs, "multisine", 6), "legs", stagger))
    assert not run.events and (run.rms(3) < [25e-6, 12e-6, 2e-4]).all()


def test_a_covariance_that_loses_definiteness_does_not_last(srs):
    log, fuser = simulate(srs, "mp2", 3), UkfFuser(srs)
    samples = list(log.samples())
    list(fuser.run(samples[:450]))
    covariance = fuser._loop.covariance
    covariance[0, 1] = covariance[1, 0] = 3 * covariance[0, 0]
    estimates = list(fuser.run(samples[450:]))
    assert len(estimates) >= 145 and np.linalg.eigvalsh(estimates[-1].covariance).min() > 0
    assert np.abs(estimates[-1].position - log.truth.values[-1, :3]).max() < 30e-6


GARBAGE = st.sampled_from([np.nan, np.inf, -np.inf, 0.0, -3.0, 1e3, 1e300])


@settings(max_examples=20)
@given(
    st.sampled_from(["legs", "imu"]),
    st.integers(0, 60),
    st.integers(1, 30),
    st.sets(st.integers(0, 5), min_size=1),
    GARBAGE,
)
def test_garbage_gives_no_nan_and_does_not_last(srs, stream, start, count, channels, garbage):
    def spoil(values):
        values[start : start + count, list(channels)] = garbage

    log = edited(simulate(srs, "mp2", 3), stream, spoil)
    table = tabulate(UkfFuser(srs).run(log))
    assert np.isfinite(table.values).all() and table.stamps_ns[-1] == 3 * 10**9
    assert np.abs(table.values[-1, :3] - log.truth.values[-1, :3]).max() < 2e-4


def test_no_pose_is_reported_only_while_it_lasts(srs):
    def zero(values):
        values[200:230] = 0.0

    run = fuse(srs, edited(simulate(srs, "mp2", 5), "legs", zero))
    assert "no_pose" in run.codes and not run.fuser.status().findings
    assert run.lengths(1)[:, 0].max() < 2e-4


def test_a_gyroscope_that_turns_to_degrees_in_mid_run_gives_no_confident_wrong_pose(srs):
    def to_degrees(values):
        values[650:, 3:] = np.degrees(values[650:, 3:])

    run = fuse(srs, edited(simulate(srs, "multisine", 9), "imu", to_degrees))
    assert run.in_stddevs(1)[:, :6].max() < 6 and run.rms(8.5)[0] < 30e-6


@pytest.mark.parametrize("leg", [0, 3])
def test_noisy_legs_that_freeze_are_found_even_at_rest(srs, leg):
    config = srs.updated({"simulation.faults.leg_frozen": [leg, 2, 3]})
    log = simulate(config, "rest", 3.5)
    run = fuse(config, log)
    assert run.codes == {f"leg_fault:leg_{n}" for n in ([leg] if leg else range(1, 7))}
    assert run.events[-1][0] < 2.1 and run.fuser.status().values["leg_3 health"] == "ok"


def test_an_unplugged_leg_that_reads_zero_is_frozen_and_returns(srs):
    def unplug(values):
        values[400:600, 2] = 0.0

    run = fuse(srs, edited(simulate(srs, "multisine", 7), "legs", unplug))
    assert run.codes == {"leg_fault:leg_3"} and "frozen" in run.events[-1][2]
    assert run.lengths(1)[:, 0].max() < 2e-4 and run.rms(6.5)[0] < 15e-6


def test_a_jump_back_is_seen_on_a_machine_whose_legs_are_far_finer_than_its_imu():
    run = with_faults(MACHINES["tiny"], "multisine", 7, leg_jumps=[3, 2, 6, 2e-5])
    assert run.in_stddevs(1).max() < 6 and run.fuser.status().values["leg_3 health"] == "ok"


def test_legs_that_freeze_at_speed_are_found_beside_an_uncalibrated_imu(srs):
    config = srs.updated({"simulation.imu.delay": 0.05, "simulation.faults.leg_frozen": [0, 6, 7]})
    run = fuse(config, simulate(config, "multisine", 7.5))
    assert {f"leg_fault:leg_{n}" for n in range(1, 7)} <= run.codes
    assert run.in_stddevs(6.1)[:, :6].max() < 20 and run.rms(7.2)[0] < 30e-6


def test_a_coarse_imu_at_rest_is_not_lost(srs):
    def coarsen(values):
        steps = np.repeat([0.02, 0.005], 3)
        values[:] = np.round(values / steps) * steps

    assert not fuse(srs, edited(simulate(srs, "rest", 4), "imu", coarsen)).events
