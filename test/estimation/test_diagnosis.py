"""Each mistake is named, the cure that is offered works, and good data is left alone."""

import re

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from stewart_estimation import load_config, read_log, simulate
from stewart_estimation.estimation import diagnosis
from stewart_estimation.estimation.diagnosis import diagnose_legs
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Level
from stewart_estimation.simulation.profiles.zeng import trajectory
from stewart_estimation.simulation.simulator import record
from support.drives import ZENG
from support.machines import MACHINES


def diagnose_imu(config, legs, imu):
    return diagnosis.diagnose(config, legs, imu).compared


def diagnose(config, legs, imu):
    return diagnose_legs(config, legs) or diagnose_imu(config, legs, imu)


def during(series, start, end):
    return series.select((series.seconds() >= start) & (series.seconds() <= end))


def with_values(series, values):
    return Series(series.stamps_ns, values)


def cure(finding):
    """The config line in a message."""
    key, value = re.search(r"([a-z_.]+): (\[.*?\]|-?\d[\d.]*\d)", finding.message).groups()
    return {key: yaml.safe_load(value)}


@pytest.fixture(scope="module")
def log(srs):
    return simulate(srs, "multisine", 16.0)


@pytest.mark.parametrize("profile", ["mp1", "mp2", "multisine", "rest"])
@pytest.mark.parametrize("machine", MACHINES)
def test_good_data_is_left_alone_in_any_window_even_with_a_late_crooked_imu(machine, profile):
    config = MACHINES[machine]
    errors = {"imu.delay": [0.01, 0.05, 0.03, 0.05, 0.02, 0.04], "imu.rpy": config.imu.rpy + 0.017}
    log = simulate(config.updated(errors), profile, 14.0)
    for start, end in ((0, 14), (0, 0), (12, 12), (11, 11.3), (1, 3), (11, 13)):
        assert diagnose(config, during(log.legs, start, end), during(log.imu, start, end)) == []


def test_an_imu_that_drifts_at_rest_is_left_alone_but_legs_that_all_stick_are_not(srs, log):
    drift = {"imu.accelerometer_random_walk": 0.05, "imu.gyroscope_random_walk": 0.005}
    rest = simulate(srs.updated(drift), "rest", 16.0)
    assert diagnose(srs, rest.legs, rest.imu) == []
    assert [finding.code for finding in diagnose(srs, rest.legs, log.imu)] == ["imu_disagrees"]


def test_a_noisy_gyroscope_at_rest_is_not_taken_for_degrees(srs):
    config = srs.updated({"imu.gyroscope_noise_density": 2e-4})
    rest = simulate(config, "rest", 12.0)
    for start in range(11):
        legs, imu = (during(series, start, start + 1) for series in (rest.legs, rest.imu))
        assert diagnose(config, legs, imu) == []


@pytest.mark.parametrize("stream", ["legs", "imu"])
def test_a_driver_that_hangs_for_most_of_a_log_is_no_mistake_of_set_up(srs, log, stream):
    streams = {name: during(getattr(log, name), 6, 16) for name in ("legs", "imu")}
    values = streams[stream].values.copy()
    values[300:] = values[300]
    streams[stream] = with_values(streams[stream], values)
    assert diagnose(srs, **streams) == []


def test_a_real_imu_is_left_alone(shared_data):
    log = read_log(shared_data / "real_imu")
    config = load_config(shared_data / "real_imu" / "at_rest.yaml")
    for start, end in [(0, 60), *((start, start + 2) for start in range(0, 58, 3))]:
        assert diagnose(config, during(log.legs, start, end), during(log.imu, start, end)) == []


@pytest.mark.parametrize(
    "fault",
    [
        {"leg_frozen": [3, 8, 13]},
        {"leg_jumps": [2, 8, 13, 0.02]},
        {"leg_spikes": [1, 9, 0.5]},
        {"leg_missing": [0, 8, 13]},
        {"imu_dropouts": [9, 10]},
    ],
    ids=str,
)
def test_a_passing_fault_is_not_taken_for_a_mistake_of_set_up(srs, fault):
    log = simulate(
        srs.updated({f"simulation.faults.{k}": v for k, v in fault.items()}), "mp1", 16.0
    )
    for start, end in ((0, 16), (7, 9), (8.5, 10.5), (8, 13)):
        findings = diagnose(srs, during(log.legs, start, end), during(log.imu, start, end))
        assert all(finding.level < Level.ERROR for finding in findings)


@pytest.mark.parametrize(
    "mounting",
    [
        [np.pi, 0, 0],
        [0, np.pi, 0],
        [0, 0, np.pi / 2],
        [np.pi / 2, 0, np.pi],
        [0, 0, 0.5],
        [2.0, -0.7, 1.0],
    ],
    ids=str,
)
def test_a_turned_imu_gets_its_true_angles(srs, mounting):
    log = simulate(srs.updated({"imu.rpy": mounting}), "mp1", 16.0)
    (finding,) = diagnose_imu(srs, log.legs, log.imu)
    found, true = (Rotation.from_euler("xyz", rpy) for rpy in (cure(finding)["imu.rpy"], mounting))
    assert finding.level == Level.ERROR and (found * true.inv()).magnitude() < np.radians(1)


@pytest.mark.parametrize(
    ("truth", "code"),
    [
        ({"geometry.leg_offset": 2.08}, "leg_offset"),
        ({"geometry.leg_offset": 2.705}, "leg_offset"),
        ({"gravity": [0, 0, 9.80665]}, "gravity"),
        ({"imu.delay": 0.18}, "imu_clock"),
        ({"imu.position": [1.0, 0.5, 1.0]}, "imu_position"),
    ],
    ids=str,
)
def test_the_config_line_is_the_true_one(srs, truth, code):
    log = simulate(srs.updated(truth), "multisine", 16.0)
    (finding,) = diagnose(srs, log.legs, log.imu)
    ((key, value),) = truth.items()
    assert finding.code == code
    np.testing.assert_allclose(cure(finding)[key], value, atol=0.02)


@pytest.mark.parametrize(
    "order",
    [(1, 0, 2, 3, 4, 5), (0, 4, 2, 3, 1, 5), (1, 2, 0, 3, 4, 5), (5, 4, 3, 2, 1, 0)],
    ids=str,
)
def test_swapped_legs_get_the_order_that_undoes_it(srs, log, order):
    (finding,) = diagnose(srs, with_values(log.legs, log.legs.values[:, order]), log.imu)
    names = cure(finding)["geometry.leg_names"]
    assert [order[srs.geometry.leg_names.index(name)] for name in names] == list(range(6))


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([1 / 9.80665] * 3 + [1] * 3, ["accel=g"]),
        ([1] * 3 + [57.29578] * 3, ["gyro=deg/s"]),
        ([1e3 / 9.80665] * 3 + [57.29578] * 3, ["accel=mg", "gyro=deg/s"]),
        ([-1] * 3 + [1] * 3, ["accel=-1"]),
        ([1, -1, 1] * 2, ["left-handed"]),
        ([0] * 3 + [1] * 3, ["raw output"]),
    ],
    ids=str,
)
def test_imu_units_and_signs_are_named(srs, log, factors, words):
    findings = diagnose_imu(srs, log.legs, with_values(log.imu, log.imu.values * factors))
    assert [f.level for f in findings] == [Level.ERROR] * len(words)
    assert all(word in f.message for word, f in zip(words, findings, strict=True))


def test_one_sample_shows_mm_extensions_g_and_an_upside_down_imu(srs, log):
    legs, imu = during(log.legs, 9, 9), during(log.imu, 9, 9)
    codes = [f.code for f in diagnose_legs(srs, with_values(legs, (legs.values - 2.08) * 1000))]
    assert codes == ["leg_units", "leg_offset"]
    wrong = with_values(imu, imu.values * [0.102, -0.102, -0.102, 1, -1, -1])
    assert [f.code for f in diagnose_imu(srs, legs, wrong)] == [
        "accelerometer_units",
        "imu_mounting",
    ]


def test_no_data_and_no_valid_data_give_no_finding(srs, log):
    for legs in (during(log.legs, -2, -1), with_values(log.legs, log.legs.values * np.nan)):
        assert diagnose(srs, legs, log.imu) == diagnose_imu(srs, log.legs, legs) == []


def test_violent_motion_is_not_taken_for_a_wrong_unit():
    log = record(ZENG, trajectory(3.5), 3.0)
    assert np.median(np.linalg.norm(log.imu.values[:, :3], axis=1)) > 30  # gravity, in ft/s²
    for start, end in ((0, 3), (0, 0), (1, 1.5)):
        assert diagnose(ZENG, during(log.legs, start, end), during(log.imu, start, end)) == []
