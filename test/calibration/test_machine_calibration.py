from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import LogError, Pose, load_config, read_log, simulate
from stewart_estimation.calibration.imu import calibrate_imu
from stewart_estimation.calibration.machine.calibrate import calibrate_machine
from stewart_estimation.calibration.noise import calibrate_noise
from stewart_estimation.model.log import Log, Series
from stewart_estimation.system.resources import resource_path
from support.calibrated import FLEX, as_built, judged, with_backlash
from support.imu_logs import FLOOR, altered, imu_errors, log_of_tones, misplaced
from support.multibody import multibody_config, multibody_log


def changed(result, config):
    old, new = config.to_parameters(), result.config.to_parameters()
    about_the_fit = ("simulation.", "calibration.", "legs.accuracy")
    return {key for key in new if new[key] != old.get(key) and not key.startswith(about_the_fit)}


def codes(result):
    return [finding.code for finding in result.findings]


def example(name):
    return load_config(resource_path(f"config/{name}.yaml"))


@pytest.fixture(scope="module")
def clean_log(srs):
    return simulate(srs, "multisine", 25)


def test_a_perfect_machine_comes_back_as_it_was(srs, clean_log):
    config = srs.updated({"geometry.tolerance": 1e-3, "legs.screw_lead": 0.01})
    result = calibrate_machine(config, clean_log)
    assert result.config.to_parameters() == config.to_parameters()
    assert result.findings == result.found == [] and "flex" in result.not_found


def test_the_flaws_of_legs_and_imu_are_found_together_and_a_second_run_finds_no_more(srs):
    periodic = np.pad(np.random.default_rng(0).normal(0, 1.4e-5, (6, 2)), ((0, 0), (0, 2)))
    backlash, scale = [1e-4, 0, 1.5e-4, 0, 0, 6e-5], [1.01, 0.99, 1.005, 0.995, 1, 1.01]
    config = srs.updated({"legs.screw_lead": 0.01})
    config = as_built(config, **FLEX, backlash=backlash, periodic_error=periodic, imu_scale=scale)
    log = simulate(config, "multisine", 30)
    result = calibrate_machine(config, log)
    legs = result.config.legs
    assert_allclose(legs.backlash, backlash, rtol=0.1)
    assert_allclose(legs.periodic_error, periodic, atol=3e-6)
    assert_allclose(legs.flex, FLEX["flex"], rtol=0.04)
    assert_allclose(result.config.imu.scale, scale, atol=5e-4)
    assert all(after < before / 10 for before, after in result.held_out.values())
    assert calibrate_machine(result.config, log).found == []


@pytest.mark.parametrize(("form", "sign"), [("soft", 1), ("sensor", -1)])
def test_backlash_in_other_forms(srs, clean_log, form, sign):
    result = calibrate_machine(srs, with_backlash(srs, clean_log, form, 2e-4))
    assert_allclose(result.config.legs.backlash, sign * 2e-4, rtol=0.2)
    assert not result.config.legs.flex.any()


def test_flex_that_the_machine_has_lost_is_taken_out(srs, clean_log):
    config = srs.updated({f"legs.{key}": value for key, value in FLEX.items()})
    assert calibrate_machine(config, clean_log).config.legs.flex.max() < FLEX["flex"] / 30


def test_a_low_pass_filter_is_not_taken_for_flex(srs):
    config = as_built(srs, imu_time_constant=0.008)
    result = calibrate_machine(config, simulate(config, "multisine", 30))
    assert changed(result, config) == {"imu.delay", "imu.time_constant"}
    assert_allclose(result.config.imu.time_constant, 0.008, rtol=0.1)
    assert_allclose(result.config.imu.group_delay, 0.008, atol=5e-5)


def test_late_legs_and_a_grossly_turned_imu(srs):
    delays = [0.01, 0.01, 0.013, 0.01, 0.01, 0.01]
    config = as_built(misplaced(srs, rpy=(np.pi, 0, 1.5), delay=0), leg_delay=delays)
    found = calibrate_machine(config, simulate(config, "multisine", 20)).config
    assert_allclose(found.legs.delay, delays, atol=1e-4)
    assert (np.abs(imu_errors(found, config)) < FLOOR / 2).all()


def test_joints_move_within_their_tolerance_or_are_held_and_named(srs):
    errors = np.random.default_rng(0).normal(0, 1e-3, (6, 7))
    config = as_built(
        srs, base_joints=errors[:, :3], platform_joints=errors[:, 3:6], leg_offset=errors[:, 6]
    )
    log = simulate(config, "excite", 40)
    held = calibrate_machine(config, log)
    assert not any(key.startswith("geometry") for key in changed(held, config))
    assert "joints_held" in codes(held) and not held.config.legs.flex.any()
    assert held.config.legs.accuracy.max() > 5e-4

    freed = calibrate_machine(config.updated({"geometry.tolerance": 1e-3}), log).config
    outcome = judged(freed, simulate(config, "multisine", 8, seed=1), after=4)
    assert outcome.position_in_fitted_frames < 9e-5
    assert outcome.position < 3 * outcome.stated_position


def test_measured_poses_show_the_offsets_and_foreign_ones_are_left_out(srs):
    offsets = [1e-3, -5e-4, 0, 8e-4, -1e-3, 3e-4]
    keys = {"geometry.tolerance": 1e-3, "simulation.vision.tracker_rate": 20}
    config = as_built(srs.updated(keys), leg_offset=offsets)
    log = simulate(config, "multisine", 20)
    result = calibrate_machine(config, log)
    assert result.poses_used > 300
    assert judged(result.config, replace(log, pose=None), after=4).position < 5e-5
    foreign = calibrate_machine(config, altered(log, "pose", lambda v: v + np.eye(7)[0]))
    assert foreign.poses_used == 0 and "poses_left_out" in codes(foreign)


def test_heave_alone_does_not_show_the_payload_and_that_is_said(srs):
    config = as_built(srs, imu_time_constant=0.008)
    log = log_of_tones(config, [(2, 0.05, 0.5, 0), (2, 0.01, 1.7, 1)], 20)
    result = calibrate_machine(config, log)
    assert "flex" in result.not_excited and "not_excited" in codes(result)
    assert not any(key.startswith(("legs", "geometry")) for key in changed(result, config))


def test_a_multibody_machine_is_known_to_50_micrometres_after_calibration():
    pytest.importorskip("mujoco")
    config = multibody_config()
    calibrated = calibrate_machine(config, multibody_log(config, "excite", 25)).config
    outcome = judged(calibrated, multibody_log(config, "multisine", 12, seed=1), after=5)
    assert outcome.position < min(5e-5, 3 * outcome.stated_position)
    assert outcome.velocity < min(4e-4, 3 * outcome.stated_velocity)


def test_servos_are_identified_from_the_imu():
    config = example("desktop_servo_no_feedback")
    legs = calibrate_machine(config, simulate(config, "multisine", 25)).config.legs
    true = config.simulation.as_built
    assert_allclose(legs.servo_delay, true.servo_delay, atol=2e-3)
    assert_allclose(legs.servo_time_constant, true.servo_time_constant, atol=2e-3)
    assert_allclose(legs.servo_gain, true.servo_gain, atol=5e-3)
    assert_allclose(legs.servo_dead_band, true.servo_dead_band, rtol=0.15)
    assert legs.model_error.all()


def test_a_servos_dead_band_may_be_on_its_command():
    config = as_built(example("desktop_servo_no_feedback"), servo_dead_band=0)
    log = simulate(config, "multisine", 20)
    log = altered(log, "legs", lambda v: v + 0.005 * np.sign(np.diff(v, axis=0, prepend=v[:1])))
    legs = calibrate_machine(config, log).config.legs
    assert legs.servo_dead_band_on == "command"
    assert_allclose(legs.servo_dead_band, 0.005, rtol=0.1)
    assert_allclose(legs.servo_delay, 0.02, atol=3e-3)


def test_cranks_whose_readings_wrap_are_calibrated_like_any_leg():
    config = misplaced(as_built(example("desktop_servo"), backlash=0.005), delay=0.01)
    log, rest = (
        altered(simulate(config, profile, 25), "legs", lambda values: values % (2 * np.pi))
        for profile in ("excite", "rest")
    )
    calibrated = calibrate_machine(config, log).config
    assert_allclose(calibrated.legs.backlash, 0.005, rtol=0.25)
    assert_allclose(calibrate_imu(calibrated, log).config.imu.delay[3:], 0.01, atol=3e-3)
    assert_allclose(calibrate_noise(config, rest).config.legs.stddev, config.legs.stddev, rtol=0.15)


def test_a_real_imus_errors_are_not_put_down_to_its_perfect_legs(shared_data):
    config = load_config(shared_data / "real_imu" / "at_rest.yaml")
    result = calibrate_machine(config, read_log(shared_data / "real_imu"))
    assert all(key.startswith("imu.") for key in changed(result, config))
    assert_allclose(result.config.imu.group_delay, 0.004, atol=0.002)


def test_the_simulators_truth_is_not_read(srs):
    config = as_built(srs, imu_scale=1.01)
    log = simulate(config, "multisine", 12)
    blind = calibrate_machine(srs, Log(legs=log.legs, imu=log.imu))
    assert_array_equal(blind.config.imu.scale, calibrate_machine(config, log).config.imu.scale)
    assert_allclose(blind.config.imu.scale, 1.01, atol=1e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: altered(log, "imu", lambda v: v * [1, 1, 1, 1, 1, -1]), "gyroscope"),
        (lambda log: replace(log, legs=log.legs.select(np.s_[:800])), "one to three minutes"),
        (
            lambda log: replace(log, imu=Series(log.imu.stamps_ns + 3 * 10**8, log.imu.values)),
            "clock",
        ),
    ],
)
def test_a_log_that_fits_no_machine_is_refused_with_the_cause(srs, clean_log, spoil, cause):
    with pytest.raises(LogError, match=cause):
        calibrate_machine(srs, spoil(clean_log))


@pytest.mark.parametrize(
    ("profile", "rpy"), [("multisine", (np.pi, 0.02, 1.5)), ("rest", (0.01, -0.02, 0.03))]
)
def test_the_imu_of_a_moving_base_is_found_and_the_waves_are_no_flaw(srs, profile, rpy):
    true = {"rpy": rpy, "position": (0.3, -0.2, 0.1), "delay": 0.015}
    keys = {f"simulation.base_imu.{key}": value for key, value in true.items()}
    keys |= {"base.moving": True, "simulation.sea.rms": [0.15, 0.15, 0.4, 0.05, 0.035, 0.02]}
    config = srs.updated(keys)
    result = calibrate_machine(config, simulate(config, profile, 30))
    assert changed(result, config) == {f"base_imu.{key}" for key in true}
    found = result.config.base_imu
    assert_allclose(
        found.pose_in_platform.matrix, Pose.from_xyz_rpy([0, 0, 0, *rpy]).matrix, atol=1e-3
    )
    assert_allclose(found.position, true["position"], atol=3e-3)
    assert_allclose(found.delay, true["delay"], atol=3e-4)
    assert not result.flaws
