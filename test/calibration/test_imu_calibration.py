from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from stewart_estimation import LogError, UkfFuser, load_config, read_log, simulate
from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.calibration.imu import UNKNOWNS, calibrate_imu
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Log, Series
from stewart_estimation.system.resources import resource_path
from support.imu_logs import FLOOR, altered, imu_errors, log_of_tones, misplaced
from support.machines import MACHINES


@pytest.fixture(scope="module")
def config(srs):
    return misplaced(srs)


@pytest.fixture(scope="module")
def log(config):
    return simulate(config, "multisine", 20)


def calibrated_within_the_floor(config, log):
    result = calibrate_imu(config, log)
    assert result.not_excited == []
    assert (np.abs(imu_errors(result.config, config)) < FLOOR).all()
    return result


def codes(result):
    return [finding.code for finding in result.findings]


def test_a_minute_of_multisine_gives_a_fifth_of_the_floor_and_no_warning(config):
    result = calibrate_imu(config, simulate(config, "multisine", 60))
    assert (np.abs(imu_errors(result.config, config)) < FLOOR / 5).all()
    assert result.findings == []


@settings(max_examples=3)
@given(st.integers(0, 2**32 - 1))
def test_any_multisine_mounting_bias_and_delays_from_a_start_in_motion(srs, seed):
    random = np.random.default_rng(seed)
    config = misplaced(
        srs,
        delay=random.uniform(0, 0.06, 6),
        rpy=Rotation.from_quat(random.normal(size=4)).as_euler("xyz"),
        position=random.uniform(-1, 1, 3),
    ).updated(
        {
            "simulation.accelerometer_bias": random.uniform(-0.6, 0.6, 3),
            "simulation.gyroscope_bias": random.uniform(-0.1, 0.1, 3),
        }
    )
    hertz = random.uniform(0.1, 2, 18)
    tones = [np.arange(18) % 6, 0.03 / (1 + hertz**2), hertz, random.uniform(0, 7, 18)]
    calibrated_within_the_floor(config, log_of_tones(config, np.transpose(tones), 20))


@pytest.mark.parametrize("rpy", [(np.pi, 0, 0), (0, 0, np.pi / 2), (0, np.pi / 2, 0)])
def test_a_gross_mounting_is_found(srs, rpy):
    config = misplaced(srs, rpy=rpy)
    calibrated_within_the_floor(config, simulate(config, "multisine", 20))


@pytest.mark.parametrize("name", sorted(set(MACHINES) - {"srs"}))
def test_other_machines(name):
    config = misplaced(MACHINES[name])
    calibrated_within_the_floor(config, simulate(config, "multisine", 30))


@pytest.mark.parametrize(("leg_rate", "imu_rate"), [(10, 100), (30, 400), (500, 33)])
def test_legs_and_imu_at_different_rates(config, leg_rate, imu_rate):
    rates = {"leg_rate": leg_rate, "imu_rate": imu_rate, "imu_start": 1.234}
    config = config.updated({f"simulation.{key}": value for key, value in rates.items()})
    calibrated_within_the_floor(config, simulate(config, "multisine", 20))


def test_the_standard_deviations_are_the_scatter_over_seeds(srs):
    config = misplaced(srs, noise_factor=5, accelerometer_random_walk=1e-3)
    scores = []
    for seed in range(16):
        result = calibrate_imu(config, simulate(config, "multisine", 15, seed))
        scores.append(imu_errors(result.config, config) / result.stddev)
    for kind in np.split(np.array(scores), [6, 9], axis=1):
        assert 0.65 < np.sqrt(np.mean(kind**2)) < 1.3
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    ("motion", "excited"),
    [
        ("rest", set()),
        ("mp1", set(UNKNOWNS) - {"delay of gz"}),
        ("mp2", set(UNKNOWNS) - {"delay of gz"}),
        ([(2, 0.05, 0.5, 0), (2, 0.01, 1.3, 1)], {"delay of az", "angle about x", "angle about y"}),
        ([(1, 0.05, 0.7, 0)], {"delay of ay", "angle about x", "angle about z"}),
        ([(5, 0.05, 0.7, 0)], {*UNKNOWNS[:2], "delay of gz", "angle about x", "angle about y"}),
    ],
)
def test_what_was_not_excited_is_named_and_left_alone(config, motion, excited):
    config = config.updated({"imu.delay": 0.005})
    log = (simulate if isinstance(motion, str) else log_of_tones)(config, motion, 30)
    result = calibrate_imu(config, log)
    assert set(UNKNOWNS) - set(result.not_excited) == excited
    assert codes(result) == ["not_excited"]
    errors, found = imu_errors(result.config, config), result.excited
    assert (np.abs(errors[found]) < np.minimum(FLOOR, 4 * result.stddev)[found]).all()
    assert_allclose(errors[~found], imu_errors(config, config)[~found], atol=1e-5)
    assert np.isnan(result.stddev[~found]).all()


def test_at_rest_with_legs_far_noisier_than_the_config_nothing_changes(config):
    log = simulate(config.updated({"legs.stddev": 1e-3}), "rest", 20)
    assert calibrate_imu(config, log).config.to_parameters() == config.to_parameters()


def test_every_fault_of_the_example_is_left_out():
    config = load_config(resource_path("config/srs_faults.yaml"))
    assert codes(calibrated_within_the_floor(config, simulate(config))) == ["left_out"]


@pytest.mark.parametrize("end", [20, 99])
def test_a_frozen_leg_does_not_pass_for_excitation(config, end):
    config = config.updated({"simulation.faults.leg_frozen": [5, 16, end]})
    tones = [(0, 0.004, 0.55, 3), (0, 0.001, 1.8, 1), (3, 0.002, 1.2, 4), (3, 0.001, 1.6, 2)]
    result = calibrate_imu(config, log_of_tones(config, tones, 30))
    assert "position x" in result.not_excited
    assert np.nanmax(np.abs(imu_errors(result.config, config) / result.stddev)) < 4


def test_coarse_encoders_are_not_taken_for_frozen(config, log):
    result = calibrated_within_the_floor(config, altered(log, "legs", lambda v: v.round(4)))
    assert result.findings == []


def test_spikes_missing_readings_and_disorder(config, log):
    random = np.random.default_rng(0)

    def spoil(values):
        values += (random.random(values.shape) < 0.003) * random.normal(0, 0.5, values.shape)
        values[random.random(values.shape) < 0.1] = np.nan
        values[[300, 900], [1, 4]] = np.inf, 1e300
        return values

    log = altered(altered(log, "legs", spoil), "imu", spoil)
    rows = random.permutation([*range(len(log.imu)), 5, 6])
    calibrated_within_the_floor(config, replace(log, imu=log.imu.select(rows)))


def test_a_pause_of_years_is_skipped(config, log):
    rest, epoch_ns = simulate(config, "rest", 5), 1_700_000_000 * 10**9
    streams = {
        name: Series.join([getattr(rest, name), Series(part.stamps_ns + epoch_ns, part.values)])
        for name, part in (("legs", log.legs), ("imu", log.imu))
    }
    assert calibrated_within_the_floor(config, Log(**streams)).seconds_used > 19


def test_a_drifting_delay_and_a_wrong_scale_are_reported_and_bias_nothing(srs):
    config = misplaced(srs, delay_drift=1e-4)
    log = altered(simulate(config, "multisine", 20), "imu", lambda v: v * (1, 1, 1, 1.05, 1, 1))
    result = calibrate_imu(config, log)
    assert codes(result) == ["delay_drifts", "gain"]
    assert "+6 ms a minute" in result.findings[0].message
    assert "gx reads 1.05" in result.findings[1].message
    half_way = np.repeat([1e-3, 0], 6)
    assert (np.abs(imu_errors(result.config, config) - half_way) < FLOOR / 2).all()


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        (3 * [1 / 9.80665] + 3 * [1], "reads in g"),
        (3 * [1] + 3 * [57.29578], "deg/s"),
        (2 * [1, -1, 1], "left-handed"),
        ([-1, 1, 1, 1, 1, 1], "accelerometer's ax is reversed"),
        ([1, 1, 1, 1, 1, -1], "gyroscope's gz is reversed"),
        ([1, 1, 1, -1, -1, 1], "gyroscope's gx, gy are reversed"),
        ([1, 1, 1, 0, 1, 1], "gx never changed"),
        (3 * [1] + 3 * [2], "gyroscope reads 2 times"),
    ],
)
def test_data_that_fits_no_rigid_mounting_is_refused_with_the_cause(config, log, factors, cause):
    with pytest.raises(LogError, match=cause):
        calibrate_imu(config, altered(log, "imu", lambda values: values * factors))


def shifted(log, seconds):
    return replace(log, imu=Series(log.imu.stamps_ns + int(seconds * 1e9), log.imu.values))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: replace(log, imu=None), "no IMU readings"),
        (lambda log: altered(log, "legs", lambda v: v * np.nan), "no leg readings"),
        (lambda log: altered(log, "legs", lambda v: v * [1, 1, np.nan, 1, 1, 1]), "leg_3 has too"),
        (lambda log: altered(log, "legs", lambda v: v * 1000), "look like mm"),
        (lambda log: altered(log, "legs", lambda v: v[:, [1, 0, 2, 3, 4, 5]]), "swapped"),
        (lambda log: replace(log, legs=log.legs.select(np.s_[:200])), "share only 2 s"),
        (lambda log: replace(log, legs=log.legs.select(np.s_[::50])), "10 a second"),
        (lambda log: replace(log, imu=log.imu.select(np.arange(2001) % 50 < 25)), "without gaps"),
        (lambda log: shifted(log, 0.3), "one clock"),
        (lambda log: shifted(log, 100), "share only 0 s"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(config, log, spoil, cause):
    with pytest.raises(LogError, match=cause):
        calibrate_imu(config, spoil(log))


def test_an_upside_down_imu_at_rest_is_not_passed_as_it_is(srs):
    config = misplaced(srs, rpy=(np.pi, 0, 0))
    with pytest.raises(LogError, match=r"turned by about 1[78]\d°"):
        calibrate_imu(config, simulate(config, "rest", 10))


def test_the_simulators_truth_is_not_read(srs, config, log):
    blind = calibrate_imu(srs, replace(log, truth=None, command=None))
    assert_array_equal(blind.after, calibrate_imu(config, log).after)


def test_the_real_imu_is_4_ms_late_and_1_cm_off_and_knowing_it_helps(shared_data):
    config = load_config(shared_data / "real_imu" / "at_rest.yaml")
    log = read_log(shared_data / "real_imu")
    calibrated = calibrate_imu(config, log).config
    assert_allclose(calibrated.imu.delay, 0.004, atol=0.002)
    assert 0.007 < np.linalg.norm(calibrated.imu.position) < 0.013
    log = Log(
        **{
            n: s.select((s.stamps_ns > 8e9) & (s.stamps_ns < 22e9))
            for n, s in log.streams().items()
        }
    )
    before, after = (
        rms_errors(tabulate(UkfFuser(c).run(log)), log.truth, after=7) for c in (config, calibrated)
    )
    assert after["velocity"] < 0.9 * before["velocity"]


def test_an_imu_that_is_ahead_makes_the_legs_late(srs):
    log = simulate(srs, "multisine", 20)
    late = replace(log, legs=Series(log.legs.stamps_ns + 10**7, log.legs.values))
    result = calibrate_imu(srs, late)
    assert codes(result) == ["legs_late"]
    assert_allclose(result.config.legs.delay, 0.01, atol=5e-5)
    assert_allclose(result.config.imu.delay, 0, atol=2e-4)
    assert result.config.imu.delay.min() >= 0
    assert not calibrate_imu(srs, log).config.legs.delay.any()
