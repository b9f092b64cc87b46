"""Machines that differ from their config, with no key set: the fuser is honest, and says why."""

import numpy as np
import pytest

from stewart_estimation import GaussNewtonEstimator, UkfFuser, load_config, read_log, simulate
from stewart_estimation.analysis import scores
from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.system.resources import resource_path
from support.imu_logs import log_of_tones
from support.scoring import fuse, score

BUILT = "simulation.as_built."
FLAWS = {
    "scale": {"imu_scale": [0.99, 1.01, 1.01, 1.01, 0.99, 1.01]},
    "backlash": {"backlash": 1e-4},
    "screw": {"screw_lead": 0.01, "periodic_error": [0, 2e-5, 0, 0] * 6},
    "flex": {"flex": 2.7e-4, "payload_centre": [0.2, 0.3, 0.7]},
    "low-pass": {"imu_time_constant": 0.008},
    "vibration": {"vibration": [47, 0.6, 0.3, 0.7, 83, 0.3, 0.7, 0.6, 121, 0.7, 0.6, 0.3]},
}


def lengths(values):
    """The RMS lengths of position, attitude and velocity."""
    return np.sqrt(np.mean(np.sum(values.reshape(-1, 3, 3) ** 2, axis=2), axis=0))


def errors_and_stddevs(run, start):
    rows = run.error.seconds() >= start
    stddevs = run.table.values[np.isin(run.table.stamps_ns, run.error.stamps_ns), 25:34]
    return run.error.values[rows], stddevs[rows]


@pytest.mark.parametrize("name", FLAWS)
def test_a_flawed_machine_is_no_worse_than_its_legs_and_raises_no_alarm(srs, name):
    changes = {"simulation.imu_rate": 200 if name == "vibration" else 100, "legs.accuracy": None}
    config = srs.updated(changes | {BUILT + key: value for key, value in FLAWS[name].items()})
    log = simulate(config, "multisine", 10, seed=7)
    run, alone = fuse(config, log), score(GaussNewtonEstimator(config), log, 5)
    errors, stddevs = map(lengths, errors_and_stddevs(run, 5))
    assert errors[0] < 1.05 * alone["position"] and errors[2] < 0.5 * alone["velocity"]
    assert (errors < 3 * stddevs).all() and not run.events
    codes = [finding.code for finding in run.fuser.status().findings]
    assert codes == ["vibration"] * (name == "vibration")


@pytest.mark.parametrize(("stated", "true"), [(1e-5, 8e-5), (1e-9, 1e-5)])
def test_too_low_a_noise_costs_only_a_note(srs, stated, true):
    right = srs.updated({"legs.stddev": true})
    log = simulate(right, "multisine", 12)
    run = fuse(srs.updated({"legs.stddev": stated}), log)
    assert (run.rms(6) < 1.3 * fuse(right, log).rms(6)).all() and not run.events
    assert [(f.code, f.level) for f in run.fuser.status().findings] == [("leg_noise", 0)]


def test_a_stated_tolerance_is_in_the_covariance(srs):
    random, ratios = np.random.default_rng(0), []
    for _ in range(8):
        sizes = {"base_joints": 18, "platform_joints": 18, "leg_offset": 6}
        built = {BUILT + key: random.normal(0, 1e-3, size) for key, size in sizes.items()}
        config = srs.updated({"geometry.tolerance": 1e-3, **built})
        errors, stddevs = errors_and_stddevs(fuse(config, simulate(config, "multisine", 0.5)), 0.3)
        ratios.append(lengths(errors)[0] / lengths(stddevs)[0])
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    "told",
    [
        {"legs.delay": 0.01},
        {"imu.delay": -0.01, "simulation.imu.delay": 0.0, BUILT + "leg_delay": 0.01},
        {"legs.delay": [0.008, 0.012, 0.01, 0.007, 0.011, 0.013]},
    ],
    ids=["legs.delay", "negative imu.delay", "one for each leg"],
)
def test_late_legs_are_compensated(srs, told):
    config = srs.updated(told)
    run = fuse(config, simulate(config, "multisine", 10))
    position, _, velocity = run.rms(6)
    assert position < 15e-6 and velocity < 2e-4 and run.in_stddevs(1).max() < 5


def test_encoders_and_a_hobby_imu_beat_the_cranks_alone():
    config = load_config(resource_path("config/desktop_servo.yaml"))
    sizes, random = [0.08] * 3 + [0.04] * 3, np.random.default_rng(0)
    tones = [
        (axis, sizes[axis] / 2, hertz * (1 - 0.03 * axis), random.uniform(0, 6))
        for axis in range(6)
        for hertz in (0.3, 1.0, 2.0)
    ]
    log = log_of_tones(config, tones, 12)
    run, alone = fuse(config, log), score(GaussNewtonEstimator(config), log, 5)
    gains = np.array([alone[name] for name in ("position", "attitude", "velocity")]) / run.rms(5)
    assert (gains > [1.3, 3.5, 2.3]).all() and run.in_stddevs(1).max() < 5


@pytest.mark.parametrize("leg", [2, 4])
def test_a_stalled_servo_is_named_and_the_imu_stands_in(leg):
    config = load_config(resource_path("config/desktop_servo_no_feedback.yaml"))
    names = ("servo_delay", "servo_time_constant", "servo_gain", "servo_dead_band")
    known = {f"legs.{name}": getattr(config.simulation.as_built, name) for name in names}
    config = config.updated(
        {**known, "legs.model_error": 1e-3, "simulation.faults.servo_stalls": [leg, 7, 9]}
    )
    run = fuse(config, simulate(config, "multisine", 12))
    assert run.codes == {f"leg_fault:leg_{leg}"} and "stalled" in run.events[0][2]
    assert run.rms(7, 9)[0] < 2e-3 and not run.fuser.status().findings[1:]


def test_with_no_imu_legs_that_report_apart_take_one_step_a_round(srs):
    log = simulate(srs.updated({"simulation.leg_rate": 600}), "multisine", 6)
    log.legs.values[np.arange(len(log.legs))[:, None] % 6 != np.arange(6)] = np.nan
    run = fuse(srs, type(log)(legs=log.legs, truth=log.truth))
    assert len(run.table) < 620 and run.codes == {"imu_lost"}
    assert (run.rms(1) < [48e-6, 30e-6, 2.5e-3]).all() and run.in_stddevs(1).max() < 6


def test_a_real_imus_errors_are_not_blamed_on_the_legs(shared_data):
    config, log = (
        load_config(shared_data / "real_imu" / "at_rest.yaml"),
        read_log(shared_data / "real_imu"),
    )
    log = type(log)(
        **{
            n: s.select((s.stamps_ns > 7e9) & (s.stamps_ns < 20e9))
            for n, s in log.streams().items()
        }
    )
    run = fuse(config, log)
    assert max(run.rms(second, second + 1)[0] for second in range(12, 20)) < 0.35e-3  # legs: 0.39
    assert not run.fuser.status().findings


def test_a_calibrated_machine_has_no_faults_at_the_start_at_reversals_or_without_its_imu():
    config = load_config(resource_path("config/srs_calibrated.yaml"))
    config = config.updated({"simulation.faults.imu_dropouts": [9, 10]})
    run = fuse(config, simulate(config, "multisine", 11))
    assert run.codes == {"imu_lost"} and run.lengths(9, 10)[:, 2].max() < 0.02


@pytest.mark.parametrize("is_driven", [False, True])
def test_the_shipped_calibration_is_honest_and_is_quiet_unless_the_legs_knock(is_driven):
    config = load_config(resource_path("config/srs_calibrated.yaml"))
    run = fuse(config, simulate(config, duration=8, actuators=is_driven))
    errors, stddevs = errors_and_stddevs(run, 4)
    assert (lengths(errors) < 3 * lengths(stddevs)).all()
    assert is_driven or not (run.events or run.fuser.status().findings)


def test_flex_that_lags_raises_no_alarm_at_the_start(srs):
    flex = {"flex": 2.7e-4, "payload_centre": [0.2, 0.3, 0.7]}
    keys = {prefix + key: value for key, value in flex.items() for prefix in ("legs.", BUILT)}
    config = srs.updated(
        keys
        | {
            "legs.flex_time_constant": 0.002,
            "simulation.leg_rate": 200,
            "legs.stddev": 2e-6,
            "imu.delay": 0.01,
        }
    )
    run = fuse(config, simulate(config, "rest", 0.6))
    assert not run.events and run.lengths(0.2)[:, 0].max() < 2e-4


def test_the_ripple_of_the_screws_does_not_spoil_the_flex_correction(srs):
    flex = {"flex": 2.7e-4, "payload_centre": [0.2, 0.3, 0.7]}
    known = flex | FLAWS["screw"]
    keys = {prefix + key: value for key, value in known.items() for prefix in ("legs.", BUILT)}
    config = srs.updated(keys | {"simulation.imu_rate": 200})
    log = simulate(config, "multisine", 10, actuators=True)
    alone = score(GaussNewtonEstimator(config), log, 5)
    assert fuse(config, log).rms(5)[2] < 0.1 * alone["velocity"]


@pytest.mark.parametrize("kind", [UkfFuser, UkfSmoother])
def test_the_velocity_has_the_ringing_that_the_legs_do_not_see(srs, kind):
    flex, size, hertz = 2e-4, 0.003, 6.0
    changes = {BUILT + "flex": flex, "simulation.imu_rate": 200, "fuser.learn_flaws": False}
    config = srs.updated(changes)
    log = log_of_tones(config, [(0, size, hertz, 0.0)], 4)
    # What the legs alone would get wrong if they were differentiated perfectly.
    poses = tabulate(GaussNewtonEstimator(config).run(log))
    unseen = np.diff(scores.errors(poses, log.truth).values[:, 0]) / np.diff(poses.seconds())
    assert fuse(config, log, kind).rms(2)[2] < 0.7 * unseen.std()


def test_a_filter_that_may_not_adapt_blames_no_leg_for_its_own_misses(shared_data):
    folder = shared_data / "real_imu"
    config = load_config(folder / "at_rest.yaml").updated({"fuser.adaptive": False})
    log = read_log(folder)
    log = type(log)(
        **{n: s.select(abs(s.stamps_ns - 15e9) < 5e9) for n, s in log.streams().items()}
    )
    run = fuse(config, log)
    assert run.lengths(13)[:, 0].max() < 8e-3
    assert [finding.code for finding in run.fuser.status().findings] == ["inconsistent"]


@pytest.mark.parametrize("seed", range(4))
def test_a_start_in_the_middle_of_a_vibration_test_raises_no_alarm(srs, seed):
    random = np.random.default_rng(seed)
    tones = [
        (axis, 0.02 / hertz**2, hertz, random.uniform(0, 6))
        for axis in range(6)
        for hertz in random.uniform(3, 15, 3)
    ]
    config = srs.updated({BUILT + "flex": 1e-4, "simulation.imu_rate": 200, "legs.stddev": 2e-6})
    run = fuse(config, log_of_tones(config, tones, 1.0))
    assert not run.events and run.lengths(0.05)[:, 0].max() < 3e-3


@pytest.mark.parametrize("speed", [0.004, 0.007])
def test_a_miss_that_keeps_growing_is_not_taken_off_a_leg(srs, speed):
    """Against the IMU, a leg that creeps looks just like an error of the filter's velocity."""
    config = srs.updated({"imu.accelerometer_noise_density": 2.5e-3})
    log = simulate(config, "multisine", 4.2)
    log.legs.values[:, 1] += speed * np.maximum(log.legs.seconds() - 3, 0)
    assert not any("jumped" in message for _, _, message in fuse(config, log).events)
