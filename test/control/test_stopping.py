"""How far the machine moves once it should not. The limit is 0.25 m/s, and the drives do 1 m/s."""

from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import load_config
from stewart_estimation.control.rivals import SpikeDetector
from stewart_estimation.kinematics.inverse import conditioning
from stewart_estimation.kinematics.tracking import PoseTracker
from stewart_estimation.system.resources import resource_path
from support.position_drives import Bench, Drives

LOW, HIGH = np.full(6, 0.03), np.full(6, 0.28)
CRANKS = load_config(resource_path("config/desktop_servo.yaml")).updated(
    {"hardware.max_leg_speed": 2.0}
)


def moving(seconds, start=LOW, goal=HIGH, **drives):
    bench = Bench(Drives(start, **drives)).start()
    bench.wanted = goal
    bench.run(seconds)
    return bench


@pytest.mark.parametrize("halt", ["stop", "disable", "release"])
@pytest.mark.parametrize("top_speed", [0.06, 1.0])
def test_a_halt_in_mid_move_stops_slow_and_fast_drives(halt, top_speed):
    bench = moving(0.6, top_speed=top_speed)
    getattr(bench.guard, halt)()
    assert bench.run(3.0) < 0.007


@pytest.mark.parametrize("goal", [HIGH, LOW + 0.1, LOW + 0.02])
def test_one_jammed_leg_trips_it_and_does_not_jump_when_it_comes_free(goal):
    bench = moving(0.1, goal=LOW)
    bench.wanted, bench.drives.jammed[2] = goal, True
    assert bench.run(1.0) < 0.075
    assert bench.codes() == ["hold_lag"] and not bench.guard.enabled
    assert "commands: leg_3." in bench.guard.status().findings[0].message
    bench.guard.stop()
    bench.drives.jammed[2] = False
    assert bench.run(2.0) < 0.001


@pytest.mark.parametrize("state", ["moving", "holding", "stopped"])
@pytest.mark.parametrize("speed", [0.02, 0.2, 0.6])
def test_a_platform_that_sinks_without_power_trips_it_and_does_not_jump_back(state, speed):
    bench = moving(0.5, start=HIGH)
    if state == "holding":
        bench.wanted = None
    elif state == "stopped":
        bench.guard.stop()
    bench.run(1.0)
    bench.drives.sinks_at = speed
    bench.run(0.1 / speed)
    assert bench.codes() == ["stopped" if state == "stopped" else "hold_lag"]
    bench.drives.sinks_at = None
    assert bench.run(2.0) < 0.007


@pytest.mark.parametrize("sag", [0.001, 0.005, 0.011])
def test_loaded_drives_do_not_creep(sag):
    """The last sags beyond the tolerance, which trips the bridge."""
    bench = moving(0.4, start=HIGH, goal=HIGH, sag=sag)
    bench.run(1.0)
    assert bench.guard.enabled == (sag < 0.006)
    for _ in range(10):
        bench.guard.stop()
        bench.run(1.0)
    assert (HIGH - bench.drives.places).max() < (1.01 if sag < 0.006 else 2.01) * sag


@pytest.mark.parametrize("lag", [0.02, 0.13])
@pytest.mark.parametrize("offset", [0.008, 0.03])
def test_drives_with_a_wrong_zero_are_not_chased_to_the_end_of_the_stroke(offset, lag):
    bench = moving(0.3, start=HIGH, goal=HIGH - 0.1, sag=offset, lag=lag)
    bench.guard.stop()
    assert bench.run(3.0) < 3 * offset


@pytest.mark.parametrize("lag", [0.02, 0.13])
def test_a_load_that_is_put_on_a_stopped_machine_does_not_make_it_creep(lag):
    bench = moving(0.5, start=HIGH, lag=lag)
    bench.guard.stop()
    bench.drives.sag = 0.011
    assert bench.run(3.0) < 0.0221


def test_two_swapped_drives_come_to_rest_after_a_stop():
    class Swapped(Drives):
        def tick(self):
            self.queue = deque(point[[1, 0, 2, 3, 4, 5]] for point in self.queue)
            return super().tick()

    bench = Bench(Swapped(np.full(6, 0.2), lag=0.13)).start()
    for bench.wanted in (np.full(6, 0.2), [0.28, 0.12, 0.2, 0.2, 0.2, 0.2]):
        bench.run(0.5)
    bench.guard.stop()
    bench.run(3.0)
    assert bench.run(2.0) < 0.001


@pytest.mark.parametrize("dead", [np.arange(6) == 2, np.ones(6, bool)], ids=["one", "all"])
def test_a_sensor_that_fails_to_zero_does_not_take_the_set_point_with_it(dead):
    bench = moving(0.5, start=HIGH)
    assert bench.run(2.0, report=lambda places: places * ~dead) == 0
    assert bench.codes() == ["hold_displaced"]


def test_a_platform_that_sinks_during_an_outage_does_not_jump_back():
    bench = moving(0.5, start=HIGH)
    bench.drives.sinks_at = 0.2
    bench.run(0.5, report=None)
    bench.drives.sinks_at = 0.0
    bench.run(1.1)
    bench.drives.sinks_at = None
    assert bench.run(1.0) < 0.007


@pytest.mark.parametrize(("top_speed", "most"), [(1.0, 0.007), (0.06, 0.069)])
def test_a_stop_just_after_the_readings_are_lost_does_not_pull_the_legs_back(top_speed, most):
    bench = moving(0.5, top_speed=top_speed)
    bench.run(0.2, report=None)
    bench.guard.stop()
    assert bench.run(2.0, report=None) < most


def test_a_queue_in_the_firmware_is_named_early_and_stays_short():
    bench = moving(5.0, goal=LOW, reads_every=2)
    assert len(bench.drives.queue) <= 1
    bench.wanted = HIGH
    bench.run(0.6)
    assert "hardware.command_rate" in bench.guard.status().findings[0].message
    bench.run(0.5)
    bench.guard.stop()
    assert bench.run(3.0) < 0.075 and bench.run(1.0) < 1e-6


@pytest.mark.parametrize("drives", [{"lag": 0.13}, {"lag": 0.4}, {"top_speed": 0.06}])
def test_slow_drives_arrive(drives):
    bench = moving(7.0, **drives)
    assert_allclose(bench.drives.places, HIGH, atol=1e-4)
    assert bench.codes() == []


def test_nothing_is_sent_before_the_first_move_or_after_a_reset():
    bench = Bench(Drives(HIGH)).start()
    bench.guard.stop()
    bench.drives.sinks_at = 0.05
    bench.run(1.0)
    assert not bench.sent
    bench = moving(0.3)
    bench.guard.release()
    bench.run(0.2)
    bench.sent.clear()
    bench.drives.sinks_at = 0.05
    bench.run(1.0)
    assert not bench.sent


def test_a_brake_that_was_not_sent_is_sent_again():
    bench = moving(0.6, top_speed=0.06)
    bench.guard.stop()
    stopped_at = bench.drives.places
    bench.run(0.3, hears=False)
    bench.run(2.0)
    assert_allclose(bench.drives.places, stopped_at, atol=1e-3)


def test_a_device_that_is_still_homing_is_not_commanded():
    bench = Bench(Drives(HIGH, top_speed=0.04))
    bench.run(2.0)  # it rests before it starts
    bench.drives.set_point = LOW
    bench.run(0.2)
    bench.guard.enable(bench.now)
    bench.wanted = HIGH
    bench.run(6.5)
    assert not bench.sent and bench.codes() == ["hold_unsteady"]
    bench.run(1.0)
    assert_allclose(bench.sent[0], LOW, atol=1e-4)


@pytest.mark.parametrize("outage", [0.0, 0.15, 2.0])
def test_a_crank_that_restarts_on_another_turn_is_commanded_on_that_turn(outage):
    angle = np.full(6, np.radians(10.0))
    bench = Bench(Drives(angle + 2 * np.pi, top_speed=10.0), CRANKS).start()
    bench.wanted = angle
    bench.run(0.5)
    bench.run(outage, report=None, hears=outage < 1)
    bench.drives.places = angle
    bench.drives.reboot()
    assert bench.run(2.0) < 1e-9
    bench.guard.enable(bench.now)
    bench.wanted = angle + 0.1
    assert bench.run(1.0) == pytest.approx(0.1)


def test_legs_are_not_driven_through_a_singularity_from_where_they_are():
    """Both ends can be reached from home, and the way between them crosses a singularity."""
    first, second = np.array([[-1, -0.3, 0.4, -1, -1, 1], [-0.1, -1, 0.2, -1, -1, 1]])
    bench, tracker, least = (
        Bench(Drives(np.zeros(6), top_speed=10.0, floor=-1.0), CRANKS).start(),
        PoseTracker(CRANKS.geometry),
        1.0,
    )
    for goal, arrives in [(first, True), (second, False), (np.zeros(6), True), (second, True)]:
        bench.wanted = goal
        for _ in range(80):
            bench.tick()
            pose = tracker.solve(round(bench.now * 1e9), bench.drives.places).pose
            least = min(least, conditioning(CRANKS.geometry, pose))
        assert np.allclose(bench.drives.places, goal, atol=1e-3) == arrives
        assert bench.codes() == ([] if arrives else ["hold_singularity"])
    assert least > 0.003


@pytest.mark.parametrize("every", [2, 10, 100])
def test_a_rival_shows_at_any_rate_and_one_publishers_steps_and_sines_do_not(every):
    times = np.arange(300) / 100

    def spikes(values, numbers=None):
        detector = SpikeDetector(1e-3)
        rows = zip(times, values, numbers or [None] * len(times), strict=True)
        return sum(detector.is_spike(t, np.full(6, value), number) for t, value, number in rows)

    sine = 0.05 * np.sin(2 * np.pi * 3 * times)
    mixed = np.where(np.arange(300) % every == 1, 0.2, sine)
    assert spikes(mixed) >= 300 // every - 1
    assert not spikes(mixed, list(range(1, 301)))
    assert not spikes(sine) and not spikes(np.sign(np.sin(7 * times + 1)))
