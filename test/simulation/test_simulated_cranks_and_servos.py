"""Cranks, sliders, and servos that report nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import leg_lengths, simulate
from stewart_estimation.kinematics.inverse import pose_margin
from stewart_estimation.simulation.as_built import same_machine
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import PROFILES, make_profile
from stewart_estimation.simulation.servos import SimulatedServos
from stewart_estimation.simulation.simulator import Simulator
from support.desktop import CRANKS, SERVOS, SLIDERS, UNLIMITED

machines = pytest.mark.parametrize(
    "config", [CRANKS, UNLIMITED, SLIDERS], ids=["cranks", "unlimited", "sliders"]
)


@machines
@pytest.mark.parametrize("name", sorted(set(PROFILES) - {"rest"}))
def test_every_profile_moves_the_legs_within_their_reach(config, name):
    geometry = config.geometry
    poses = make_profile(name, geometry).at(np.arange(0, 90, 0.29)).pose
    assert pose_margin(geometry, poses).min() > 0
    travel = np.ptp(leg_lengths(geometry, poses), axis=0) * geometry.metres_per_unit
    assert travel.min() > (0.02 if name == "excite" else 0.001)


@machines
def test_a_driven_platforms_derivatives_match_finite_differences(config):
    machine = DrivenMachine(config, make_profile("excite", config.geometry))
    motion = machine.at((np.arange(0.5, 5, 0.25)[:, None] + (-1e-4, 0, 1e-4)).ravel())
    for value, rate in [
        (motion.pose.position, motion.velocity),
        (motion.velocity, motion.acceleration),
        (motion.angular_velocity, motion.angular_acceleration),
    ]:
        difference = (value[2::3] - value[::3]) / 2e-4
        assert_allclose(difference, rate[1::3], atol=1e-3 * np.abs(rate).max())


def test_drives_with_clocks_of_their_own_read_a_cranks_angle():
    config = CRANKS.updated({"simulation.drives.clock_offset": np.arange(6) * 0.013})
    log = simulate(config, "multisine", 6)
    poses = make_profile("multisine", config.geometry).at(log.legs.seconds()).pose
    errors = log.legs.values - leg_lengths(config.geometry, poses)
    assert_allclose(np.nanstd(errors, axis=0), config.legs.stddev, rtol=0.2)


def test_a_servo_answers_a_step_with_its_delay_lag_gain_and_dead_band():
    true = SERVOS.simulation.as_built
    servos, times = SimulatedServos(SERVOS, np.zeros(6)), np.arange(0.15, 1.0, 0.01)
    servos.command(0.1013, np.full(6, 0.2))
    settling = np.exp(-(times[:, None] - 0.1013 - true.servo_delay) / true.servo_time_constant)
    expected = (0.2 * true.servo_gain - true.servo_dead_band) * (1 - settling)
    assert_allclose(servos.read(times)[0], expected, atol=6e-4)
    assert_array_equal(servos.read(np.array([0.0, 0.1]))[0], 0)


def test_a_servo_whose_lag_is_not_given_has_a_usual_one_also_after_a_calibration():
    config = CRANKS.updated({"legs.source": "command", "simulation.as_built.servo_delay": 0.0})
    calibrated = same_machine(config.updated({"legs.servo_time_constant": 0.05}), config)
    times = np.arange(0.12, 0.3, 0.01)
    expected = np.outer(0.1 * (1 - np.exp(-(times - 0.1) / 0.02)), np.ones(6))
    for machine in config, calibrated:
        servos = SimulatedServos(machine, np.zeros(6))
        servos.command(0.1, np.full(6, 0.1))
        assert_allclose(servos.read(times)[0], expected, atol=3e-3)


def test_without_feedback_the_log_holds_what_was_sent_and_no_reading_is_made():
    log, profile = simulate(SERVOS, "excite", 3), make_profile("excite", SERVOS.geometry)
    assert_array_equal(log.legs.stamps_ns, log.command.stamps_ns)
    assert_allclose(log.legs.values, leg_lengths(SERVOS.geometry, log.command.poses()), atol=1e-12)
    lag = leg_lengths(SERVOS.geometry, log.truth.poses()) - log.legs.values
    assert np.abs(lag).max(axis=0).min() > 0.01
    simulator = Simulator(SERVOS, DrivenMachine(SERVOS, profile))
    live = [simulator.advance(end * 10**7).log for end in (1, 50, 51, 300)]
    assert all(piece.legs is None for piece in live)
    assert_allclose(live[-1].imu.values[-400:], log.imu.values[-400:], atol=1e-7)


def test_a_stalled_servo_stands_still_and_then_catches_up():
    stalled = SERVOS.updated({"simulation.faults.servo_stalls": [2, 3.0, 4.0]})
    free, stuck = (
        leg_lengths(SERVOS.geometry, simulate(config, "excite", 5).truth.poses())
        for config in (SERVOS, stalled)
    )
    assert np.ptp(stuck[152:198, 1]) < 1e-9 < 0.05 < np.ptp(free[152:198, 1])
    assert_allclose(np.delete(stuck, 1, axis=1), np.delete(free, 1, axis=1), atol=1e-9)
    assert_allclose(stuck[-1], free[-1], atol=1e-4)
