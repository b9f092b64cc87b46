from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, lfilter

from stewart_estimation import LogError, load_config, read_log, simulate
from stewart_estimation.calibration.allan import allan_variance, fit_allan
from stewart_estimation.calibration.noise import calibrate_noise
from stewart_estimation.model.log import Log, Series
from support.imu_logs import altered, log_of_tones


@pytest.fixture(scope="module")
def rest(srs):
    return simulate(srs, "rest", 60)


def warnings(result):
    return {finding.code: finding.message for finding in result.findings}


def test_the_allan_variance_of_the_nbs_series():
    """NBS Monograph 140's nine points, whose overlapping deviations are 91.22945 and 85.95287."""
    values = np.array([892, 809, 823, 798, 671, 644, 883, 903, 677.0])
    assert_allclose(allan_variance(values, [1, 2]) ** 0.5, [91.22945, 85.95287], rtol=1e-6)


def test_the_fits_standard_deviations_are_the_scatter_and_it_invents_no_walk():
    random = np.random.default_rng(0)
    white, steps = 10 * random.normal(size=(100, 6000)), random.normal(size=(100, 6000)) / 10
    fits = [fit_allan(values, 100.0) for values in white + steps.cumsum(axis=1)]
    scores = [[(f.density - 1) / f.density_stddev, (f.walk - 1) / f.walk_stddev] for f in fits]
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.25)
    assert sum(fit_allan(values, 100.0).walk > 0 for values in white) <= 1


def test_densities_walks_and_leg_noise_are_found_whatever_the_config_says(srs):
    true = srs.updated(
        {
            "legs.stddev": [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4],
            "imu.accelerometer_noise_density": [1e-3, 2e-3, 3e-3],
            "imu.gyroscope_noise_density": [2e-6, 1e-4, 2e-4],
            "imu.accelerometer_random_walk": [1e-3, 2e-3, 1e-3],
            "imu.gyroscope_random_walk": [1e-6, 1e-4, 1e-4],
            "simulation.leg_rate": 20,
            "simulation.imu_rate": 50,
        }
    )
    result = calibrate_noise(srs, simulate(true, "rest", 900))
    assert_allclose(result.config.legs.stddev, true.legs.stddev, rtol=0.02)
    assert_allclose(result.config.imu.noise_density, true.imu.noise_density, rtol=0.02)
    assert_allclose(result.config.imu.random_walk, true.imu.random_walk, rtol=0.2)
    assert result.findings == []


def test_a_walk_that_a_short_log_cannot_show_is_left_alone(srs):
    config = srs.updated({"imu.gyroscope_random_walk": 1e-7})
    result = calibrate_noise(config, simulate(config, "rest", 60))
    assert_array_equal(result.config.imu.random_walk, config.imu.random_walk)
    assert (
        "too short to see a random walk in ax, ay, az, gx, gy, gz" in warnings(result)["too_short"]
    )


@pytest.mark.parametrize("streams", [("legs",), ("imu",), ("legs", "imu")])
@pytest.mark.parametrize("motion", ["mp1", "mp2", [(2, 1e-4, 1, 0)], [(2, 1e-3, 8, 0)]])
def test_motion_is_refused(srs, motion, streams):
    log = (simulate if isinstance(motion, str) else log_of_tones)(srs, motion, 20)
    with pytest.raises(LogError, match="moves"):
        calibrate_noise(srs, Log(**{name: getattr(log, name) for name in streams}))


def test_the_longest_still_part_is_used(srs, rest):
    log = altered(rest, "legs", lambda v: v + 1e-3 * (np.arange(len(v)) > 2000)[:, None])
    result = calibrate_noise(srs, log)
    assert_allclose(result.still, (20.5, 60), atol=0.4)
    assert_allclose(result.config.legs.stddev, srs.legs.stddev, rtol=0.05)
    assert "only the still part" in warnings(result)["still_part"]


def test_the_real_imu_has_the_noise_of_at_rest_yaml_in_its_first_seconds(shared_data):
    config = load_config(shared_data / "real_imu" / "at_rest.yaml")
    result = calibrate_noise(config, read_log(shared_data / "real_imu"))
    assert result.still[0] == 0 and 7 < result.still[1] < 10
    assert_allclose(result.config.imu.noise_density, config.imu.noise_density, rtol=0.5)
    assert_allclose(result.config.legs.stddev, 2e-4, rtol=0.5)


def test_spikes_missing_readings_and_a_gap_change_little(srs, rest):
    random = np.random.default_rng(0)

    def spoil(values):
        values += (random.random(values.shape) < 0.003) * random.normal(0, 0.1, values.shape)
        values[3000:3050] = np.nan
        return values

    log = altered(altered(rest, "legs", spoil), "imu", spoil)
    log = altered(log, "legs", lambda v: np.where(random.random(v.shape) < 0.2, np.nan, v))
    result = calibrate_noise(srs, log)
    assert result.still == (0, 60)
    assert_allclose(result.config.legs.stddev, srs.legs.stddev, rtol=0.04)
    assert_allclose(result.config.imu.noise_density, srs.imu.noise_density, rtol=0.04)


def test_an_imus_low_pass_filter_does_not_hide_its_noise(srs, rest):
    log = altered(rest, "imu", lambda v: v[0] + lfilter(*butter(2, 0.3), v - v[0], axis=0))
    densities = calibrate_noise(srs, log).config.imu.noise_density
    assert_allclose(densities, srs.imu.noise_density, rtol=0.15)


def test_vibration_is_named(srs):
    result = calibrate_noise(srs, log_of_tones(srs, [(2, 1e-6, 7, 0)], 30))
    assert "the noise of az is not white" in warnings(result)["not_white"]


def test_quantised_legs_that_never_change_keep_the_configs_noise(srs, rest):
    result = calibrate_noise(srs, altered(rest, "legs", lambda values: values.round(3)))
    assert_array_equal(result.config.legs.stddev, srs.legs.stddev)
    assert "leg_6 never changed" in warnings(result)["constant"]


def test_the_step_that_motion_shows_is_the_noise_of_legs_that_never_change_at_rest(srs, rest):
    moving = simulate(srs, "mp2", 10).legs
    legs = Series.join([rest.legs, Series(moving.stamps_ns + 61 * 10**9, moving.values)])
    result = calibrate_noise(srs, altered(Log(legs=legs), "legs", lambda values: values.round(3)))
    assert_allclose(result.config.legs.stddev, 1e-3 / 12**0.5, rtol=1e-3)
    assert_array_equal(result.config.imu.noise_density, srs.imu.noise_density)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: Log(truth=log.truth), "no leg or IMU readings"),
        (lambda log: replace(log, imu=log.imu.select(np.s_[:1])), "for only 0 s"),
        (lambda log: replace(log, imu=log.imu.select(np.s_[::300])), "ax has too few"),
        (lambda log: altered(log, "imu", lambda v: v / np.repeat([9.8, 1], 3)), "reads in g"),
        (lambda log: altered(log, "legs", lambda v: v * 1000), "look like mm"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(srs, rest, spoil, cause):
    with pytest.raises(LogError, match=cause):
        calibrate_noise(srs, spoil(rest))
