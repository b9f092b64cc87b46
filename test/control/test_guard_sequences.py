"""The safety rules under any sequence of commands, outages, restarts and service calls.

The machine here knows where its legs truly are, which the guard is only told, and not always truly.
"""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from stewart_estimation import StewartError
from stewart_estimation.control.limits import CommandGuard
from support.devices import worked_config

SPEED, STROKE, ROUNDING = 0.25, 0.3, 1e-4
TIMEOUT = 0.25  # s, of commands
SETTLE = 0.4  # s, more than the device takes to boot
DURATIONS = st.sampled_from([0.02, 0.1, 0.3, 0.6])
PLACES = st.lists(st.sampled_from([0.0, 0.02, 0.15, 0.27, 0.3]), min_size=6, max_size=6)
BAD = st.sampled_from([np.nan, np.inf, -0.001, 0.301, 150.0])


class Machine(RuleBasedStateMachine):
    moves = 0

    @initialize(rate=st.sampled_from([20, 100]), start=PLACES, goal=PLACES)
    def power_up(self, rate, start, goal):
        changes = {"hardware.command_rate": rate, "hardware.settle_time": SETTLE}
        self.guard = CommandGuard(worked_config("serial").updated(changes), ROUNDING)
        self.period, self.now = 1 / rate, 0.0
        self.legs, self.wanted = np.array(start), np.array(goal)
        self.asked = None  # the last good command since the enable, and when
        self.may_move = self.is_stopped = False
        self.sent_at = -np.inf
        self.enable()

    def tick(self, seconds, reads="truly", hears=True):
        for _ in range(max(round(seconds / self.period), 1)):
            self.now += self.period
            if reads is not None:
                self.guard.legs.measure(self.now, self.legs if reads == "truly" else np.zeros(6))
            if self.wanted is not None:
                self.guard.command(self.now, self.wanted)
                if self.may_move and ((self.wanted >= 0) & (self.wanted <= STROKE)).all():
                    self.asked = self.wanted, self.now
            if (point := self.guard.step(self.now)) is None:
                continue
            if hears:
                self.check(point)
                Machine.moves += np.abs(point - self.legs).max() > ROUNDING
                self.legs, self.sent_at = point, self.now
            else:
                self.guard.interrupt()

    def check(self, point):
        assert self.may_move and self.asked, "not asked for since the last enable"
        goal, asked_at = self.asked
        assert self.now - asked_at < TIMEOUT + 1e-9, "asked for too long ago"
        assert (point >= 0).all() and (point <= STROKE).all(), "out of stroke"
        assert (np.abs(self.legs - STROKE / 2) < STROKE / 2 + 3 * ROUNDING).all(), "from beyond it"
        allowed = SPEED * min(self.now - self.sent_at, 2.5 * self.period)
        assert np.abs(point - self.legs).max() <= allowed + ROUNDING, "too fast"
        assert (np.abs(point - goal) <= np.abs(self.legs - goal) + ROUNDING).all(), "the wrong way"

    @rule(seconds=DURATIONS)
    def run(self, seconds):
        self.tick(seconds)

    @rule(goal=PLACES, seconds=DURATIONS)
    def ask(self, goal, seconds):
        self.wanted = np.array(goal)
        self.tick(seconds)

    @rule(value=BAD, leg=st.integers(0, 5), seconds=DURATIONS)
    def ask_badly(self, value, leg, seconds):
        self.wanted = np.where(np.arange(6) == leg, value, 0.1)
        self.tick(seconds)

    @rule(seconds=DURATIONS)
    def stop_asking(self, seconds):
        self.wanted = None
        self.tick(seconds)

    @rule()
    def enable(self):
        with suppress(StewartError):
            self.guard.enable(self.now)
        self.may_move = not self.is_stopped
        self.tick(SETTLE + 0.2)

    @rule(enables=st.booleans())
    def disable(self, enables):
        self.guard.disable()
        self.may_move, self.asked = False, None
        if enables:
            self.wanted = None
            self.enable()

    @rule(resets=st.booleans())
    def stop(self, resets):
        self.guard.stop()
        if resets:
            self.guard.release()
        self.may_move, self.asked, self.is_stopped = False, None, not resets

    @rule(seconds=DURATIONS)
    def ignore_commands(self, seconds):
        self.tick(seconds, hears=False)

    @rule(seconds=DURATIONS)
    def lose_readings(self, seconds):
        self.tick(seconds, reads=None)

    @rule(leg=st.integers(0, 5), factor=st.sampled_from([0.1, 10.0, -1.0]))
    def lose_a_digit(self, leg, factor):
        self.guard.legs.measure(self.now, np.where(np.arange(6) == leg, factor, 1) * self.legs)
        self.tick(0.0, reads=None)
        self.tick(0.0)

    @rule(seconds=st.sampled_from([0.0, 0.5]), enables=st.booleans())
    def reboot(self, seconds, enables):
        """It reads zero for a while, and perhaps someone enables the bridge just then."""
        self.tick(seconds, reads=None, hears=False)
        self.tick(0.15, reads="zero", hears=False)
        if enables and not self.is_stopped:
            self.guard.enable(self.now)
            self.may_move = True
        self.tick(0.15, reads="zero")
        self.tick(0.0)

    @rule(leg=st.integers(0, 5), shift=st.sampled_from([0.15, 0.15, 0.31]))
    def be_moved_during_an_outage(self, leg, shift):
        self.tick(SETTLE + 0.2)
        self.tick(0.5, reads=None, hears=False)
        towards_middle = shift if self.legs[leg] < STROKE / 2 else -shift
        self.legs = self.legs + towards_middle * (np.arange(6) == leg)
        self.may_move, self.asked = False, None
        self.tick(SETTLE + 0.2)

    @rule(old=PLACES)
    def pause_the_bridge(self, old):
        """Then comes the backlog, which has no stamps to show its age."""
        self.now, self.asked = self.now + 3.0, None
        for _ in range(5):
            self.now += 1e-3
            self.guard.legs.measure(self.now, self.legs)
            self.guard.command(self.now, np.array(old))
            assert self.guard.step(self.now) is None


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nothing_is_sent_that_is_out_of_stroke_too_fast_or_not_asked_for():
    run_state_machine_as_test(Machine, settings=settings(max_examples=40, stateful_step_count=20))
    assert Machine.moves > 500
