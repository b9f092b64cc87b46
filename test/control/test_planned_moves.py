"""Planned moves, on the simulator's drives, which lag by 0.13 s."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import KinematicsError, Pose, leg_lengths, load_config
from stewart_estimation.control.arrival import Arrival
from stewart_estimation.control.goals import GoalFollower
from stewart_estimation.control.path import offset_between
from stewart_estimation.kinematics.commands import LegFollower, about_pivot, commanded_readings
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.system.resources import resource_path
from support.position_drives import CONFIG

HOME = CONFIG.geometry.home_pose
LIMITS = {"controller.max_speed": [0.1, 0.2], "controller.max_acceleration": [0.5, 1.0]}
LIMITED = CONFIG.updated(LIMITS)
DESKTOP = load_config(resource_path("config/desktop_servo.yaml"))
TICK = 0.02


def at(*offset):
    return Pose.from_xyz_rpy(
        np.append(HOME.position, [0, 0, 0]) + np.pad(offset, (0, 6 - len(offset)))
    )


def follower_at(config, pose=HOME):
    follower = GoalFollower(config)
    follower.start_at(pose)
    return follower


def stacked(poses):
    return Pose([p.position for p in poses], [p.orientation for p in poses])


def commands(config, goals, seconds):
    """`goals` are by the number of their tick."""
    follower, sent = follower_at(config), []
    for tick in range(round(seconds / TICK)):
        if tick in goals:
            follower.go_to(tick * TICK, goals[tick])
        sent.append(follower.command(tick * TICK, round(tick * TICK * 1e9)))
    return stacked(sent)


def driven(config, goal, seconds, bias=(0.0, 0.0, 0.0)):
    """The measured poses, and when arrival was told. `bias` is an error unseen by the legs."""
    machine, follower, arrival, poses, arrived = (
        DrivenMachine(config),
        GoalFollower(config),
        Arrival(config),
        [],
        None,
    )
    follower.start_at(HOME, Pose(HOME.position + bias))
    follower.go_to(0.0, goal)
    for tick in range(round(seconds / TICK)):
        now, stamp_ns = tick * TICK, round(tick * TICK * 1e9)
        command = about_pivot(config.geometry, follower.command(now, stamp_ns), config.pivot)
        machine.command(now, commanded_readings(config, command))
        true = machine.at(now).pose
        poses.append(Pose(true.position[0] + bias, true.orientation[0]))
        if follower.loop.is_closed:
            follower.loop.add_feedback(stamp_ns, poses[-1])
        if not follower.is_moving(now):
            arrival.watch(now, follower.distance(poses[-1]))
        arrived = arrived or (tick if arrival.in_position else None)
    return stacked(poses), arrived


def rates(poses):
    """The speeds and accelerations of the shift and of the turn."""
    before, after = (Pose(poses.position[k], poses.orientation[k]) for k in (np.s_[:-1], np.s_[1:]))
    velocity = offset_between(before, after).reshape(-1, 2, 3) / TICK
    return [np.linalg.norm(v, axis=-1) for v in (velocity, np.diff(velocity, axis=0) / TICK)]


@pytest.mark.parametrize(("feedback", "bias"), [("none", 0.0), ("fuser", 0.0), ("vision", 0.003)])
@pytest.mark.parametrize("shift", [(0.2, 0.0, 0.0), (0.0, 0.0, 0.012)])
def test_a_goal_is_reached_along_a_line_without_overshoot(feedback, bias, shift):
    config = CONFIG.updated({"controller.feedback": feedback})
    goal = at(*np.add(shift, bias))
    poses, arrived = driven(config, goal, 3.5, np.full(3, bias))
    direction = np.divide(shift, np.linalg.norm(shift))
    beyond = (poses.position - goal.position) @ direction
    aside = np.linalg.norm(poses.position - goal.position - np.outer(beyond, direction), axis=1)
    assert aside.max() < 5e-4 and beyond.max() < 1e-4
    assert np.abs(beyond[arrived:]).max() < 1e-4


def test_the_pivot_stays_in_place_during_a_turn():
    pivot = [0.1, 0.0, 0.3]
    poses, arrived = driven(CONFIG.updated({"pivot": pivot}), at(0, 0, 0, 0.15, 0.1, 0.3), 2.5)
    assert np.abs(poses.transform([pivot]) - HOME.transform([pivot])).max() < 5e-4
    assert_allclose(poses.rpy[arrived], [0.15, 0.1, 0.3], atol=3e-4)


def test_without_limits_of_its_own_a_move_is_as_fast_as_the_legs_may_go():
    lengths = leg_lengths(CONFIG.geometry, commands(CONFIG, {0: at(0.1, 0.05, 0.08, 0, 0.1)}, 1.5))
    assert 0.22 < np.abs(np.diff(lengths, axis=0)).max() / TICK < 0.25


@pytest.mark.parametrize("seed", range(8))
def test_goals_in_mid_move_keep_to_the_limits_and_the_last_is_reached(seed):
    random = np.random.default_rng(seed)
    ticks = np.cumsum(random.integers(13, 40, 5)).tolist()
    goals = {tick: at(*random.uniform(-0.05, 0.05, 6) * [1, 1, 1, 2, 2, 2]) for tick in ticks}
    poses = commands(LIMITED, goals, ticks[-1] * TICK + 3)
    speeds, accelerations = rates(poses)
    assert (speeds < [0.102, 0.204]).all() and (accelerations < [0.51, 1.03]).all()
    assert_allclose(poses.position[-1], goals[ticks[-1]].position, atol=1e-12)
    assert_allclose(poses.rpy[-1], goals[ticks[-1]].rpy, atol=1e-12)


@pytest.mark.parametrize("config", [CONFIG, LIMITED])
@pytest.mark.parametrize("second", [(0.2, 0, 0), (0.08, 0.1, 0)], ids=["farther", "aside"])
def test_a_new_goal_is_blended_in_without_a_stop(config, second):
    speeds = rates(commands(config, {0: at(0.15), 20: at(*second)}, 0.9))[0][:, 0]
    assert speeds[19:31].min() > 0.4 * speeds[19]


def test_a_stream_is_passed_on_as_it_is_and_a_leap_in_it_is_planned():
    wave = {k: at(0.05 * np.sin(k * TICK * 6), 0.08 * (k >= 75)) for k in range(150)}
    poses = commands(CONFIG, wave, 3.0)
    error = np.abs(poses.position - stacked(wave.values()).position).max(axis=1)
    assert error[25:75].max() < 1e-12 and error[-20:].max() < 1e-12
    assert np.abs(np.diff(poses.position[:, 1])).max() < 0.015


def test_a_stream_that_starts_elsewhere_takes_the_platform_no_farther_than_its_goals():
    poses = commands(LIMITED, {k: at(0.05 * np.cos(k * TICK * 6)) for k in range(60)}, 1.2)
    assert np.abs(poses.position[:, 0]).max() <= 0.05


def test_far_goals_in_quick_succession_are_planned_and_not_taken_for_a_stream():
    poses = commands(LIMITED, {0: at(0.1), 5: at(-0.1), 10: at(0.1)}, 2.0)
    assert rates(poses)[0].max() < 0.102 and poses.position[:, 0].max() == pytest.approx(0.1)


def test_a_relative_goal_is_along_the_platforms_own_axes():
    follower = follower_at(CONFIG, at(0, 0, 0, 0, 0, 0.3))
    for now in (0.0, 5.0):
        follower.go_by(now, Pose([0.02, 0, 0]))
    follower.go_by(10.0, Pose.from_xyz_rpy([0, 0, 0, 0.1, 0, 0]))
    end = follower.command(15.0, 0)
    assert_allclose(
        end.position - HOME.position, [0.04 * np.cos(0.3), 0.04 * np.sin(0.3), 0], atol=1e-12
    )
    assert_allclose(end.rpy, [0.1, 0, 0.3], atol=1e-12)


def test_a_refusal_names_the_leg_and_the_place_and_changes_nothing():
    follower = follower_at(CONFIG)
    with pytest.raises(
        KinematicsError, match=r"leg_\d.* out of stroke \d+% of the way.*z = \[0.0, 0.0, 0.8"
    ):
        follower.go_to(0.0, at(0, 0, 0.3))
    assert_allclose(follower.command(1.0, 0).position, HOME.position)


def test_a_line_through_a_singularity_is_refused():
    long_legs = load_config().updated({"geometry.leg_min": 1.0, "geometry.leg_max": 5.0})
    follower = follower_at(long_legs, Pose([0, 0, 2.4]))
    with pytest.raises(KinematicsError, match=r"singularity .* yaw = \[0.0, 0.0, 8\d"):
        follower.go_to(0.0, Pose.from_xyz_rpy([0, 0, 2.4, 0, 0, 2.2]))


def test_the_first_command_of_a_calibrated_machine_is_where_its_legs_are():
    config = DESKTOP.updated({"legs.scale": 1.03, "pivot": [0, 0, 0.05]})
    readings = np.array([0.1, -0.2, 0.3, 0.0, 0.2, 0.1])
    follower = follower_at(config, LegFollower(config).commanded_pose(0.0, readings))
    first = about_pivot(config.geometry, follower.command(0.0, 0), config.pivot)
    assert_allclose(commanded_readings(config, first), readings, atol=1e-7)


def test_a_new_calibration_of_the_feedback_moves_nothing_until_the_next_goal():
    follower, command = follower_at(CONFIG.updated({"controller.feedback": "fuser"})), HOME
    for tick in range(400):
        now, stamp_ns = tick * TICK, round(tick * TICK * 1e9)
        if tick == 25:
            follower.loop.hold_from(10**9)
        follower.go_to(now, HOME if tick < 150 else at(0.01))
        command = follower.command(now, stamp_ns)
        measured = Pose(command.position - [0, 0, 0.001 * (now >= 1)])
        follower.loop.add_feedback(stamp_ns, measured)
        assert tick >= 150 or np.allclose(command.position, HOME.position, rtol=0, atol=1e-12)
    assert_allclose(measured.position, at(0.01).position, atol=1e-6)


def test_a_platform_that_stays_away_is_not_in_position_and_is_named():
    arrival = Arrival(CONFIG)
    for now in np.arange(0, 4, 0.05):
        arrival.watch(now, 0.0 if 0.1 < now < 0.22 else 0.004)
        assert not arrival.in_position
    assert "4 mm from its goal" in arrival.status().findings[0].message
