import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import Config, StewartError
from stewart_estimation.control.limits import CommandGuard
from support.devices import worked_config

CONFIG = worked_config("serial")  # readings from 0 to 0.3 m, at up to 0.25 m/s
START = np.linspace(0.1, 0.15, 6)
GOAL = np.array([0.3, 0.0, 0.2, 0.1, 0.14, 0.25])


class Rig:
    """A guard whose legs are at once where they were told."""

    def __init__(self, lengths=START):
        self.guard, self.now, self.lengths = CommandGuard(CONFIG), 0.0, lengths
        self.guard.measure(self.now, lengths)
        self.guard.enable()

    def run(self, seconds, command=GOAL, feedback=True, follows=True):
        sent = []
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            if feedback:
                self.guard.measure(self.now, self.lengths)
            if command is not None:
                self.guard.command(self.now, command)
            if (point := self.guard.step(self.now)) is not None:
                sent.append(point)
                self.lengths = point if follows else self.lengths
        return np.array(sent)

    def complaints(self):
        return " ".join(finding.message for finding in self.guard.status().findings)


def test_it_starts_from_the_measured_lengths_and_goes_straight_at_the_speed_limit():
    sent = Rig().run(1.0)
    assert_array_equal(sent[0], START)
    assert_allclose(
        sent, START + np.outer(np.minimum(np.arange(100) / 80, 1), GOAL - START), atol=1e-9
    )


def test_it_only_listens_until_enabled_and_forgets_what_it_heard():
    rig = Rig()
    rig.guard.disable()
    assert not len(rig.run(0.1))
    rig.guard.enable()
    assert not len(rig.run(0.1, command=None)) and len(rig.run(0.1))


@pytest.mark.parametrize("key", ["geometry.leg_min", "geometry.leg_max", "hardware.max_leg_speed"])
def test_it_will_not_enable_without_a_limit(key):
    values = {k: v for k, v in CONFIG.to_parameters().items() if k != key}
    with pytest.raises(StewartError, match=key):
        CommandGuard(Config.from_parameters(values)).enable()


def test_a_stop_latches():
    rig = Rig()
    rig.run(0.1)
    rig.guard.stop()
    with pytest.raises(StewartError, match="latched"):
        rig.guard.enable()
    rig.guard.release()
    assert not len(rig.run(0.1))
    rig.guard.enable()
    assert len(rig.run(0.1))


@pytest.mark.parametrize(("lost", "words"), [("command", "fresh command"), ("feedback", "leg_6")])
def test_it_holds_when_either_goes_stale_and_resumes_from_where_the_machine_is(lost, words):
    rig = Rig()
    rig.run(0.1)
    assert len(rig.run(1.0, **{lost: None})) <= 25 and words in rig.complaints()
    rig.lengths = sagged = rig.lengths - 0.02
    assert_array_equal(rig.run(0.1)[0], sagged)
    assert not rig.complaints()


@pytest.mark.parametrize("is_first", [False, True])
def test_it_does_not_start_from_one_wrong_reading(is_first):
    rig = Rig(np.full(6, np.nan) if is_first else START)
    rig.lengths = START / [1, 1, 1, 1, 1, 10]  # a digit was lost
    assert not len(rig.run(0.01)) and "leg_6" in rig.complaints()
    rig.lengths = START
    assert_array_equal(rig.run(0.1)[0], START)


def test_it_will_not_enable_where_rounding_would_make_the_legs_jump():
    with pytest.raises(StewartError, match="decimals"):
        CommandGuard(CONFIG, resolution=0.1).enable()


def test_one_silent_leg_is_stale_feedback():
    rig = Rig(np.where(np.arange(6) == 3, np.nan, START))
    assert not len(rig.run(0.5)) and rig.complaints() == "holding: no fresh reading of leg_4"


@pytest.mark.parametrize("value", [np.nan, np.inf, -0.001, 0.301])
def test_a_bad_command_is_refused_whole(value):
    rig = Rig()
    assert not len(rig.run(0.1, np.where(np.arange(6) == 1, value, GOAL)))
    assert "leg_2" in rig.complaints()


def test_a_command_with_an_old_stamp_is_refused():
    rig = Rig()
    rig.guard.command(0.0, GOAL, age=5.0)
    assert not len(rig.run(0.1, command=None)) and "5.0 s old" in rig.complaints()


def test_commands_do_not_run_away_from_a_blocked_machine():
    rig = Rig()
    assert np.abs(rig.run(2.0, follows=False) - START).max() <= 0.125 + 1e-9
    assert "not following" in rig.complaints() and not rig.guard.enabled


def test_a_machine_that_reads_out_of_stroke_is_not_moved_but_one_on_its_end_stop_is():
    rig = Rig(START * 1000)
    assert not len(rig.run(0.1)) and "hardware.leg_scale" in rig.complaints()
    assert_allclose(Rig(np.full(6, -2e-5)).run(0.1)[0], 0.0)


def test_the_command_rate_is_a_limit():
    guard = CommandGuard(CONFIG)
    guard.enable()
    count = 0
    for now in np.arange(1000) / 1000:
        guard.measure(now, START)
        guard.command(now, START)
        count += guard.step(now) is not None
    assert 100 <= count <= 102


@given(st.integers(0, 10**6))
def test_nothing_makes_it_send_an_unsafe_value(seed):
    random, guard = np.random.default_rng(seed), CommandGuard(CONFIG, resolution=1e-3)
    now, lengths, sent = 0.0, START, []
    for _ in range(300):
        now += random.choice([0.0, 1e-4, 0.01, 0.012, 0.05, 0.4])
        wild = random.choice([np.nan, np.inf, -1.0, 0.0, 0.3, 1e300], 6)
        event = random.integers(20)
        if event == 0:
            guard.disable()
        elif event == 1:
            guard.interrupt()
        else:
            guard.enable()
        guard.measure(now, wild if event == 2 else lengths + random.normal(0, 0.003, 6))
        guard.command(now, wild if event == 3 else random.choice([0.0, 0.1, 0.3], 6))
        if (point := guard.step(now)) is not None:
            sent.append([now, *(lengths := point)])
    times, points = np.hsplit(np.array(sent), [1])
    assert len(times) > 30 and points.min() >= 4.9e-4 and points.max() <= 0.3 - 4.9e-4
    assert (np.abs(np.diff(points, axis=0)) <= 0.25 * np.diff(times, axis=0) + 1e-12).all()
