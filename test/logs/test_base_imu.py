"""The IMU on a moving base is a stream of its own, and is never taken for the platform's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.io import savemat

import stewart_estimation as se
from stewart_estimation.config.file import format_config
from stewart_estimation.logs.bag_writer import write_bag
from stewart_estimation.logs.csv_log import write_log
from support.command_line import stewart
from support.tables import IMU, IMU_CSV, LEGS, LEGS_CSV, T, assert_holds, read, rows

BASE = IMU[::-1] + 1
AXES = ["ax", "ay", "az", "gx", "gy", "gz"]
BASE_CSV = f"t,{','.join(AXES)}\n" + rows(T, BASE)
LOG = se.Log.from_arrays(legs=(T, LEGS), imu=(T, IMU), base_imu=(T, BASE))


def assert_both(log):
    assert_holds(log, "imu")
    assert_allclose(log.base_imu.values, BASE, atol=1e-12)
    assert_allclose(log.base_imu.seconds(), T)


@pytest.mark.parametrize("name", ["log", "log.mcap"])
@pytest.mark.parametrize("has_imu", [True, False])
def test_what_is_written_is_read_back(srs, tmp_path, name, has_imu):
    log = LOG if has_imu else replace(LOG, imu=None)
    if name == "log":
        write_log(tmp_path / name, log)
    else:
        pytest.importorskip("rosbags", reason="bags need the bags extra")
        write_bag(tmp_path / name, log, srs)
    found, notes = read(tmp_path / name)
    assert list(found.streams()) == list(log.streams()) and not notes
    assert_allclose(found.base_imu.values, BASE, atol=1e-12)
    assert (read(tmp_path / name, topics={"base_imu": "none"})[0].imu is None) != has_imu


def test_flags_outrank_the_topics_names(srs, tmp_path):
    pytest.importorskip("rosbags", reason="bags need the bags extra")
    write_bag(tmp_path / "log.mcap", replace(LOG, imu=LOG.base_imu, base_imu=LOG.imu), srs)
    topics = {"imu": "base_imu/data_raw", "base_imu": "imu/data_raw"}
    assert_both(read(tmp_path / "log.mcap", topics=topics)[0])
    assert read(tmp_path / "log.mcap", topics={"imu": topics["imu"]})[0].base_imu is None


@pytest.mark.parametrize(
    ("platform", "base", "topics"),
    [
        ("imu.csv", "run3_base_imu.csv", {}),
        ("motion_base_imu.csv", "IMU base.txt", {}),
        ("xsens.csv", "deck.csv", {"base_imu": "deck.csv"}),
    ],
)
def test_files_are_told_apart_by_name_or_flag(tmp_path, platform, base, topics):
    files = {"legs.csv": LEGS_CSV, platform: IMU_CSV, base: BASE_CSV}
    assert_both(read(tmp_path, files, topics=topics)[0])


@pytest.mark.parametrize("prefix", ["base_imu_", "base_", "/base_imu/data_raw/", "deck_"])
def test_one_table_holds_both(tmp_path, prefix):
    names = [prefix + axis for axis in AXES]
    text = ",".join(["t", *names, *(f"imu_{axis}" for axis in AXES)]) + "\n" + rows(T, BASE, IMU)
    (tmp_path / "run.csv").write_text(text)
    columns = {"base_imu": names} if prefix == "deck_" else {}
    assert_both(read(tmp_path / "run.csv", columns=columns)[0])


def test_an_incomplete_one_is_named(tmp_path):
    text = (
        ",".join(["t", *AXES, "base_ax", "base_ay", "base_az"]) + "\n" + rows(T, IMU, BASE[:, :3])
    )
    log, notes = read(tmp_path, {"run.csv": text})
    assert log.base_imu is None and "the base's IMU" in notes and "has no gx" in notes


def test_matlab_matrices_are_told_apart(tmp_path):
    savemat(tmp_path / "run.mat", {"t": T, "imu": IMU, "base_imu": BASE})
    assert_both(read(tmp_path / "run.mat")[0])


def test_each_imu_has_units_of_its_own(tmp_path):
    files = {"imu.csv": IMU_CSV, "base_imu.csv": BASE_CSV}
    in_degrees = np.repeat([1, np.pi / 180], 3)
    log = read(tmp_path, files, units=[("gyro", "deg/s")])[0]
    assert_allclose([log.imu.values, log.base_imu.values], [IMU * in_degrees, BASE])
    log = read(tmp_path, units=[("base_imu", "deg/s")])[0]
    assert_allclose([log.imu.values, log.base_imu.values], [IMU, BASE * in_degrees])


def test_its_clock_stops_an_estimate_only_if_the_base_moves(srs):
    log = se.Log.from_arrays(legs=(T, np.full_like(LEGS, 2.705)), base_imu=(T + 100, BASE))
    assert "base_imu_clock" in [finding.code for finding in se.estimate(srs, log).findings]
    with pytest.raises(se.LogError, match="--shift base_imu=-100"):
        se.estimate(srs.updated({"base.moving": True}), log)


@pytest.fixture(scope="module")
def at_sea(srs, tmp_path_factory):
    """A base that rolls, and whose IMU stops for a while."""
    folder = tmp_path_factory.mktemp("sea")
    keys = {"simulation.sea.rms": [0, 0, 0.1, 0.5, 0, 0], "simulation.sea.period": 2.0}
    keys |= {"base.moving": True, "simulation.faults.base_imu_dropouts": [2.0, 2.6]}
    config = srs.updated(keys)
    (folder / "machine.yaml").write_text(format_config(config))
    write_log(folder / "log", log := se.simulate(config, "rest", 3.0))
    words = "estimate", folder / "log", "--config", folder / "machine.yaml", "--out"
    return words, se.estimate(config, log), log


def test_the_bases_motion_is_in_the_arrays_the_file_and_the_report(at_sea, tmp_path):
    words, result, log = at_sea
    assert stewart(*words, tmp_path / "out.csv", "--report", tmp_path / "out.html").status == 0
    assert "Moving base" in (tmp_path / "out.html").read_text("utf-8")
    stored = se.read_estimate(tmp_path / "out.csv")
    assert list(stored.columns)[-5:] == ["base_qx", "base_qy", "base_qz", "base_qw", "base_z"]
    assert_allclose(stored.base_orientation, result.base_orientation, atol=1e-12)
    assert_allclose(stored.base_z, result.base_z, atol=1e-12)
    assert np.isnan(stored.base_z[250]) and not np.isnan(stored.position).any()
    roll = cumulative_trapezoid(log.base_imu.values[:190, 3], dx=0.01)
    assert_allclose(stored.base_rpy[1:190, 0], roll, atol=0.2 * np.ptp(roll))


def test_the_bases_motion_is_in_the_bag(at_sea, tmp_path):
    pytest.importorskip("rosbags", reason="bags need the bags extra")
    words, result, _ = at_sea
    assert [stewart(*words, tmp_path / "out.mcap").status for _ in range(2)] == [0, 0]
    base = read(tmp_path / "out.mcap", topics={"pose": "/base/odom"})[0].pose
    known = np.isfinite(result.base_z)
    assert_allclose(base.values[:, 2:], np.c_[result.base_z, result.base_orientation][known])
