"""A goal in `level`, held on the simulator's drives in the simulator's waves."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import Pose, leg_lengths, load_config
from stewart_estimation.control.deck import BaseSample, Deck
from stewart_estimation.control.goals import GoalFollower
from stewart_estimation.kinematics.commands import PoseGuard, about_pivot, commanded_readings
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.sea import Sea
from stewart_estimation.system.resources import resource_path

TICK, START = 0.02, 10.0  # s; the waves have built up by the start
CONFIG = load_config().updated(
    {
        "controller.feedback": "none",
        "simulation.sea.rms": [0.1, 0.1, 0.12, 0.03, 0.025, 0.02],
        "simulation.sea.period": 4.0,
        "simulation.actuator.latency": 0.03,
        "simulation.actuator.time_constant": 0.005,  # 50 ms in all
    }
)


def ns(seconds):
    return round(seconds * 1e9)


def sample_of(sea, time):
    motion = sea.at(time)
    pose, to_base = motion.pose[0], rotation.inverse(motion.pose.orientation[0])
    twist = rotation.rotate(to_base, [motion.velocity[0], motion.angular_velocity[0]])
    return BaseSample(ns(time), pose, twist.ravel(), np.full(3, 1e-6))


@dataclass
class Run:
    follower: GoalFollower
    legs: np.ndarray  # as commanded
    left: np.ndarray  # the platform's heave, roll and pitch, over those of a locked machine


def hold(config, seconds, before_tick=lambda follower, elapsed: None, silent_from=np.inf):
    geometry, sea, machine = config.geometry, Sea(config), DrivenMachine(config)
    follower, guard, home = GoalFollower(config), PoseGuard(geometry), geometry.home_pose
    follower.start_at(home)
    follower.hold.is_wanted = True
    times, legs, poses = START + np.arange(0, seconds, TICK), [], []
    machine.command(START - TICK, commanded_readings(config, home))
    for time in times:
        before_tick(follower, time - START)
        if time - START < silent_from:
            follower.deck.add(ns(time), sample_of(sea, time - 0.015))
        command = about_pivot(geometry, follower.command(time, ns(time)), config.pivot)
        legs.append(guard.accept(command))  # raises if inverse_kinematics would refuse it
        machine.command(time, commanded_readings(config, command))
        poses.append(pose := machine.at(time).pose[0])
        follower.hold.lag_meter.add_readings(ns(time), commanded_readings(config, pose))
        if follower.loop.is_closed:
            follower.loop.add_feedback(ns(time), pose)
    late = times > START + 3.2
    base = sea.at(times).pose
    actual = Pose([p.position for p in poses], [p.orientation for p in poses])

    def sizes(platform):
        up = (base @ platform).matrix[:, 2]  # the vertical, along the platform's axes
        rows = np.column_stack([(base @ platform).position[:, 2], up[:, :2]])
        at_rest = (sea.at(0.0).pose @ home)[0]
        rows -= [at_rest.position[2], *at_rest.matrix[2, :2]]
        return np.sqrt(np.mean(rows[late] ** 2, axis=0))

    return Run(follower, np.array(legs), sizes(actual) / sizes(home))


def codes(run):
    return [finding.code for finding in run.follower.hold.status().findings]


@pytest.mark.parametrize(
    ("changes", "lag", "left"),
    [
        ({"pivot": [0.2, 0, 1.0]}, 0.05, 0.02),
        ({"gravity": [0, 0, 9.8], "controller.feedback": "fuser"}, 0.05, 0.02),
        ({"simulation.actuator.time_constant": 0.025}, 0.13, 0.08),
    ],
)
def test_the_lag_is_measured_and_over_90_percent_of_the_motion_is_removed(changes, lag, left):
    run = hold(CONFIG.updated(changes), 7.0)
    assert run.left.max() < left
    assert run.follower.hold.lag_meter.lag == pytest.approx(lag, abs=0.006)
    assert run.follower.hold.is_holding and not codes(run)
    assert np.abs(run.legs[5] - run.legs[0]).max() < 1e-3  # it starts gently


def test_in_too_much_heave_it_gives_way_smoothly_stays_level_and_says_so():
    run = hold(CONFIG.updated({"simulation.sea.rms": [0, 0, 0.6, 0.02, 0.02, 0]}), 7.0)
    shortest, longest = CONFIG.geometry.stroke
    assert 0.01 < min((run.legs - shortest).min(), (longest - run.legs).min()) < 0.1
    assert run.left[1:].max() < 0.1 and codes(run) == ["giving_way"]
    # A hard limit would stop a leg within one tick.
    speeds = np.diff(run.legs, axis=0)
    assert np.abs(np.diff(speeds, axis=0)).max() < 0.12 * np.abs(speeds).max()


def test_cranks_in_waves_far_beyond_their_reach_keep_to_it_and_to_the_speed_limit():
    config = load_config(resource_path("config/desktop_servo.yaml")).updated(
        {"simulation.sea.rms": [0, 0, 0.4, 0.3, 0.3, 0], "hardware.max_leg_speed": 1.0}
    )
    run = hold(config, 4.0)
    assert 0.9 < np.abs(np.diff(run.legs, axis=0)).max() / TICK < 1.0
    assert "max_leg_speed" in run.follower.hold.status().findings[0].message


def test_the_commands_stand_still_within_a_tenth_of_a_second_of_the_last_sample():
    run = hold(CONFIG, 3.6, silent_from=3.3)
    assert np.abs(run.legs[164] - run.legs[163]).max() > 1e-4
    assert_array_equal(run.legs[170], run.legs[-1])
    assert "s old" in run.follower.deck.problem(ns(START + 3.9))


def test_a_goal_in_base_link_ends_the_hold_gently():
    def let_go(follower, elapsed):
        follower.hold.is_wanted = elapsed < 1.6

    run = hold(CONFIG, 3.4, let_go)
    assert_allclose(run.legs[-1], leg_lengths(CONFIG.geometry, CONFIG.geometry.home_pose))
    assert not run.follower.hold.is_active and np.abs(np.diff(run.legs, axis=0)).max() < 0.01


@pytest.mark.parametrize(
    ("changes", "words", "is_only_heave"),
    [
        ({"variances": np.array([1.0, 0, 0])}, "heave is uncertain by 1 m", True),
        ({"variances": np.array([0, 0, 0.01])}, "tilt is uncertain by 5.7°", False),
        ({"variances": np.array([0, np.nan, 0])}, "not valid", False),
        ({"twist": np.full(6, np.nan)}, "not valid", False),
        ({"pose": Pose([0, 0, 0.3])}, "jumped", True),
        ({"pose": Pose.from_xyz_rpy([0, 0, 0, 0.1, 0, 0])}, "jumped", False),
        ({"stamp_ns": ns(5.0)}, "-4 s old", False),
    ],
)
def test_a_doubtful_estimate_of_the_base_is_not_used(changes, words, is_only_heave):
    calm = BaseSample(ns(0.99), Pose([0, 0, 0]), np.zeros(6), np.zeros(3))
    for holds_heave in (True, False):
        deck = Deck(CONFIG.updated({"controller.hold_heave": holds_heave}))
        assert "base.moving" in deck.problem(ns(1.0))
        deck.add(ns(1.0), calm)
        deck.add(ns(1.0), replace(calm, **{"stamp_ns": ns(1.0), **changes}))
        if is_only_heave and not holds_heave:
            assert deck.is_current(ns(1.0)) and not deck.predict(ns(1.0)).any()
        else:
            assert words in deck.problem(ns(1.0)) and not deck.is_current(ns(1.0))


def test_an_estimate_at_the_limit_of_uncertainty_continues_a_hold_but_starts_none():
    deck, trusted = Deck(CONFIG.updated({"controller.max_base_stddev": [0.1, 0.1]})), []
    for stamp_ns, stddev in enumerate([0.09, 0.07, 0.09, 0.11, 0.09]):
        deck.add(
            stamp_ns, BaseSample(stamp_ns, Pose([0, 0, 0]), np.zeros(6), np.full(3, stddev**2))
        )
        trusted.append(not deck.problem(stamp_ns))
    assert trusted == [False, True, True, False, False]


def test_a_drifting_heading_and_position_do_not_move_the_platform():
    deck = Deck(CONFIG)
    pose = Pose.from_xyz_rpy([30.0, -8.0, 0.1, 0.02, -0.03, 2.5])
    deck.add(0, BaseSample(0, pose, np.zeros(6), np.zeros(3)))
    assert_allclose(deck.predict(0), [0.1, 0.02, -0.03])
