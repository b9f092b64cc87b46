"""The Python API for whole arrays gives the commands' numbers, and names a wrong argument."""

import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

import stewart_estimation as se
from stewart_estimation.analysis.spectrum import Spectrum
from stewart_estimation.config.file import format_config
from stewart_estimation.logs.csv_log import write_log
from support.command_line import stewart

ROOT = Path(__file__).resolve().parents[2]
T, LEGS = np.arange(5) / 100, np.full((5, 6), 2.705)
LASER = se.Sensor("laser", lambda pose: pose.transform([0.3, 0, 0])[..., 2], stddev=5e-6)
TOO_WIDE = se.Log.from_arrays(legs=(T, LEGS), sensors={"laser": (T, LEGS)})


@pytest.fixture(scope="module")
def log(srs):
    return se.simulate(srs, "multisine", 4.0, seed=2)


def assert_same(found, expected):
    assert_array_equal(found.stamps_ns, expected.stamps_ns)
    assert list(found.columns) == list(expected.columns)
    for name, values in expected.columns.items():
        assert_allclose(found.columns[name], values, rtol=0, atol=1e-12, err_msg=name)
    assert_allclose(found.stddev, expected.stddev, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("method", "smooth"), [("ukf", True), ("gn", False), ("ebdk", False)])
def test_arrays_give_the_numbers_of_the_command(srs, log, tmp_path, method, smooth):
    streams = {name: (s.seconds()[:80], s.values[:80]) for name, s in log.streams().items()}
    streams["command"] = streams["command"][0], log.command.poses()[:80]
    short = se.Log.from_arrays(**streams)
    write_log(tmp_path / "log", short)
    flags = ["--out", tmp_path / "out.csv", "--method", method, *["--smooth"] * smooth]
    assert stewart("estimate", tmp_path / "log", *flags).status == 0
    result = se.estimate(srs, short, method, smooth=smooth)
    assert_same(se.read_estimate(tmp_path / "out.csv"), result)
    assert_same(se.estimate(srs, tmp_path / "log", method, smooth=smooth), result)
    assert_allclose(result.t, log.legs.seconds()[:80], rtol=0, atol=1e-12)
    assert_allclose(result.position, log.truth.values[:80, :3], atol=2e-4)
    assert_allclose(result.rpy, log.truth.poses()[:80].rpy, atol=2e-4)
    assert (result.imu_bias is None) == (method != "ukf")
    assert result.base_z is result.base_rpy is None


def test_a_points_motion_is_the_derivative_of_its_path(srs, log):
    result, arm = se.estimate(srs, log, smooth=True), [3.0, -4.0, 5.0]
    point, late = result.at_point(arm), slice(200, -10)
    path = log.truth.poses().transform(arm)
    velocity = np.gradient(path, result.t, axis=0)
    acceleration = np.gradient(velocity, result.t, axis=0)
    assert_allclose(point.position[late], path[late], atol=1e-3)
    assert_allclose(point.velocity[late], velocity[late], atol=0.01 * np.abs(velocity).max())
    errors = (point.acceleration - acceleration)[late]
    assert errors.std() < 0.2 * (result.acceleration - acceleration)[late].std()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_users_sensor_goes_from_arrays_to_the_estimate(srs, smooth):
    sagging = srs.updated({"simulation.as_built.flex": 2.7e-4, "legs.accuracy": None})
    log = se.simulate(sagging, "multisine", 2.0)
    heights = LASER.function(log.truth.poses())
    readings = {"laser": (log.truth.seconds()[::2], heights[::2])}
    log = se.Log.from_arrays(legs=log.legs, imu=log.imu, sensors=readings)
    alone, aided = (
        np.abs(LASER.function(se.estimate(sagging, log, smooth=smooth, sensors=s).pose) - heights)
        for s in ([], [LASER])
    )
    assert aided[100:].mean() < alone[100:].mean() / 10


def test_findings_come_with_the_result_and_wrong_units_are_refused(srs):
    result = se.estimate(srs, se.Log.from_arrays(legs=(T + 1.7e9, LEGS)))
    assert "no_imu" in [finding.code for finding in result.findings]
    assert_allclose(result.t, T + 1.7e9, rtol=0, atol=1e-6)
    with pytest.raises(se.LogError, match="mm"):
        se.estimate(srs, se.Log.from_arrays(legs=(T, 1000 * LEGS)))


@pytest.mark.parametrize("release", ["version_1", "version_2"])
def test_the_estimates_of_earlier_releases_open_whole(release):
    path = ROOT / "test" / "compatibility" / release / "estimate.csv"
    result, table = se.read_estimate(path), np.genfromtxt(path, delimiter=",", names=True)
    assert_allclose(result.t, table["t"], rtol=0, atol=1e-12)
    assert_array_equal(list(result.columns.values()), [table[n] for n in table.dtype.names[1:]])
    assert_allclose(result.covariance[:, 8, 8], table["vz_sd"] ** 2)


def test_an_estimate_still_opens_after_a_spreadsheet_added_a_column(tmp_path):
    path = ROOT / "test" / "compatibility" / "version_2" / "estimate.csv"
    header, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
    lines = [header.upper().replace("_", " ") + ";Remarks", *(f"{row};checked" for row in rows)]
    (tmp_path / "saved.csv").write_text("\n".join(lines) + "\n")
    assert_same(se.read_estimate(tmp_path / "saved.csv"), se.read_estimate(path))


def test_leg_commands_are_what_ik_prints(tmp_path):
    config = se.load_config(ROOT / "config" / "srs_calibrated.yaml").updated({"pivot": [0, 0, 1]})
    (tmp_path / "machine.yaml").write_text(format_config(config))
    rows = [[0.1, 0, 2.4, 0.1, 0, 0], [0, 0.1, 2.3, 0, 0.1, 0.2]]
    printed = [stewart("ik", *row, "--config", tmp_path / "machine.yaml").json for row in rows]
    poses = se.Pose.from_xyz_rpy(rows)
    assert_allclose(se.leg_commands(config, poses), [each["readings"] for each in printed])
    assert_allclose(se.leg_commands(config, poses[1]), printed[1]["readings"])
    assert (
        np.abs(se.leg_commands(config, poses) - se.leg_lengths(config.geometry, poses)).max() > 0.01
    )
    with pytest.raises(se.KinematicsError, match=r"pose\[1\]: leg_1 is out of stroke"):
        se.leg_commands(config, se.Pose([[0, 0, 2.4], [0, 0, 4]]))


def test_poses_compose_invert_and_index_as_their_matrices_do():
    def matrix(pose):
        return np.block([[pose.matrix, pose.position[:, None]], [0, 0, 0, 1]])

    poses = se.Pose.from_xyz_rpy(np.random.default_rng(0).normal(size=(4, 6)))
    first, _, _, last = poses
    assert len(poses) == 4 and len(poses[[True, False, True, False]]) == 2 and first
    assert_allclose(matrix((poses @ first)[-1]), matrix(last) @ matrix(first), atol=1e-12)
    assert_allclose(matrix((first @ poses)[3]), matrix(first) @ matrix(last), atol=1e-12)
    assert_allclose(matrix(poses.inverse()[0]), np.linalg.inv(matrix(first)), atol=1e-12)
    assert_allclose(poses.transform([1, 2, 3])[3], (matrix(last) @ [1, 2, 3, 1])[:3])
    assert first.transform([1, 2, 3]).shape == (1, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: se.estimate("srs.yaml", se.Log()), "config must be a Config"),
        (lambda c: se.estimate(c, LEGS), "log must be a Log"),
        (lambda c: se.estimate(c, se.Log()), "log has no leg readings"),
        (lambda c: se.estimate(c, se.Log(), method="ekf"), "method must be one of"),
        (lambda c: se.calibrate_machine(c, "my_bag"), "log must be a Log"),
        (lambda c: se.smooth(c, "my_bag"), "log must be a Log"),
        (lambda c: se.UkfFuser(c).run("my_bag"), "log must be a Log"),
        (lambda c: list(se.UkfFuser(c).run((T, LEGS))), "log must be a Log, or samples"),
        (lambda c: se.estimate(c, se.Log(), sensors=["laser"]), "sensors must be a list of Sensor"),
        (lambda c: se.estimate(c, se.Log(), sensors=[LASER]), "no readings of the sensor laser"),
        (lambda c: se.estimate(c, se.Log(), "gn", sensors=[LASER]), "work with method ukf"),
        (lambda c: se.estimate(c, TOO_WIDE, sensors=[LASER]), "reading of laser must be 1 number"),
        (lambda c: se.UkfFuser("srs.yaml"), "config must be a Config"),
        (lambda c: se.EbdkEstimator(c).add_command(0, [0, 0, 2.4]), "pose must be a Pose"),
        (lambda c: se.GaussNewtonEstimator(c).add_legs(0, "long"), "leg readings must be"),
        (lambda c: se.simulate(c, duration="5"), "duration must be a number"),
        (lambda c: c.updated("legs.stddev"), "changes must be a dictionary"),
        (lambda c: se.Log(legs=(T, LEGS)), r"use Log.from_arrays\(legs="),
        (lambda c: se.leg_commands(c, c.geometry.home_pose, 1.2), "pivot must be x, y, z"),
        (lambda c: se.StereoTracker("zuo.yaml"), "config must be a Config"),
        (lambda c: se.load_config(5), "path must be a path"),
        (lambda c: se.read_log("my_bag", "srs.yaml"), "config must be a Config"),
        (lambda c: se.read_estimate(ROOT / "test/compatibility/version_1/log/imu.csv"), "column x"),
        (lambda c: se.leg_lengths(c, c.geometry.home_pose), "geometry must be .* config.geometry"),
        (lambda c: se.leg_commands(c, [0, 0, 2.4, 0, 0, 0]), "pose must be a Pose"),
        (lambda c: se.solve_pose(c.geometry, "long"), "lengths must be"),
        (lambda c: se.Pose([[0, 0, 1]] * 2, [[0, 0, 0, 1]] * 3), "position and orientation"),
        (lambda c: se.Pose("up"), "position"),
        (lambda c: se.Log.from_arrays(legs=LEGS), "legs must be a pair"),
        (lambda c: se.Log.from_arrays(legs=(T, LEGS.T)), r"legs needs N times.*\(6, 5\)"),
        (lambda c: se.Log.from_arrays(imu=(T, LEGS[:, :3])), "imu needs the 6 columns"),
        (lambda c: se.Log.from_arrays(legs=(T + 1.7e18, LEGS)), "times of legs .* in s"),
        (lambda c: se.Log.from_arrays(pose=(T, np.ones((5, 7)))), r"pose\[0\].*quaternion"),
        (lambda c: se.Log.from_arrays(leg=(T, LEGS)), "leg is not a stream"),
    ],
)
def test_a_wrong_argument_is_named(srs, call, message):
    with pytest.raises(se.StewartError, match=message):
        call(srs)


def test_public_functions_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(se.simulate)) is se.simulate


def test_the_example_and_estimate_calibrate_find_the_same_motion(srs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flawed = srs.updated({"simulation.as_built.backlash": 2e-4})
    write_log("log", se.simulate(flawed, "excite", 15.0))
    monkeypatch.setattr(sys, "argv", ["example", str(ROOT / "config" / "srs.yaml"), "log"])
    names = runpy.run_path(str(ROOT / "examples" / "calibrate_and_plot.py"))
    assert_allclose(names["calibration"].config.legs.backlash, 2e-4, rtol=0.2)
    assert Path("motion.png").stat().st_size > 10_000
    assert stewart("estimate", "log", "--calibrate", "--out", "out.csv").status == 0
    assert_same(se.read_estimate("out.csv"), names["result"])


def test_the_spectrum_of_blocks_is_scipys_of_the_whole():
    times = np.arange(4096) / 128
    values = np.random.default_rng(0).normal(size=(4096, 2)) + np.sin(40 * times)[:, None]
    spectrum = Spectrum(128.0, 32.0, 2)
    for rows in np.array_split(np.arange(4096), 9):
        spectrum.add(times[rows], values[rows])
    frequencies, density = welch(values, 128.0, nperseg=1024, axis=0)
    assert_allclose(spectrum.frequencies, frequencies[1:])
    assert_allclose(spectrum.density()[:-1], density[1:-1], rtol=1e-9)
