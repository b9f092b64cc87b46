"""`stewart check`, and the same checks in `stewart estimate`."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import yaml

from stewart_estimation import Pose, simulate
from stewart_estimation.analysis.checks import check_log
from stewart_estimation.config.file import format_config
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.model.log import Log, Series
from stewart_estimation.simulation.profiles import PROFILES
from support.command_line import stewart
from support.desktop import SERVOS
from support.machines import MACHINES


@pytest.fixture(scope="module")
def clean(srs):
    slow = srs.updated({f"simulation.{name}_rate": 50.0 for name in ("leg", "imu", "command")})
    log = simulate(slow, "multisine", 11.0)
    return replace(
        log,
        truth=None,
        **{n: getattr(log, n).select(slice(200, None)) for n in ("legs", "imu", "command")},
    )


def saved(folder, config):
    (folder / "machine.yaml").write_text(format_config(config))
    return "--config", folder / "machine.yaml"


def altered(log, stream, change):
    series = getattr(log, stream)
    return replace(log, **{stream: Series(series.stamps_ns, change(series.values.copy()))})


def swapped(values):
    return values[:, [0, 3, 2, 1, 4, 5]]


def third_reversed(values):
    values[:, 2] = 5.41 - values[:, 2]
    return values


MISTAKES = {
    "accelerometer_units": lambda log: altered(
        log, "imu", lambda v: v / np.repeat([9.80665, 1], 3)
    ),
    "gyroscope_units": lambda log: altered(
        log, "imu", lambda v: v * np.repeat([1, 180 / np.pi], 3)
    ),
    "leg_units": lambda log: altered(log, "legs", lambda v: v * 1000),
    "leg_offset": lambda log: altered(log, "legs", lambda v: v - 2.08),
    "imu_mounting upside down": lambda log: altered(log, "imu", lambda v: v * ([1, -1, -1] * 2)),
    "imu_mounting turned": lambda log: altered(
        log, "imu", lambda v: v[:, [1, 0, 2, 4, 3, 5]] * ([1, -1, 1] * 2)
    ),
    "legs_swapped": lambda log: altered(replace(log, command=None), "legs", swapped),
    "legs_swapped with no imu": lambda log: altered(replace(log, imu=None), "legs", swapped),
    "legs_reversed": lambda log: altered(replace(log, command=None), "legs", third_reversed),
    "imu_clock": lambda log: replace(
        log, imu=Series(log.imu.stamps_ns + 1_700_000_000 * 10**9, log.imu.values)
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_estimate_refuses_and_the_cure_works(srs, clean, tmp_path, mistake):
    log, out = tmp_path / "log", tmp_path / "out.csv"
    write_log(log, MISTAKES[mistake](clean))
    result = stewart("check", log, "--json")
    (finding,) = yaml.safe_load(result.out)["findings"]
    assert (result.status, finding["level"], finding["code"]) == (1, "error", mistake.split()[0])
    assert finding["message"] in stewart("estimate", log, "--out", out).refusal
    assert not out.exists()

    flags = shlex.split(" ".join(re.findall(r"--(?:unit|shift) [^ )]+", finding["message"])))
    lines = re.findall(r"([a-z]+\.[a-z_]+): (\[.*?\]|[\d.]+)", finding["message"])
    config = srs.updated({key: yaml.safe_load(value) for key, value in lines})
    cured = stewart("check", log, *flags, *saved(tmp_path, config))
    assert cured.status == 0 and "Nothing is wrong" in cured.out


@pytest.mark.parametrize(
    ("machine", "profile"),
    [*((name, "mp2") for name in MACHINES), *(("srs", p) for p in PROFILES if p != "mp2")],
)
def test_clean_logs_pass(tmp_path, machine, profile):
    write_log(tmp_path / "log", simulate(MACHINES[machine], profile, 5.0))
    assert stewart("check", tmp_path / "log", *saved(tmp_path, MACHINES[machine]), "--json").json[
        "ok"
    ]


@pytest.mark.parametrize("config", ["at_rest.yaml", "tuned.yaml"])
def test_the_real_imu_passes(shared_data, config):
    folder = shared_data / "real_imu"
    assert stewart("check", folder, "--config", folder / config, "--json").json["ok"]


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"leg_missing": [0, 4, 5]}, "the legs: a gap of 1.01 s, from 3.99 s"),
        ({"leg_missing": [5, 4, 5]}, "leg_5: a gap"),
        ({"imu_dropouts": [4, 4.5]}, "the IMU: a gap of 0.51 s"),
        ({"leg_frozen": [3, 4, 5]}, "leg_3"),
    ],
    ids=str,
)
def test_a_gap_or_a_fault_fails_check_but_only_warns_in_estimate(srs, tmp_path, faults, words):
    config = srs.updated({f"simulation.faults.{name}": value for name, value in faults.items()})
    write_log(tmp_path / "log", simulate(config, "multisine", 7.0))
    checked = stewart("check", tmp_path / "log")
    assert checked.status == 1 and words in checked.out
    estimated = stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv")
    assert estimated.status == 0 and f"warning: {words}" in estimated.err


def test_a_late_and_slightly_crooked_imu_is_left_to_calibration(srs, tmp_path):
    errors = {"imu.delay": [0.01, 0.05, 0.03, 0.05, 0.02, 0.04], "imu.rpy": [0.017, -0.017, 0.017]}
    write_log(tmp_path / "log", simulate(srs.updated(errors), "multisine", 10.0))
    assert stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv").status == 0
    (note,) = [
        f
        for f in stewart("check", tmp_path / "log", "--json").json["findings"]
        if f["code"] == "imu_late"
    ]
    assert re.search(r"about [34]\d ms .* stewart calibrate imu", note["message"])


def test_the_lag_of_servos_that_report_nothing_is_not_laid_on_the_imu(tmp_path):
    write_log(tmp_path / "log", simulate(SERVOS, "excite", 12.0))
    with open_log(tmp_path / "log", ReadOptions.of(SERVOS)) as recording:
        (note,) = [f for f in check_log(SERVOS, recording) if f.code == "imu_late"]
    assert re.search(r"servos .* about \d+ ms later .* stewart calibrate machine", note.message)


def test_two_mistakes_at_once_are_refused_though_neither_can_be_named(clean, tmp_path):
    log = MISTAKES["imu_mounting turned"](MISTAKES["legs_swapped"](clean))
    write_log(tmp_path / "log", log)
    assert "IMU" in stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv").refusal


def test_one_leg_far_out_of_its_stroke_throughout_is_refused(clean, tmp_path):
    log = altered(replace(clean, imu=None, command=None), "legs", lambda v: v - np.eye(6)[3])
    write_log(tmp_path / "log", log)
    words = "--out", tmp_path / "out.csv", "--method", "gn"
    assert "leg_4 read beyond the stroke" in stewart("estimate", tmp_path / "log", *words).refusal


def test_a_leg_that_dies_early_is_a_fault_to_ride_through(clean, tmp_path):
    def unplugged(values):
        values[100:, 3] = 0.0
        return values

    write_log(tmp_path / "log", altered(replace(clean, command=None), "legs", unplugged))
    stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").exists()


def test_an_imu_that_gives_zeros_for_a_spell_is_taken_back(clean, tmp_path):
    def unplugged(values):
        values[50:250] = 0.0
        return values

    write_log(tmp_path / "log", altered(replace(clean, command=None), "imu", unplugged))
    stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv")
    assert np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["vx_sd"][-1] < 2e-4


def test_poses_with_an_empty_column_are_not_passed_over_in_silence(clean, tmp_path):
    log = altered(replace(clean, imu=None), "command", lambda v: v * [1, 1, np.nan, 1, 1, 1, 1])
    write_log(tmp_path / "log", log)
    assert "empty column" in stewart("check", tmp_path / "log").out


def test_stamps_that_a_spreadsheet_rounded_are_refused(clean, tmp_path):
    legs = Series(clean.legs.stamps_ns // 10**8 * 10**8, clean.legs.values)
    write_log(tmp_path / "log", replace(clean, legs=legs, imu=None, command=None))
    assert "more digits" in stewart("estimate", tmp_path / "log", "--out", tmp_path / "o").refusal


def test_a_wrong_imu_does_not_stop_a_method_that_uses_none(clean, tmp_path):
    write_log(tmp_path / "log", MISTAKES["accelerometer_units"](clean))
    result = stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv", "--method", "gn")
    assert result.status == 0 and "warning: the accelerometer" in result.err


def test_commands_in_mm_or_as_offsets_from_home_are_named(clean, tmp_path):
    changes = {
        "command=mm": lambda v: v * [1e3, 1e3, 1e3, 1, 1, 1, 1],
        "offset from home": lambda v: v - [0, 0, 2.38877, 0, 0, 0, 0],
    }
    for words, change in changes.items():
        write_log(tmp_path / words, altered(clean, "command", change))
        assert words in stewart("response", tmp_path / words).refusal


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"geometry.home": [0, 0, 2.0, 0, 0, np.pi / 2]}, "home pose is singular"),
        ({"geometry.home": [0, 0, 2.4, 0, 0, 30]}, "0.523599]"),
        ({"geometry.home": [0, 0, 0.9, 0, 0, 0]}, "outside the stroke"),
        ({"imu.rpy": [180, 0, 0]}, "imu.rpy: [3.14159, 0.0, 0.0]"),
        ({"imu.position": [-305, 0, 10.5]}, "imu.position: [-0.305, 0.0, 0.0105]"),
        ({"gravity": [0, 0, -1]}, "gravity: [0.0, 0.0, -9.80665]"),
    ],
    ids=str,
)
def test_a_config_is_checked_on_its_own(srs, tmp_path, changes, words):
    result = stewart("check", *saved(tmp_path, srs.updated(changes)))
    assert result.status == 1 and words in result.out


def test_similar_plates_are_singular_everywhere(srs, tmp_path):
    config = srs.updated({"geometry.platform_joints": srs.geometry.base_joints * 0.6})
    result = stewart("check", *saved(tmp_path, config))
    assert result.status == 1 and "singular in every pose" in result.out


def test_the_shipped_and_the_published_machines_pass(shared_data):
    assert stewart("check").status == 0
    for file in (shared_data / "geometries").glob("*.yaml"):
        assert stewart("check", "--config", file).status == 0, file


def test_a_shaker_that_starts_at_more_than_gravity_is_clean(srs, tmp_path):
    times, omega = np.arange(100) / 400, 2 * np.pi * 12
    stamps, surge = np.round(times * 1e9).astype(np.int64), 0.002 * np.cos(omega * times)
    poses = [Pose.from_xyz_rpy(srs.geometry.home + np.eye(6)[0] * x) for x in surge]
    lengths = np.array([leg_lengths(srs.geometry, pose) for pose in poses])
    imu = np.outer(-(omega**2) * surge, np.eye(6)[0]) + np.eye(6)[2] * 9.80665
    write_log(tmp_path / "log", Log(legs=Series(stamps, lengths), imu=Series(stamps, imu)))
    result = stewart("check", tmp_path / "log").out
    assert "direction of gravity" in result and "Nothing is wrong" in result
