import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stewart_estimation import StewartError
from stewart_estimation.system.device_clock import DeviceClock, stamp_error

EPOCH_NS = 1_800_000_000 * 10**9


def host_ns(seconds):
    return EPOCH_NS + round(seconds * 1e9)


def listen(clock, times, device_times, delays):
    """Each stamp's error in s, from a link that keeps its messages in order."""
    errors = []
    arrivals = np.maximum.accumulate(times + delays)
    for time, device, arrival in zip(times, device_times, arrivals, strict=True):
        clock.observe(device, host_ns(arrival))
        errors.append((clock.to_host_ns(device) - host_ns(time)) / 1e9)
    return np.array(errors)


def delays(count, seed=0):
    return 0.001 + np.random.default_rng(seed).exponential(0.002, count)


@pytest.mark.parametrize("drift", [0.0, 1e-4, -1e-4, 5e-3, -2e-2])
def test_one_way_stamps_give_the_rate_and_are_late_by_the_shortest_delay(drift):
    clock, times = DeviceClock(), np.arange(0, 30, 0.01)
    errors = listen(clock, times, 4321 + times / (1 + drift), delays(len(times)))
    assert clock.rate == pytest.approx(1 + drift, abs=5e-6)
    assert np.abs(errors[500:] - 0.001).max() < 2e-4
    assert 0.1 < clock.jitter / errors[1000:].std() < 10
    assert clock.restarts == 0


@pytest.mark.parametrize("model", ["normal", "truncated"])
def test_exchanges_remove_the_delay_too_and_know_their_jitter(model):
    scores = []
    for seed in range(12):
        clock, random = DeviceClock(), np.random.default_rng(seed)
        for time in np.arange(0, 30, 0.5):
            noise = 0.001 * random.standard_normal(2)
            out, back = 0.005 + (noise if model == "normal" else np.abs(noise))
            back += 0.1 * (random.random() < 0.1)
            clock.exchange(host_ns(time - out), 77 + time / 1.0001, host_ns(time + back))
        error = (clock.to_host_ns(77 + 30 / 1.0001) - host_ns(30)) / 1e9
        assert abs(error) < 7e-4
        assert clock.rate == pytest.approx(1.0001, abs=5e-5)
        scores.append(error / clock.jitter)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 2


def test_a_stall_and_a_spell_of_congestion_do_not_move_the_stamps():
    clock, times = DeviceClock(), np.arange(0, 30, 0.01)
    late = delays(len(times))
    late[1000] += 4.0
    late[2000:2400] += 0.1
    errors = listen(clock, times, 50 + times / 1.0001, late)
    assert np.abs(errors[500:] - 0.001).max() < 3e-4
    assert clock.restarts == 0


def test_a_packet_that_was_overtaken_keeps_its_own_time():
    clock, times = DeviceClock(), np.arange(0, 10, 0.01)
    listen(clock, times, 50 + times, delays(len(times)))
    clock.observe(58.505, host_ns(10.0))
    assert clock.to_host_ns(58.505) == pytest.approx(host_ns(8.506), abs=2e5, rel=0)
    assert clock.restarts == 0


def test_a_backlog_at_the_start_is_soon_forgotten():
    times = np.arange(0, 6, 0.01)
    errors = listen(DeviceClock(), times, 9 + times, np.maximum(3 - times, delays(len(times))))
    assert np.abs(errors[350:]).max() < 0.002


@pytest.mark.parametrize(
    ("before", "after", "settled"),
    [(1000.0, 0.3, 20), (0.0, 0.3, 20), (5.0, 9000.0, 20), (0.0, 10.2, 230)],
    ids=["reboot", "reboot soon after boot", "set forward", "paused"],
)
def test_a_device_whose_clock_steps_is_followed(before, after, settled):
    clock, times = DeviceClock(), np.arange(0, 10, 0.01)
    listen(clock, times, before + times, delays(len(times)))
    errors = listen(clock, times + 11, after + times, delays(len(times), 1))
    assert np.abs(errors[settled:]).max() < 0.002
    assert clock.restarts == 1


def test_one_corrupt_time_and_a_host_clock_that_is_set_back_do_no_lasting_harm():
    clock, times = DeviceClock(), np.arange(0, 10, 0.01)
    device = 100 + times
    device[300] = 1e6
    assert np.abs(listen(clock, times, device, delays(len(times)))[320:]).max() < 0.002
    assert np.abs(listen(clock, times - 3600, 110 + times, delays(len(times)))[20:]).max() < 0.002


@given(st.lists(st.tuples(st.floats(1e-6, 3), st.floats(0, 8), st.booleans()), max_size=60))
def test_stamps_rise_with_device_time_whatever_the_delays(messages):
    clock, time, arrival, stamps = DeviceClock(), 0.0, 0.0, []
    for interval, delay, is_exchange in messages:
        time += interval
        arrival = max(arrival, time + delay)
        if is_exchange:
            clock.exchange(host_ns(time - 0.001), time, host_ns(arrival))
        else:
            clock.observe(time, host_ns(arrival))
        stamps.append(clock.to_host_ns(time))
        assert clock.to_host_ns(time) == stamps[-1]
    assert (np.diff(stamps) > 0).all()


def test_memory_is_bounded():
    clock, times = DeviceClock(), np.arange(0, 400, 0.1)
    listen(clock, times, times, delays(len(times)))
    assert len(pickle.dumps(clock)) < 60_000


def test_misuse_is_named():
    with pytest.raises(StewartError, match="unknown until"):
        DeviceClock().to_host_ns(1.0)
    with pytest.raises(StewartError, match="number of seconds"):
        DeviceClock().observe(math.nan, 0)


@pytest.mark.parametrize("lower", [-math.inf, -0.02, -0.001, 0.0])
def test_equation_6_agrees_with_scipy(lower):
    reference = stats.truncnorm(lower / 0.006, math.inf, scale=0.006)
    mean, stddev = stamp_error(0.006, 0.1, 0.02, lower)
    assert mean == pytest.approx(reference.mean(), abs=1e-12)
    assert stddev**2 == pytest.approx(reference.var() + (0.1 * 0.02) ** 2)
