import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import load_config, simulate
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.sensors import ideal_imu
from stewart_estimation.simulation.simulator import Simulator
from stewart_estimation.system.resources import resource_path


def with_faults(config, **faults):
    return config.updated({f"simulation.faults.{name}": value for name, value in faults.items()})


def with_true_imu(config, **values):
    return config.updated({f"simulation.imu.{name}": value for name, value in values.items()})


def test_each_leg_fault_changes_its_own_readings_and_no_others(srs):
    expected = simulate(srs, "mp2", 1).legs.values
    expected[11, 1] += 0.005
    expected[20:30, 2] = expected[19, 2]
    expected[40:50] += 0.002
    expected[60:70, 5] = np.nan
    faulty = with_faults(
        srs,
        leg_spikes=[2, 0.101, 0.005],
        leg_frozen=[3, 0.2, 0.3],
        leg_jumps=[0, 0.4, 0.5, 0.002],
        leg_missing=[6, 0.6, 0.7],
    )
    assert_array_equal(simulate(faulty, "mp2", 1).legs.values, expected)


def test_a_burst_multiplies_the_leg_noise(srs):
    legs = simulate(with_faults(srs, leg_noise_bursts=[10, 20, 8]), "rest", 20).legs.values
    assert_allclose(legs[:1000].std(axis=0), srs.legs.stddev, rtol=0.1)
    assert_allclose(legs[1000:2000].std(axis=0), 8 * srs.legs.stddev, rtol=0.1)


def test_a_dropout_takes_away_its_own_samples_and_leaves_the_rest_as_they_were(srs):
    imu = simulate(with_faults(srs, imu_dropouts=[0.2, 0.5]), "mp2", 1).imu
    kept = imu.values[np.isfinite(imu.values).any(axis=1)]
    assert_array_equal(kept, np.delete(simulate(srs, "mp2", 1).imu.values, np.s_[20:50], axis=0))


def test_the_true_imu_replaces_the_believed_one(srs):
    values = {"position": [0.1, 0.2, 0.3], "rpy": [3, 0, 1], "delay": np.arange(6) / 100}
    values |= {"accelerometer_random_walk": 1e-3, "gyroscope_random_walk": 1e-4}
    believed = srs.updated({f"imu.{name}": value for name, value in values.items()})
    true = with_true_imu(srs, **values)
    assert_array_equal(simulate(true, "mp2", 3).imu.values, simulate(believed, "mp2", 3).imu.values)


def test_the_delay_drifts(srs):
    config = with_true_imu(srs, delay=0.01, delay_drift=1e-3, noise_factor=0)
    late = make_profile("multisine", srs.geometry).at(20 - 0.03)
    bias = [*srs.simulation.accelerometer_bias, *srs.simulation.gyroscope_bias]
    expected = ideal_imu(late, srs.imu.pose_in_platform, srs.gravity)[0] + bias
    assert_allclose(simulate(config, "multisine", 20).imu.values[-1], expected, atol=1e-12)


@given(st.lists(st.integers(0, 10**9), max_size=6))
def test_faults_do_not_depend_on_how_calls_divide_time(srs, cuts_ns):
    config = with_faults(
        with_true_imu(srs, delay=0.02, delay_drift=0.01, gyroscope_random_walk=1e-3),
        leg_spikes=[1, 0.205, 0.01, 0, 0.5, -0.01],
        leg_frozen=[2, 0, 0.3, 2, 0.2, 0.6, 0, 0.8, 0.9],
        leg_jumps=[3, 0.1, 0.85, 0.001],
        leg_missing=[2, 0.1, 0.4, 0, 0.7, 0.81],
        leg_noise_bursts=[0.3, 0.6, 10],
        imu_dropouts=[0.4, 0.6],
    )
    simulator = Simulator(config, make_profile("rest", config.geometry))
    pieces = [simulator.advance(until_ns).log for until_ns in [*sorted(cuts_ns), 10**9]]
    whole = Simulator(config, make_profile("rest", config.geometry)).advance(10**9).log
    for name in ("legs", "imu"):
        joined = Series.join([getattr(p, name) for p in pieces if getattr(p, name) is not None])
        assert_allclose(joined.values, getattr(whole, name).values, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ({"leg_spikes": [7, 1, 0.1]}, "leg_spikes needs a leg from 1 to 6"),
        ({"leg_missing": [1.5, 1, 2]}, "leg_missing needs a leg from 1 to 6"),
        ({"imu_dropouts": [5, 2]}, "an end after its start"),
        ({"leg_noise_bursts": [1, 2, -1]}, "a factor of at least 0"),
        ({"leg_jumps": [1, 2, 3]}, "groups of 4"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(srs, faults, cause):
    with pytest.raises(ConfigError, match=cause):
        with_faults(srs, **faults)


def test_the_example_uses_every_fault():
    keys = load_config(resource_path("config/srs_faults.yaml")).to_parameters()
    assert sum(key.startswith("simulation.faults.") for key in keys) == 6


def test_the_live_simulator_injects_them_too(srs, ros):
    from sensor_msgs.msg import Imu, JointState

    config = with_faults(
        with_true_imu(srs, rpy=[np.pi, 0, 0]),
        leg_frozen=[2, 0, 1e6],
        leg_jumps=[3, 0, 1e6, 0.01],
        leg_missing=[6, 0, 1e6],
    )
    ros.start("hexapod_sim", config)
    legs, imu = ros.collect(JointState, "legs/state"), ros.collect(Imu, "imu/data_raw")
    ros.wait_for(lambda: len(legs) > 10 and imu)
    readings = np.array([message.position for message in legs])
    assert np.ptp(readings[:, 1]) == 0 < np.ptp(readings[:, 0])
    assert_allclose(readings[:, 2] - readings[:, 0], 0.01, atol=1e-4)
    assert all(list(message.name) == list(srs.geometry.leg_names[:5]) for message in legs)
    assert imu[0].linear_acceleration.z < -9
