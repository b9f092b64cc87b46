"""The safety rules under any sequence of commands, faults, restarts and service calls.

The properties are about what the drives do to the legs, not about what the bridge sends.
"""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from stewart_estimation import StewartError
from stewart_estimation.control.drive_guard import State
from support.position_drives import CONFIG, TICK, Bench, Drives

SPEED, STROKE, TIMEOUT, ROUNDING = 0.25, 0.3, 0.25, 1e-4
SETTLE = 0.4  # s, more than the device takes to boot
# How far the drives may still move a leg after a halt. The second holds if the brake cannot act
# at once: behind a queue, or with no readings or no link.
SHORT, LONG = 0.01, 0.09
DURATIONS = st.sampled_from([0.02, 0.1, 0.3, 0.6])
PLACES = st.lists(st.sampled_from([0.06, 0.08, 0.15, 0.2, 0.24]), min_size=6, max_size=6)
BAD = st.sampled_from([np.nan, np.inf, -0.001, 0.301, 150.0])
KINDS = st.sampled_from([{}, {"lag": 0.1}, {"top_speed": 0.06}, {"sag": 0.002}, {"reads_every": 2}])


class Machine(RuleBasedStateMachine):
    travel = halts_in_motion = 0

    @initialize(rate=st.sampled_from([20, 100]), kind=KINDS, start=PLACES, goal=PLACES)
    def power_up(self, rate, kind, start, goal):
        changes = {"hardware.command_rate": rate, "hardware.settle_time": SETTLE}
        self.bench = Bench(Drives(start, **kind), CONFIG.updated(changes), ROUNDING)
        self.guard, self.drives, self.bench.wanted = self.bench.guard, self.bench.drives, goal
        self.may_move = self.is_stopped = self.is_released = False
        self.asked_at = self.blind_at = -np.inf
        self.unasked = np.zeros(6)  # the drives' travel since the last halt, or the last fault
        self.allowed = SHORT
        self.enable()

    def tick(self, seconds, **faults):
        bench = self.bench
        for _ in range(max(round(seconds / TICK), 1)):
            step = bench.tick(**faults)
            if faults:
                self.blind_at = bench.now
            self.may_move &= self.guard.enabled  # once it has tripped, only an enable helps
            if (
                self.may_move
                and bench.wanted is not None
                and 0 < min(bench.wanted) < max(bench.wanted) + 1e-9 < STROKE
            ):
                self.asked_at = bench.now
            if self.may_move and bench.now - self.asked_at < TIMEOUT + 1 / 20:
                Machine.travel += np.abs(step).max()
                is_blind = bench.now - self.blind_at < SETTLE + 0.1
                self.unasked, self.allowed = np.zeros(6), self.limit(is_blind)
                continue
            if bench.now - self.blind_at < SETTLE + 0.1 and self.is_astray():
                self.allowed = LONG
            self.unasked += step
            assert np.abs(self.unasked).max() < self.allowed, "a move that nobody asked for"
        assert all(((point >= 0) & (point <= STROKE)).all() for point in bench.sent)
        bench.sent.clear()

    def limit(self, is_blind):
        return LONG if is_blind or self.drives.reads_every else SHORT

    def is_astray(self):
        return np.abs(self.drives.set_point - self.drives.places).max() > SHORT

    def halt(self, call):
        Machine.halts_in_motion += self.guard.state is State.MOVING
        call()
        self.may_move, self.asked_at = False, -np.inf

    @rule(goal=PLACES, seconds=DURATIONS)
    def ask(self, goal, seconds):
        self.bench.wanted = goal
        self.tick(seconds)

    @rule(value=BAD, leg=st.integers(0, 5), seconds=DURATIONS)
    def ask_badly(self, value, leg, seconds):
        self.bench.wanted = np.where(np.arange(6) == leg, value, 0.1)
        self.tick(seconds)

    @rule(seconds=DURATIONS)
    def stop_asking(self, seconds):
        self.bench.wanted = None
        self.tick(seconds)

    @rule()
    def enable(self):
        with suppress(StewartError):
            self.guard.enable(self.bench.now)
        self.may_move = not self.is_stopped
        self.tick(SETTLE + 0.2)

    @rule(how=st.sampled_from(["disable", "stop", "release"]), goal=PLACES, seconds=DURATIONS)
    def halt_in_mid_move(self, how, goal, seconds):
        self.ask(goal, 0.2)
        self.halt(getattr(self.guard, how))
        self.is_stopped = {"disable": self.is_stopped, "stop": True, "release": False}[how]
        self.tick(seconds)

    @rule(goal=PLACES)
    def start_again(self, goal):
        self.halt(self.guard.release)
        self.is_stopped, self.bench.wanted = False, goal
        self.enable()

    @rule(leg=st.integers(0, 5), goal=PLACES, stops=st.booleans())
    def jam(self, leg, goal, stops):
        self.drives.jammed[leg] = True
        self.ask(goal, 0.3 if stops else 2.0)
        if stops:
            self.halt(self.guard.stop)
            self.is_stopped = True
            self.tick(0.05)
        self.drives.jammed[leg] = False
        self.tick(0.3)

    @rule(speed=st.sampled_from([0.05, 0.2]), seconds=st.sampled_from([0.3, 0.6]))
    def cut_the_power(self, speed, seconds):
        """The encoders stay live. Only a bridge that has been reset leaves the drives alone."""
        self.tick(SETTLE + 0.2)
        if self.guard.legs.set_points.last is None or self.drives.places.min() < 0.05:
            return
        self.stop_asking(1.0)
        before, self.drives.sinks_at = self.drives.places, speed
        self.tick(seconds)
        assert not self.guard.enabled or (before - self.drives.places).max() < SHORT
        self.drives.sinks_at = 0.0
        self.tick(0.2)
        self.drives.sinks_at, self.unasked, self.allowed = None, np.zeros(6), SHORT
        self.tick(0.3)

    @rule(seconds=DURATIONS)
    def ignore_commands(self, seconds):
        self.tick(seconds, hears=False)

    @rule(seconds=DURATIONS)
    def lose_readings(self, seconds):
        self.tick(seconds, report=None)

    @rule(leg=st.integers(0, 5), factor=st.sampled_from([0.1, 10.0, -1.0]))
    def lose_a_digit(self, leg, factor):
        self.tick(0.0, report=lambda places: np.where(np.arange(6) == leg, factor, 1) * places)
        self.tick(0.0)

    @rule(seconds=st.sampled_from([0.0, 0.5]), enables=st.booleans())
    def reboot(self, seconds, enables):
        """It reads zero for a while, and perhaps someone enables the bridge just then."""
        self.drives.reboot()
        self.tick(seconds, report=None, hears=False)
        self.tick(0.15, report=np.zeros_like, hears=False)
        if enables and not self.is_stopped:
            self.guard.enable(self.bench.now)
            self.may_move = True
        self.tick(0.15, report=np.zeros_like)
        self.tick(0.0)

    @rule(old=PLACES)
    def pause_the_bridge(self, old):
        """The drives finish what they were sent. Then comes the backlog, with no stamps."""
        for _ in range(300):
            self.drives.tick()
        self.bench.now, self.asked_at = self.bench.now + 3.0, -np.inf
        self.unasked, self.bench.wanted = np.zeros(6), None
        for _ in range(5):
            self.guard.command(self.bench.now, np.array(old))
        self.tick(SETTLE + 0.2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_machine_makes_no_move_that_nobody_asked_for():
    # Shrinking a failure would take minutes.
    quick = settings(max_examples=30, stateful_step_count=15, phases=[Phase.generate])
    run_state_machine_as_test(Machine, settings=quick)
    assert Machine.travel > 2.0 and Machine.halts_in_motion > 5
