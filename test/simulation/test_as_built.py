"""Each flaw, against a plain working-out of what it should do to a log."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from stewart_estimation import leg_lengths, load_config, simulate
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.as_built import built_geometry, same_machine
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.simulator import Simulator
from stewart_estimation.system.resources import resource_path

FLAWED = load_config(resource_path("config/srs_flawed.yaml"))
both_ways = pytest.mark.parametrize("actuators", [False, True])


def quiet(config, **flaws):
    """With these flaws, and with no noise or bias."""
    changes = {f"as_built.{key}": value for key, value in {"leg_stddev": 0, **flaws}.items()}
    changes |= {"imu.noise_factor": 0, "accelerometer_bias": [0] * 3, "gyroscope_bias": [0] * 3}
    return config.updated({f"simulation.{key}": value for key, value in changes.items()})


def true_less_read(config, log):
    true = leg_lengths(config.geometry, log.truth.poses())
    return true - config.geometry.coordinates_of(log.legs.values)


@both_ways
def test_scale_and_screw_errors_are_functions_of_the_reading(srs, actuators):
    periodic = np.tile([2e-5, -1e-5, 0, 5e-6], 6)
    config = quiet(srs, leg_scale=1.001, screw_lead=0.01, periodic_error=periodic)
    log = simulate(config, "multisine", 5, actuators=actuators)
    turn = 2 * np.pi * log.legs.values / 0.01
    screw = 2e-5 * np.sin(turn) - 1e-5 * np.cos(turn) + 5e-6 * np.cos(2 * turn)
    assert_allclose(true_less_read(config, log), 0.001 * log.legs.values + screw, atol=1e-10)


@both_ways
def test_a_leg_trails_its_motor_by_half_the_backlash_even_at_rest(srs, actuators):
    config = quiet(srs, backlash=1e-4)
    log = simulate(config, "stations", 12, actuators=actuators)
    errors, readings = true_less_read(config, log), log.legs.values
    for moving, resting in [(350, 650), (850, 1150)]:
        direction = np.sign(readings[moving + 1] - readings[moving])
        assert_allclose(errors[moving], -5e-5 * direction, atol=1e-9)
        assert_allclose(np.abs(errors[resting]), 5e-5, atol=1e-9)


@both_ways
def test_the_springs_supply_the_payloads_power(srs, actuators):
    centre, inertia = np.array([0.3, -0.2, 0.6]), np.array([1.0, 1.5, 2.0])
    config = quiet(srs, flex=1e-6, payload_centre=centre, payload_inertia=[*inertia, 0, 0, 0])
    log = simulate(config, "multisine", 7, actuators=actuators)
    poses = log.truth.poses()
    place = poses.transform([centre])[:, 0]
    turns = rotation.multiply(rotation.inverse(poses.orientation[:-2]), poses.orientation[2:])
    spin, speed = rotation.to_rotation_vector(turns) / 0.02, (place[2:] - place[:-2]) / 0.02
    kinetic = (np.sum(speed**2, axis=1) + spin**2 @ inertia) / 2
    power = np.gradient(kinetic - place[1:-1] @ config.gravity, 0.01)
    forces, rates = -true_less_read(config, log) / 1e-6, np.gradient(log.legs.values, 0.01, axis=0)
    assert_allclose(np.sum(forces * rates, axis=1)[2:-2], power[1:-1], atol=1e-3)
    assert np.abs(np.gradient(kinetic, 0.01)).max() > 0.05


def test_driven_legs_sag_the_platform_while_the_motors_obey(srs):
    log = simulate(quiet(srs, flex=4000 / 15e6), "rest", 1, actuators=True)
    steepness = 2.38877 / 2.705
    sag = 4000 * 9.80665 / (6 * 15e6 * steepness**2)
    assert_allclose(2.38877 - log.truth.values[:, 2], sag, rtol=1e-3)
    assert_allclose(log.legs.values, 2.705, atol=1e-5)


def test_late_legs_show_earlier_rows_in_whole_counts(srs):
    prompt = simulate(quiet(srs), "multisine", 3).legs.values
    delays = [0, 0.01, 0.02, 0, 0.01, 0.03]
    late = simulate(quiet(srs, leg_delay=delays, leg_resolution=5e-6), "multisine", 3).legs.values
    for leg, rows in enumerate([0, 1, 2, 0, 1, 3]):
        assert_allclose(late[rows:, leg], prompt[: len(prompt) - rows, leg], atol=2.51e-6, rtol=0)
    assert_allclose(late / 5e-6, np.round(late / 5e-6), atol=1e-6, rtol=0)


@pytest.mark.parametrize("order", [1, 3])
def test_the_imu_is_scaled_skewed_and_filtered(srs, order):
    dense = simulate(quiet(srs.updated({"simulation.imu_rate": 2000})), "multisine", 4).imu
    flaws = {"imu_scale": [1.01, 1, 1, 1, 1, 0.98], "gyroscope_misalignment": [0, 0.02, 0, 0, 0, 0]}
    config = quiet(srs, imu_time_constant=0.008, imu_filter_order=order, **flaws)
    ax, _, _, gx, _, gz = dense.values.T
    low_pass, found = signal.butter(order, 125, analog=True), simulate(config, "multisine", 4).imu
    for column, felt in [(0, 1.01 * ax), (3, gx + 0.02 * gz), (5, 0.98 * gz)]:
        expected = signal.lsim(low_pass, felt, dense.seconds())[1][::20]
        assert_allclose(found.values[:, column], expected, atol=3e-5)


def test_vibration_passes_the_filter_and_aliases(srs):
    config = quiet(srs, vibration=[83, 0, 0, 1], imu_time_constant=1 / (2 * np.pi * 83))
    spectrum = np.abs(np.fft.rfft(simulate(config, "rest", 0.99).imu.values[:, 2])) / 50
    assert_allclose(spectrum[1:], np.sqrt(0.5) * (np.arange(1, 51) == 17), atol=1e-9)


def test_an_unset_truth_is_what_the_config_believes(srs):
    believed = quiet(srs.updated({"legs.delay": 0.01, "legs.backlash": 1e-4, "imu.scale": 1.01}))
    stated = quiet(srs, leg_delay=0.01, backlash=1e-4, imu_scale=1.01)
    first, second = (simulate(config, "mp2", 1) for config in (believed, stated))
    assert_array_equal(first.legs.values, second.legs.values)
    assert_array_equal(first.imu.values, second.imu.values)


@both_ways
def test_flaws_do_not_depend_on_how_calls_divide_time(actuators):
    whole = simulate(FLAWED, "multisine", 3, actuators=actuators)
    profile = make_profile("multisine", FLAWED.geometry)
    simulator = Simulator(FLAWED, DrivenMachine(FLAWED, profile) if actuators else profile)
    ends = (0, 4_000_000, 123_456_789, 2_700_000_000, 2_710_000_000, 3 * 10**9)
    pieces = [simulator.advance(end).log.streams() for end in ends]
    for name in ("legs", "imu", "truth"):
        joined = Series.join([piece[name] for piece in pieces if name in piece])
        assert_allclose(joined.values, getattr(whole, name).values, atol=1e-8)


def test_the_imu_feels_the_flawed_motion():
    machine = DrivenMachine(FLAWED, make_profile("multisine", FLAWED.geometry))
    motion = machine.at(np.arange(0, 5, 1e-3))
    for value, rate in [
        (motion.pose.position, motion.velocity),
        (motion.velocity, motion.acceleration),
        (motion.angular_velocity, motion.angular_acceleration),
    ]:
        integral = np.cumsum(rate[1:] + rate[:-1], axis=0) * 5e-4
        assert_allclose(value[1:] - value[0], integral, atol=3e-5)


def test_a_calibrated_config_simulates_the_same_machine():
    geometry = FLAWED.geometry
    found = {
        "geometry.base_joints": geometry.base_joints + 1e-3,
        "geometry.leg_offset": geometry.leg_offset - 2e-3,
        "legs.stddev": 1e-4,
        "legs.time_stddev": 1e-3,
        "legs.backlash": 3e-4,
        "imu.position": [0, 0, 0.1],
        "imu.gyroscope_noise_density": 1e-3,
        "imu.accelerometer_random_walk": 1e-3,
    }
    before = simulate(FLAWED, "mp2", 1)
    after = simulate(same_machine(FLAWED.updated(found), FLAWED), "mp2", 1)
    for name in ("legs", "imu", "truth"):
        assert_allclose(getattr(after, name).values, getattr(before, name).values, atol=1e-12)
    moved = same_machine(FLAWED.updated({"geometry.home": [0, 0, 2.4, 0, 0, 0]}), FLAWED)
    assert built_geometry(moved).home_pose.position[2] == 2.38877


def test_a_real_machines_config_gets_no_truth_from_calibration(srs):
    calibrated = srs.updated({"imu.delay": 0.01})
    assert same_machine(calibrated, srs) is calibrated


@pytest.mark.parametrize(
    ("flaws", "cure"),
    [
        ({"periodic_error": 1e-5}, "legs.screw_lead"),
        ({"cranks": 1e-3}, "leg_type linear"),
        ({"vibration": [0, 1, 1, 1]}, "frequency"),
    ],
)
def test_a_flaw_that_cannot_be_is_refused(srs, flaws, cure):
    with pytest.raises(ConfigError, match=cure):
        simulate(quiet(srs, **flaws), "rest", 1)


def test_excite_uses_most_of_the_stroke_at_sane_speeds(srs):
    motion = make_profile("excite", srs.geometry).at(np.arange(0, 90, 0.02))
    lengths = leg_lengths(srs.geometry, motion.pose)
    rates = np.diff(lengths, axis=0) / 0.02
    assert np.ptp(lengths, axis=0).min() > 0.7 * 1.25 and np.abs(lengths - 2.705).max() < 0.55
    assert np.degrees(np.ptp(motion.pose.rpy, axis=0)).min() > 30
    assert np.abs(rates).max() < 1.0 and np.abs(motion.acceleration).max() < 3.0
    assert (np.diff(np.sign(rates), axis=0) != 0).sum(axis=0).min() > 80
