"""A base in waves. The expected values are finite differences of the poses in a fixed frame."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from stewart_estimation import leg_lengths, load_config, simulate
from stewart_estimation.simulation.as_built import same_machine
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.sea import Sea

RMS = [0.15, 0.15, 0.4, 0.05, 0.035, 0.02]
AT_SEA = load_config().updated(
    {
        "base.moving": True,
        "base_imu.position": [0.5, -0.2, 0.1],
        "base_imu.rpy": [0.3, -0.2, 1.0],
        "simulation.sea.rms": RMS,
        "simulation.accelerometer_bias": [0, 0, 0],
        "simulation.gyroscope_bias": [0, 0, 0],
        "simulation.imu.noise_factor": 0.0,
        "simulation.base_imu.noise_factor": 0.0,
    }
)


def reading_of(poses, step):
    """What a perfect IMU reads at the second of three poses."""
    before, now, after = (Rotation.from_quat(np.array(q)) for q in poses.orientation)
    force = np.diff(poses.position, 2, axis=0)[0] / step**2 + [0, 0, 9.80665]
    return [*now.inv().apply(force), *(before.inv() * after).as_rotvec() / (2 * step)]


@pytest.mark.parametrize("gravity", [[0, 0, -1], [0, 0, 1], [0.6, 0, -0.8]])
def test_both_imus_feel_the_waves(gravity):
    config = AT_SEA.updated(
        {"gravity": 9.80665 * np.array(gravity), "simulation.base_imu.delay": 0.02}
    )
    log, times = simulate(config, "multisine", 12.0), 12.0 + np.array([-1e-3, 0, 1e-3])
    platform = make_profile("multisine", config.geometry).at(times).pose
    imu = Sea(config).at(times).pose @ platform @ config.imu.pose_in_platform
    assert_allclose(log.imu.values[-1], reading_of(imu, 1e-3), atol=1e-4)
    base_imu = Sea(config).at(times - 0.02).pose @ config.base_imu.pose_in_platform
    assert_allclose(log.base_imu.values[-1], reading_of(base_imu, 1e-3), atol=1e-4)
    at_rest = config.base_imu.pose_in_platform.matrix @ log.base_imu.values[0, :3]
    assert_allclose(at_rest, -config.gravity, atol=1e-6)


def test_the_waves_have_the_size_and_the_period_that_were_asked_for():
    motion = Sea(AT_SEA).at(np.arange(10.0, 3000.0, 0.5))
    sizes = np.hstack([motion.pose.position, motion.pose.rpy]).std(axis=0)
    assert_allclose(sizes, RMS, rtol=0.05)
    assert 2 * np.pi * sizes[2] / motion.velocity[:, 2].std() == pytest.approx(6.0, rel=0.1)


@pytest.mark.parametrize("actuators", [False, True])
def test_the_legs_give_more_while_the_deck_accelerates_upwards(actuators):
    config = AT_SEA.updated(
        {
            "simulation.sea.rms": [0, 0, 0.4, 0, 0, 0],
            "simulation.as_built.flex": 1e-4,
            "simulation.as_built.leg_stddev": 0.0,
        }
    )
    log = simulate(config, "rest", 12.0, actuators=actuators)
    sag = log.legs.values - leg_lengths(config.geometry, log.truth.poses())
    load = 1 + Sea(config).at(log.legs.seconds()).acceleration[:, 2:] / 9.80665
    assert np.ptp(load) > 0.02
    assert_allclose(sag[10:], sag[10] * load[10:], rtol=1e-3)


def test_the_second_imu_has_its_own_rate_bias_and_dropouts_and_changes_no_other_stream(srs):
    own = {"rate": 50.0, "start": 0.005, "gyroscope_bias": [0.1, 0, 0]}
    config = srs.updated(
        {
            "base.moving": True,
            "simulation.faults.base_imu_dropouts": [0.5, 1.0],
            **{f"simulation.base_imu.{key}": value for key, value in own.items()},
        }
    )
    log, plain = simulate(config, duration=2.0), simulate(srs, duration=2.0)
    assert plain.base_imu is None and len(log.base_imu) == 75
    assert_allclose(log.base_imu.values.mean(axis=0), [0, 0, 9.80665, 0.1, 0, 0], atol=1e-3)
    assert_array_equal(log.imu.values, plain.imu.values)


def test_a_calibrated_config_still_simulates_the_same_second_imu():
    calibrated = AT_SEA.updated({"base_imu.rpy": [0, 0, 0], "base_imu.scale": 1.1})
    logs = [simulate(c, duration=0.1) for c in (AT_SEA, same_machine(calibrated, AT_SEA))]
    assert_array_equal(logs[0].base_imu.values, logs[1].base_imu.values)
