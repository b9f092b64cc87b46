from collections import deque

import numpy as np
import pytest

from stewart_estimation import Pose
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.numerics import rotation
from support.scenes import ZUO, pose_error

GOAL = Pose.from_xyz_rpy([0.1, 0.0, 1.0, 0.1, -0.2, 2.0])
OFFSET = np.array([0.002, -0.001, 0.003, 0.002, 0.001, -0.003])
STEP_NS = 20_000_000


def moved(pose, by):
    turned = rotation.multiply(rotation.from_rotation_vector(by[3:]), pose.orientation)
    return Pose(pose.position + by[:3], turned)


def run(seconds, *, config=ZUO, offset=OFFSET, lag=0.12, delay=0.08, goal=None, stamp=None):
    """A platform that is `offset` from where it was told to be `lag` ago, measured at 12.5 Hz.

    `stamp` maps the true time of a measurement to its stamp, or to None if it is lost.
    """
    loop, late, errors = PoseLoop(config), deque(), []
    commands = deque([GOAL] * round(lag / 0.02))
    for step in range(round(seconds / 0.02)):
        wanted = goal(0.02 * step) if goal else GOAL
        commands.append(loop.command(step * STEP_NS, wanted))
        pose = moved(about_pivot(config.geometry, commands.popleft(), config.pivot), offset)
        errors.append(pose_error(pose, about_pivot(config.geometry, wanted, config.pivot)))
        if step % 4 == 0:
            late.append((step, pose))
        if late and step - late[0][0] >= round(delay / 0.02):
            then, measured = late.popleft()
            if (seconds := stamp(0.02 * then) if stamp else 0.02 * then) is not None:
                loop.add_feedback(round(seconds * 1e9), measured)
    return loop, np.array(errors)


def codes(loop):
    return [finding.code for finding in loop.status().findings]


@pytest.mark.parametrize("delay", [0.0, 0.08, 0.3, 1.0])
def test_an_offset_is_removed_with_little_overshoot_however_late_the_feedback(delay):
    loop, errors = run(8, delay=delay)
    assert np.abs(errors[-25:]).max() < 2e-5
    assert (errors / OFFSET).min() > -0.25
    assert codes(loop) == []


def test_it_is_stable_when_80_ms_of_delay_are_hidden_by_stamps_of_arrival():
    _, errors = run(5, stamp=lambda time: time + 0.08)
    assert np.abs(errors[-25:]).max() < 1e-6


def test_actuators_far_too_slow_for_the_gain_make_it_back_off():
    loop, errors = run(30, lag=1.2)
    assert np.abs(errors[-150:]).max() < 1e-4
    assert codes(loop) == ["hunting"]


def test_the_correction_stops_at_its_limit():
    loop, _ = run(5, offset=20 * OFFSET)
    np.testing.assert_allclose(
        np.linalg.norm(loop.correction.reshape(2, 3), axis=1), (0.02, 0.03), rtol=1e-4
    )
    assert codes(loop) == ["limit"]


def test_the_correction_is_held_while_the_feedback_is_lost():
    loop, errors = run(6, stamp=lambda time: time if time < 0.3 else None)
    assert 0.5 < -loop.correction[0] / OFFSET[0] < 1.25
    assert np.ptp(errors[60:], axis=0).max() == 0
    assert codes(loop) == ["no_feedback"]
    _, errors = run(7, stamp=lambda time: None if 0.3 < time < 4 else time)
    assert np.abs(errors[-1]).max() < 1e-6


def test_a_source_that_repeats_its_last_stamp_counts_as_lost():
    loop, _ = run(2, stamp=lambda time: min(time, 0.2))
    assert codes(loop) == ["no_feedback"]


def test_feedback_from_another_clock_is_not_used_and_is_named():
    loop, _ = run(1, stamp=lambda time: time + 37)
    assert not loop.correction.any()
    assert "+36.9 s" in loop.status().findings[0].message


def test_a_step_in_the_goal_does_not_overshoot():
    far = moved(GOAL, np.array([0.1, 0, 0, 0, 0, 0]))
    _, errors = run(6, goal=lambda time: far if time > 3 else GOAL)
    assert errors[150:, 0].max() < 2e-5


def test_a_clock_that_jumps_back_keeps_the_correction_and_goes_on():
    loop, _ = run(4)
    np.testing.assert_allclose(pose_error(loop.command(0, GOAL), GOAL), -OFFSET, atol=1e-6)
    loop.add_feedback(0, moved(GOAL, OFFSET))
    assert loop.command(STEP_NS, GOAL).position[0] < GOAL.position[0] - 1.03 * OFFSET[0]


def test_goals_turn_about_the_pivot_as_commands_do():
    _, errors = run(4, config=ZUO.updated({"pivot": [0.1, 0.0, 0.8]}))
    assert np.abs(errors[-1]).max() < 1e-6


def test_a_gain_of_zero_opens_the_loop():
    _, errors = run(1, config=ZUO.updated({"controller.gain": 0}))
    np.testing.assert_allclose(errors[-1], OFFSET, atol=1e-12)
