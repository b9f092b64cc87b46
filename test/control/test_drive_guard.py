import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import Config, StewartError, load_config
from stewart_estimation.control.drive_guard import DriveGuard
from stewart_estimation.system.resources import resource_path
from support.devices import worked_config

CONFIG = worked_config("serial")  # readings from 0 to 0.3 m, at up to 0.25 m/s
CRANKS = load_config(resource_path("config/desktop_servo.yaml")).updated(
    {"hardware.max_leg_speed": 2.0}
)
START = np.linspace(0.1, 0.15, 6)
GOAL = np.array([0.3, 0.0, 0.2, 0.1, 0.14, 0.25])


class Rig:
    """A guard whose legs are at once where they were told."""

    def __init__(self, lengths=START, config=CONFIG):
        self.guard, self.now, self.lengths = DriveGuard(config), 0.0, lengths
        self.run(1.1)
        self.guard.enable(self.now)

    def run(self, seconds, command=GOAL, feedback=True):
        sent = []
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            if feedback:
                self.guard.legs.measure(self.now, self.lengths)
            if command is not None:
                self.guard.command(self.now, command)
            if (point := self.guard.step(self.now)) is not None:
                sent.append(point)
                self.lengths = point
        return np.array(sent)

    def complaints(self):
        return " ".join(finding.message for finding in self.guard.status().findings)


def test_it_starts_from_the_measured_lengths_and_goes_straight_at_the_speed_limit():
    sent = Rig().run(0.81)
    assert_array_equal(sent[0], START)
    assert_allclose(sent, START + np.outer(np.arange(81) / 80, GOAL - START), atol=1e-9)


def test_it_only_listens_until_enabled_and_forgets_what_it_heard():
    rig = Rig()
    rig.guard.disable()
    assert not len(rig.run(0.1))
    rig.guard.enable(rig.now)
    assert not len(rig.run(0.1, command=None)) and len(rig.run(0.1))


@pytest.mark.parametrize("key", ["geometry.leg_min", "geometry.leg_max", "hardware.max_leg_speed"])
def test_it_will_not_enable_without_a_limit(key):
    values = {k: v for k, v in CONFIG.to_parameters().items() if k != key}
    with pytest.raises(StewartError, match=key):
        DriveGuard(Config.from_parameters(values)).enable(0.0)


def test_the_last_command_does_not_outlive_a_stop_however_short():
    rig = Rig()
    rig.run(0.1)
    rig.guard.stop()
    rig.guard.release()
    rig.guard.enable(rig.now)
    assert not len(rig.run(0.1, command=None))


def test_a_stop_latches():
    rig = Rig()
    rig.run(0.1)
    rig.guard.stop()
    with pytest.raises(StewartError, match="latched"):
        rig.guard.enable(rig.now)
    rig.guard.release()
    assert not len(rig.run(0.1))
    rig.guard.enable(rig.now)
    assert len(rig.run(1.1))


def test_it_holds_when_commands_go_stale_and_resumes_at_once_from_there():
    rig = Rig()
    rig.run(0.1)
    assert len(rig.run(1.0, command=None)) <= 25 and "fresh command" in rig.complaints()
    left = rig.lengths
    assert_array_equal(rig.run(0.1)[0], left)
    assert not rig.complaints()


def test_it_holds_when_feedback_goes_stale_and_resumes_if_the_legs_are_where_they_were_sent():
    rig = Rig()
    rig.run(0.1)
    assert len(rig.run(1.0, feedback=False)) <= 25 and "leg_6" in rig.complaints()
    left = rig.lengths
    assert_array_equal(rig.run(1.1)[0], left)
    assert not rig.complaints()


@pytest.mark.parametrize("is_first", [False, True])
def test_it_does_not_start_from_one_wrong_reading(is_first):
    rig = Rig(np.full(6, np.nan) if is_first else START)
    rig.lengths = START / [1, 1, 1, 1, 1, 10]  # a digit was lost
    assert not len(rig.run(0.01)) and "leg_6" in rig.complaints()
    rig.lengths = START
    assert_array_equal(rig.run(1.1 if is_first else 0.1)[0], START)


def test_it_will_not_enable_where_rounding_would_make_the_legs_jump():
    with pytest.raises(StewartError, match="decimals"):
        DriveGuard(CONFIG, resolution=0.1).enable(0.0)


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
    rig.guard.command(rig.now, GOAL, age=5.0)
    assert not len(rig.run(0.1, command=None)) and "5.0 s old" in rig.complaints()


def test_a_machine_that_reads_out_of_stroke_is_not_moved_but_one_on_its_end_stop_is():
    rig = Rig(START * 1000)
    assert not len(rig.run(0.1)) and "hardware.leg_scale" in rig.complaints()
    assert not len(Rig(np.full(6, -0.001)).run(0.1))
    assert_allclose(Rig(np.full(6, -2e-5)).run(0.1)[0], 0.0)


def test_the_command_rate_is_a_limit():
    rig, count = Rig(), 0
    guard = rig.guard
    for now in rig.now + np.arange(1000) / 1000:
        guard.legs.measure(now, START)
        guard.command(now, START + 1e-4 * np.sin(now))
        count += guard.step(now) is not None
    assert 100 <= count <= 102


def test_a_device_that_comes_back_with_other_readings_needs_a_new_enable():
    rig = Rig()
    rig.run(0.1)
    rig.run(1.0, feedback=False)
    true, rig.lengths = rig.lengths, np.zeros(6)  # as it boots
    assert not len(rig.run(0.3))
    rig.lengths = true
    assert not len(rig.run(3.0)) and "enable commands again" in rig.complaints()
    rig.guard.enable(rig.now)
    assert_array_equal(rig.run(0.1)[0], true)


def test_a_command_from_before_the_enable_is_not_followed_however_late_it_is_read():
    rig = Rig()
    rig.guard.command(rig.now + 0.01, GOAL, wait=0.02)
    rig.guard.command(rig.now + 0.01, GOAL, age=0.02)
    assert not len(rig.run(0.1, command=None))


def test_slow_drives_with_late_readings_in_bursts_are_not_taken_for_displaced():
    rig, seen, sent = Rig(), [START] * 10, START
    for tick in range(600):
        rig.now += 0.01
        seen.append(seen[-1] + 0.1 * (sent - seen[-1]))
        for reading in seen[-14:-9] if tick % 5 == 4 else ():
            rig.guard.legs.measure(rig.now, reading)
        rig.guard.command(rig.now, GOAL if tick % 100 < 50 else START)
        sent = rig.guard.step(rig.now)
        assert sent is not None


@pytest.mark.parametrize("turn", [0.0, 2 * np.pi])
def test_a_crank_whose_reading_wraps_is_never_sent_the_long_way_round(turn):
    rig = Rig(np.full(6, turn - np.sign(turn - 1) * 0.2), CRANKS)
    start, goal, sent = rig.lengths, np.full(6, np.sign(turn - 1) * 0.5), []
    for _ in range(2):  # with a hold, when the reading has wrapped
        for _ in range(20):
            sent += list(rig.run(0.01, goal))
            rig.lengths = rig.lengths % (2 * np.pi)
        rig.run(0.5, command=None)
    assert_allclose(sent[0], start)
    assert_allclose(sent[-1], goal + turn)
    assert np.abs(np.diff(np.array(sent)[:20], axis=0)).max() < 2.0 * 0.01 + 1e-9


def test_a_crank_that_reads_in_degrees_is_not_moved():
    rig = Rig(np.full(6, 44.0), CRANKS)  # within 0.02 of seven turns
    assert not len(rig.run(0.1, np.zeros(6))) and "hardware.leg_scale" in rig.complaints()


def test_servos_without_feedback_need_consent_start_at_home_and_keep_to_the_limits():
    blind = CRANKS.updated({"legs.source": "command"})
    with pytest.raises(StewartError, match=r"hardware\.allow_open_loop"):
        DriveGuard(blind).enable(0.0)
    rig = Rig(np.full(6, np.nan), blind.updated({"hardware.allow_open_loop": True}))
    assert not len(rig.run(0.1, np.full(6, 1.1)))
    sent = rig.run(0.45, np.full(6, 0.9), feedback=False)
    assert_allclose(sent[:, 0], np.arange(45) * 0.02, atol=1e-6)
    rig.run(1.0, command=None)
    assert_allclose(rig.run(0.1, np.zeros(6))[0], 0.9)
    rig.now += 3.0  # a pause, and then its backlog
    assert not len(rig.run(0.05, np.zeros(6))) and len(rig.run(0.1, np.full(6, 0.9)))
    rig.guard.legs.note_restart()
    assert not len(rig.run(0.1, np.zeros(6))) and "enable commands again" in rig.complaints()
