import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import ConfigError, leg_jacobian, leg_lengths, load_config
from stewart_estimation.model.leg_errors import LegErrors
from stewart_estimation.model.loads import flex_regressor, leg_loads, load_model
from stewart_estimation.model.servo import Servos, home_readings
from stewart_estimation.system.resources import resource_path
from support.machines import pose_near_home

DESKTOP = load_config(resource_path("config/desktop_servo.yaml"))


def with_legs(config, **keys):
    return config.updated({f"legs.{key}": value for key, value in keys.items()})


def errors_of(config, **keys):
    config = with_legs(config, **keys)
    return LegErrors(config.geometry, config.legs, config.gravity)


def followed(errors, readings):
    return np.array([errors.coordinates(k / 100, np.full(6, r))[0] for k, r in enumerate(readings)])


@pytest.mark.parametrize("config", [load_config(), DESKTOP], ids=["linear", "crank"])
def test_the_loads_carry_a_cloud_of_point_masses(config):
    geometry, random = config.geometry, np.random.default_rng(0)
    points = geometry.size * random.normal(0.2, 0.5, (8, 3))
    force, rate, alpha = random.normal(0, 3, (3, 3))
    pose = pose_near_home(geometry, random.uniform(-0.3, 0.3, 6))
    felt = force + np.cross(alpha, points) + np.cross(rate, np.cross(rate, points))
    wrench = np.array([felt.mean(axis=0), np.cross(points, felt).mean(axis=0)]) @ pose.matrix.T
    expected = np.linalg.solve(leg_jacobian(geometry, pose).T, wrench.ravel())

    second = np.cov(points.T, bias=True)
    inertia = (np.trace(second) * np.eye(3) - second)[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
    model = load_model(geometry, points.mean(axis=0), inertia)
    one = leg_loads(model, pose.position, pose.orientation, force, rate, alpha)
    assert_allclose(one, expected, atol=1e-5 * np.abs(expected).max())
    assert_allclose(flex_regressor(geometry, pose, force, rate, alpha) @ model.payload, expected)


def test_a_leg_stands_while_its_motor_crosses_the_backlash(srs):
    errors = errors_of(srs, backlash=0.2, stddev=1e-12)
    readings = [2.0, 2.05, 2.3, 2.5, 2.4, 2.3, 2.2, 2.3]
    assert_allclose(followed(errors, readings), [2.0, 2.0, 2.2, 2.4, 2.4, 2.4, 2.3, 2.3])


def test_backlash_can_follow_the_rate_or_the_load(srs):
    by_rate = errors_of(srs, backlash=0.2, backlash_follows="rate")
    assert_allclose(followed(by_rate, [2.0, 2.01, 2.02, 2.01]), [2.0, 1.91, 1.92, 2.11])
    by_load = errors_of(srs, backlash=0.2, backlash_follows="load")
    for up, expected in ((9.0, 1.9), (-9.0, 2.1)):
        force = np.array([0, 0, up])
        assert_allclose(by_load.coordinates(0, np.full(6, 2.0), force=force), expected)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e300, 0.0, 7.0])
def test_a_wild_reading_or_force_leaves_no_trace(srs, wild):
    keys = {"backlash": 1e-3, "flex": 3e-4, "screw_lead": 0.01, "periodic_error": 1e-5}
    errors = errors_of(srs, **keys)
    before = followed(errors, [2.5, 2.6, 2.6])[-1]
    with np.errstate(all="ignore"):
        errors.coordinates(0.03, np.full(6, wild), force=np.full(3, wild))
    assert_allclose(errors.coordinates(0.04, np.full(6, 2.6))[0], before, rtol=0, atol=1e-12)


def test_commands_invert_the_errors_at_rest(srs):
    random = np.random.default_rng(1)
    keys = {"scale": random.uniform(0.99, 1.01, 6), "flex": 3e-4, "payload_centre": [0.2, 0, 1]}
    errors = errors_of(srs, **keys, screw_lead=0.01, periodic_error=random.normal(0, 1e-5, (6, 4)))
    pose = pose_near_home(srs.geometry, random.uniform(-1, 1, 6))
    lengths = leg_lengths(srs.geometry, pose)
    readings = errors.readings(lengths, pose)
    assert_allclose(errors.coordinates(0, readings, pose), lengths, rtol=0, atol=1e-9)
    assert_allclose(errors.resting_coordinates(readings, pose), lengths, rtol=0, atol=1e-9)
    assert_array_equal(errors_of(srs).readings(lengths, pose), lengths)


def test_a_periodic_error_needs_its_period(srs):
    with pytest.raises(ConfigError, match="screw_lead"):
        with_legs(srs, periodic_error=1e-5)


def test_a_servo_answers_a_step_late_slowly_and_short():
    keys = {"delay": 0.02, "time_constant": 0.05, "gain": 1.1, "dead_band": 0.01}
    config = with_legs(DESKTOP, **{f"servo_{key}": value for key, value in keys.items()})
    servos, home = Servos(config.geometry, config.legs), home_readings(config.geometry)
    assert np.isnan(servos.readings(0)).all()
    for milliseconds, command in ((0, home), (100, home + 0.21), (110, home * np.nan)):
        servos.command(milliseconds * 10**6, command)
    travel = [servos.readings(ms * 10**6)[0] - home[0] for ms in (119, 170, 5000)]
    assert_allclose(travel, [0, 0.22 * (1 - np.exp(-1)), 0.22], atol=1e-12)


def test_the_imus_correction_undoes_its_scales_and_misalignment(srs):
    imu = srs.updated({"imu.scale": 2, "imu.gyroscope_misalignment": [0, 0.1, 0, 0, 0, 0]}).imu
    assert_allclose(imu.correction @ [2, 0, 0, 0.2, 0, 2], [1, 0, 0, 0, 0, 1], atol=1e-15)
    assert imu.has_errors and not srs.imu.has_errors
