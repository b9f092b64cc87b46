import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from stewart_estimation import simulate
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.sensors import ideal_imu
from stewart_estimation.simulation.simulator import Simulator
from support.machines import MACHINES


def test_at_rest_the_sensors_have_the_noise_and_biases_of_tables_2_and_3(srs):
    log = simulate(srs, "rest", 100)
    imu_noise = [6.680e-4, 8.578e-4, 6.915e-4, 1.545e-4, 1.770e-4, 1.791e-4]
    assert_allclose(log.imu.values.std(axis=0), imu_noise, rtol=0.03)
    leg_noise = [1.093e-5, 1.132e-5, 5.741e-6, 1.482e-5, 1.054e-5, 9.770e-6]
    assert_allclose(log.legs.values.std(axis=0), leg_noise, rtol=0.03)
    readings = [0.4898, 0.009023, 9.80665 + 0.1894, -0.01822, 0.005067, 0.02159]
    assert_allclose(log.imu.values.mean(axis=0), readings, atol=3e-5)


def test_a_turned_imu_reads_the_second_difference_of_its_own_position():
    config = MACHINES["non_planar"]
    profile, mounting = make_profile("multisine", config.geometry), config.imu.pose_in_platform
    poses = profile.at([6.999, 7.0, 7.001]).pose
    before, now, after = poses.transform([mounting.position])[:, 0]
    attitudes = Rotation.from_matrix(poses.matrix @ mounting.matrix)
    force = attitudes[1].inv().apply((before - 2 * now + after) / 1e-6 - config.gravity)
    rate = (attitudes[0].inv() * attitudes[2]).as_rotvec() / 0.002
    assert_allclose(
        ideal_imu(profile.at(7.0), mounting, config.gravity)[0], [*force, *rate], atol=1e-4
    )


def test_the_seed_alone_decides_the_noise(srs):
    whole = simulate(srs, "mp2", 1)
    simulator = Simulator(srs, make_profile("mp2", srs.geometry))
    pieces = [simulator.advance(until_ns).log for until_ns in (123_456_789, 700_000_000, 10**9)]
    assert_allclose(Series.join([p.imu for p in pieces]).values, whole.imu.values, atol=1e-13)
    assert_array_equal(Series.join([p.legs for p in pieces]).stamps_ns, np.arange(101) * 10**7)
    assert (simulate(srs, "mp2", 1, seed=1).legs.values != whole.legs.values).all()


def test_a_tracker_measures_in_its_own_frames_and_the_config_undoes_them(srs):
    tracker, target = [4, 2, 1, 0.3, 1.2, -2], [0.5, 0.2, 0.4, 3, 1, 1]
    frames = {"vision.tracker_in_base": tracker, "vision.target_in_platform": target}
    config = srs.updated({**frames, "simulation.vision.tracker_rate": 100})
    log = simulate(config, "multisine", 3)
    in_tracker = log.truth.poses().transform([target[:3]])[:, 0] - tracker[:3]
    in_tracker = Rotation.from_euler("xyz", tracker[3:]).inv().apply(in_tracker)
    assert_allclose(log.pose.values[:, :3], in_tracker, atol=2e-4)
    log.pose.values[0], log.pose.values[1] = np.nan, 0.0
    found = config.vision.platform_series(log.pose)
    assert_array_equal(found.values[:2], log.pose.values[:2])
    found, true = found.select(np.s_[2:]).poses(), log.truth.select(np.s_[2:]).poses()
    assert_allclose(found.transform(np.eye(3)), true.transform(np.eye(3)), atol=3e-4)
