import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.spatial.transform import Rotation

from stewart_estimation import leg_lengths, stroke_margin
from stewart_estimation.simulation.actuators import Actuators
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import PROFILES, make_profile
from support.actuator_response import actuator_response
from support.machines import MACHINES


def assert_derivatives_agree(source, times, step=1e-5):
    before, now, after = (source.at(times + shift) for shift in (-step, 0, step))
    attitudes = [Rotation.from_quat(m.pose.orientation.copy()) for m in (before, after)]
    for change, derivative in [
        (after.pose.position - before.pose.position, now.velocity),
        ((attitudes[1] * attitudes[0].inv()).as_rotvec(), now.angular_velocity),
        (after.velocity - before.velocity, now.acceleration),
        (after.angular_velocity - before.angular_velocity, now.angular_acceleration),
    ]:
        assert_allclose(change / (2 * step), derivative, atol=1e-5)


@pytest.mark.parametrize("name", PROFILES)
def test_a_profiles_derivatives_match_finite_differences(srs, name):
    assert_derivatives_agree(make_profile(name, srs.geometry), np.linspace(0.1, 30, 50))


@pytest.mark.parametrize(("name", "travel", "rate"), [("mp1", 0.285, 10), ("mp2", 0.1, 7)])
def test_the_papers_profiles_have_its_size(srs, name, travel, rate):
    motion = make_profile(name, srs.geometry).at(np.arange(0, 60, 0.01))
    assert np.abs(leg_lengths(srs.geometry, motion.pose) - 2.705).max() == pytest.approx(
        travel, 0.06
    )
    assert np.degrees(np.abs(motion.angular_velocity).max()) == pytest.approx(rate, 0.06)


def test_a_profile_shrinks_to_fit_a_short_stroke():
    short = MACHINES["six_three"].updated({"geometry.leg_min": 0.64, "geometry.leg_max": 0.66})
    poses = make_profile("mp1", short.geometry).at(np.arange(0, 60, 0.01)).pose
    assert 0 < stroke_margin(short.geometry, leg_lengths(short.geometry, poses)).min() < 0.005


def test_actuators_match_scipys_simulation_and_their_stated_response(srs):
    actuator, times = srs.simulation.actuator, np.arange(0, 2, 0.01)
    commands = 0.01 * np.sin(2 * np.pi * 2 * times)
    legs = Actuators(actuator, np.zeros(6))
    for time, command in zip(times, commands, strict=True):
        legs.command(time, np.full(6, command))
    lengths = legs.read(times + actuator.latency)[0, :, 0]
    lags = ([1], (np.poly1d([actuator.time_constant, 1]) ** 4).coeffs)
    assert_allclose(lengths, signal.lsim(lags, commands, times)[1], atol=1e-10)
    steady = actuator_response(actuator, 2, 100) * np.exp(4j * np.pi * (times + actuator.latency))
    assert_allclose(lengths[100:], 0.01 * steady.imag[100:], atol=1e-8)


def test_motion_stays_consistent_when_commands_come_late_or_not_at_all(srs):
    random, profile = np.random.default_rng(0), make_profile("multisine", srs.geometry)
    machine = DrivenMachine(srs)
    seen = {}
    for time in np.sort(random.uniform(0, 1.5, 60)):
        stamp = time - random.exponential(0.03)
        machine.command(stamp, leg_lengths(srs.geometry, profile.at(3 + stamp).pose)[0])
        seen[time] = machine.at(time).pose.position[0]
    times = np.array(list(seen))
    assert_allclose(machine.at(times).pose.position, list(seen.values()), atol=1e-10)
    assert np.ptp(list(seen.values()), axis=0).min() > 0.005
    assert_derivatives_agree(machine, times)
