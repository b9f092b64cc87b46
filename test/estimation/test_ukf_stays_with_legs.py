"""While six healthy legs report, the pose stays with them, whatever the IMU does."""

import functools
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import stewart_estimation as se
from support.scoring import edited, fuse

# The machine of the guide.
CONFIG = se.Config.from_parameters(
    {
        "geometry.base_radius": 0.5,
        "geometry.base_spacing": 0.12,
        "geometry.platform_radius": 0.35,
        "geometry.platform_spacing": 0.08,
        "geometry.leg_min": 0.6,
        "geometry.leg_max": 0.9,
        "imu.accelerometer_noise_density": 1.5e-3,
        "imu.gyroscope_noise_density": 1e-4,
    }
)
FARTHEST = 0.02

FAULTS = {
    "dead": lambda values, size, random: np.zeros_like(values),
    "stuck": lambda values, size, random: np.broadcast_to(values[0], values.shape),
    "saturated": lambda values, size, random: np.full_like(values, size),
    "clipped": lambda values, size, random: np.clip(values, -0.01 * abs(size), 0.01 * abs(size)),
    "scaled": lambda values, size, random: size * values,
    "drifting": lambda values, size, random: values + size * np.arange(len(values))[:, None] / 100,
    "noisy": lambda values, size, random: values + size * random.normal(size=values.shape),
    "reversed": lambda values, size, random: values[::-1],
}


@functools.cache
def healthy_log(profile):
    log = se.simulate(CONFIG, profile, 4.5)
    return type(log)(**{n: s.select(s.seconds() >= 2) for n, s in log.streams().items()})


@settings(max_examples=25)
@given(
    profile=st.sampled_from(["multisine", "excite"]),
    fault=st.sampled_from(sorted(FAULTS)),
    size=st.sampled_from([0.05, -0.5, 2.0, -20.0, 160.0, 1e9]),
    start=st.integers(0, 150),
    channels=st.sampled_from([range(6), range(3), range(3, 6), [0], [2], [4]]),
)
def test_the_pose_stays_with_the_legs(profile, fault, size, start, channels):
    def spoil(values):
        part = values[start:, channels]
        values[start:, channels] = FAULTS[fault](part, size, np.random.default_rng(start))

    run = fuse(CONFIG, edited(healthy_log(profile), "imu", spoil))
    assert len(run.table) > 200 and run.lengths()[:, 0].max() < FARTHEST


def test_mock_hardware_is_followed(shared_data):
    """Its legs are exact but updated now and then, and its IMU always reads the same."""
    config = se.load_config(shared_data / "reported" / "machine.yaml")
    log = se.read_log(shared_data / "reported" / "mock_hardware", config)
    by_legs = {e.stamp_ns: e.position for e in se.GaussNewtonEstimator(config).run(log)}
    fused = [e for e in se.UkfFuser(config).run(log) if e.stamp_ns in by_legs]
    assert len(fused) > 1000
    assert max(np.linalg.norm(e.position - by_legs[e.stamp_ns]) for e in fused) < FARTHEST


def test_lost_steps_are_named_and_ridden_out(shared_data):
    folder = shared_data / "reported"
    config = se.load_config(folder / "machine.yaml")
    truth = se.read_log(folder / "healthy", config).truth
    run = fuse(config, replace(se.read_log(folder / "lost_steps", config), truth=truth))
    assert run.codes == {"leg_fault:leg_3"} and "loses steps" in run.events[0][2]
    assert run.lengths(1)[:, 0].max() < 1e-4


def test_a_pose_that_is_vaguer_than_the_machine_is_large_is_not_published():
    changes = {"simulation.faults.leg_missing": [0, 0.1, 5], "imu.accelerometer_noise_density": 0.3}
    config = CONFIG.updated(changes)
    run = fuse(config, se.simulate(config, "rest", 6))
    deviations, seconds = np.linalg.norm(run.table.values[:, 25:28], axis=1), run.table.seconds()
    assert deviations.max() < config.geometry.size and "lost" in run.codes
    assert not ((seconds > 4) & (seconds < 5)).any() and run.rms(5.5)[0] < 1e-4
