import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import load_config, simulate
from stewart_estimation.estimation.comparison.leg_history import servo_readings, unloaded_readings
from stewart_estimation.estimation.comparison.streams import leg_motion, on_grid
from stewart_estimation.model.leg_errors import leg_error_model, new_memory, unloaded_coordinates
from stewart_estimation.model.log import Series
from stewart_estimation.model.servo import Servos, home_readings
from stewart_estimation.system.resources import resource_path

DESKTOP = load_config(resource_path("config/desktop_servo.yaml"))


@pytest.mark.parametrize("config", [load_config(), DESKTOP], ids=["linear", "crank"])
def test_a_perfect_imu_reads_what_the_legs_say(config):
    keys = {"imu.rpy": [0.3, -1, 2], "imu.delay": [0.01, 0.03, 0, 0.005, 0.02, 0.04]}
    config = config.updated({**keys, "simulation.imu.noise_factor": 0})
    log = simulate(config, "multisine", 8)
    streams = on_grid(config, log.legs, log.imu)
    residual, rows = streams.residual(config, leg_motion(config, streams.readings, streams.step))
    assert rows.sum() * streams.step > 7
    motion = streams.low_pass(streams.measured)[rows].std(axis=0)
    assert (
        residual[rows].std(axis=0) < (0.005 if config.geometry.unit == "m" else 0.1) * motion
    ).all()


def test_the_response_to_leg_errors_is_the_derivative(srs):
    readings = simulate(srs, "multisine", 6).legs.values
    errors = 1e-6 * np.sin(np.outer(np.arange(len(readings)), np.linspace(0.02, 0.2, 6)))
    plain, moved = (leg_motion(srs, r, 0.01) for r in (readings, readings + errors))
    place = np.array([0.5, -0.3, 0.2]), srs.gravity
    change = moved.felt_at(*place) - plain.felt_at(*place)
    response = plain.response(errors[..., None], *place)[..., 0]
    assert_allclose(response[plain.valid], change[plain.valid], atol=2e-7)


def test_bad_data_gives_none_or_no_rows(srs):
    log = simulate(srs, "multisine", 2)
    assert on_grid(srs, log.legs, Series(log.imu.stamps_ns, log.imu.values * np.nan)) is None
    assert on_grid(srs, log.legs, Series(log.imu.stamps_ns + 10**10, log.imu.values)) is None
    assert not on_grid(srs, log.legs.select(np.s_[::20]), log.imu).usable().any()
    assert leg_motion(srs, log.legs.values * 1e-3, 0.01) is None


@pytest.mark.parametrize("follows", ["travel", "rate", "load"])
def test_a_whole_log_gets_the_errors_that_a_live_one_does(srs, follows):
    random = np.random.default_rng(0)
    keys = {"scale": 1.01, "screw_lead": 0.01, "periodic_error": random.normal(0, 1e-5, (6, 4))}
    keys |= {"backlash": 2e-3, "backlash_follows": follows, "backlash_transition": 1e-3}
    legs = srs.updated({f"legs.{key}": value for key, value in keys.items()}).legs
    times = np.cumsum(random.uniform(0.005, 0.015, 400))
    readings, loads = (
        2.5 + 0.003 * np.sin(np.outer(times, range(1, 7))),
        random.normal(size=(400, 6)),
    )
    model, memory = leg_error_model(srs.geometry, legs), new_memory()
    samples = zip(times, readings, loads, strict=True)
    live = np.array([unloaded_coordinates(model, memory, *sample) for sample in samples])
    for i in range(6):
        whole = unloaded_readings(legs, i, times, readings[:, i], loads[:, i])
        assert_allclose(whole, live[:, i], rtol=0, atol=1e-12)


@pytest.mark.parametrize("form", ["error", "command"])
def test_a_whole_log_gets_the_servos_that_a_live_one_does(form):
    random = np.random.default_rng(0)
    keys = {"delay": 0.023, "time_constant": np.linspace(0, 0.1, 6), "gain": 0.9, "dead_band": 0.05}
    keys["dead_band_on"] = form
    config = DESKTOP.updated({f"legs.servo_{key}": value for key, value in keys.items()})
    sent_ns, commands = np.cumsum(random.integers(10**6, 10**8, 50)), random.normal(0, 0.1, (50, 6))
    servos, home = Servos(config.geometry, config.legs), home_readings(config.geometry)
    for stamp_ns, command in zip(sent_ns.tolist(), commands, strict=True):
        servos.command(stamp_ns, command)
    asked_ns = np.arange(sent_ns[0], sent_ns[-1] + 10**9, 7 * 10**6)
    live = np.array([servos.readings(stamp_ns) for stamp_ns in asked_ns.tolist()])
    for i in range(6):
        whole = servo_readings(
            config.legs, i, home[i], sent_ns / 1e9, commands[:, i], asked_ns / 1e9
        )
        assert_allclose(whole, live[:, i], atol=1e-9)
