import itertools
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stewart_estimation import read_log
from stewart_estimation.cli._progress import Progress
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Series
from support.command_line import stewart


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs") / "mp2"
    assert stewart("simulate", "--out", folder, "--profile", "mp2", "--duration", 4).status == 0
    return folder


@pytest.mark.parametrize("method", ["ukf", "gn", "ebdk"])
def test_estimate_writes_the_designs_columns_close_to_the_truth(log, tmp_path, method):
    out = tmp_path / "estimate.csv"
    assert (
        stewart("estimate", log, "--out", out, "--method", method, "--json").json["samples"] == 401
    )
    table, truth = (np.genfromtxt(f, delimiter=",", names=True) for f in (out, log / "truth.csv"))
    assert table.dtype.names[:11] == truth.dtype.names
    assert {"x_sd", "rx_sd", "vx_sd"} < set(table.dtype.names)
    assert np.array_equal(table["t"], truth["t"])
    assert np.abs((table["x"] - truth["x"]) / table["x_sd"]).max() < 5


def test_no_command_overwrites_a_log(log):
    before = (log / "legs.csv").read_bytes()
    assert "input" in stewart("estimate", log, "--out", log / "legs.csv").refusal
    assert "not empty" in stewart("simulate", "--out", log, "--duration", 1).refusal
    assert (log / "legs.csv").read_bytes() == before


def test_a_failed_estimate_leaves_no_file(tmp_path):
    (tmp_path / "log").mkdir()
    (tmp_path / "log" / "legs.csv").write_text(
        "t,leg_1,leg_2,leg_3,leg_4,leg_5,leg_6\n0,.1,.1,.1,.1,.1,.1\n"
    )
    assert "leg" in stewart("estimate", tmp_path / "log", "--out", tmp_path / "out.csv").refusal
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_outputs_are_refused_before_any_work(log, tmp_path):
    (tmp_path / "link.csv").symlink_to(log / "imu.csv")
    out = tmp_path / "out.csv"
    assert "input" in stewart("estimate", log, "--out", tmp_path / "link.csv").refusal
    assert "input" in stewart("estimate", log / "legs.csv", "--out", log / "legs.csv").refusal
    assert "input" in stewart("estimate", log, "--out", out, "--report", log / "truth.csv").refusal
    assert "both named" in stewart("estimate", log, "--out", out, "--report", out).refusal
    assert "not a regular file" in stewart("estimate", log, "--out", tmp_path).refusal
    assert "folder" in stewart("estimate", log, "--out", out, "--report", log / "imu.csv/r").refusal
    assert not out.exists()


def test_an_interrupted_estimate_leaves_the_earlier_one_as_it_was(log, tmp_path, monkeypatch):
    def interrupt(self, share):
        if list(tmp_path.glob(".partial-*/out.csv")):
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "share", interrupt)
    (tmp_path / "out.csv").write_text("earlier")
    assert stewart("estimate", log, "--out", tmp_path / "out.csv").status == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_terminated_command_leaves_nothing_behind(tmp_path):
    script = (
        "import signal, sys; from stewart_estimation.system.files import staged\n"
        "with staged(sys.argv[1]) as path: path.touch(); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "out"]).returncode == 143
    assert not list(tmp_path.iterdir())


def test_long_work_shows_its_progress_on_standard_error(log, tmp_path, monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count(0.0, 10.0).__next__)
    monkeypatch.setattr("stewart_estimation.cli._progress.time", clock)
    result = stewart("estimate", log, "--out", tmp_path / "out.csv", "--json")
    assert result.json["findings"] == []
    assert "reading: 100%" in result.err and "estimating: 100%" in result.err


def test_smoothing_gives_the_same_rows_with_less_error(log, tmp_path):
    errors, truth = [], np.genfromtxt(log / "truth.csv", delimiter=",", names=True)
    for flags in ([], ["--smooth"]):
        assert stewart("estimate", log, "--out", tmp_path / "out.csv", *flags).status == 0
        table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
        errors.append(np.std((table["x"] - truth["x"])[100:]))
    assert errors[1] < 0.8 * errors[0]
    words = "--out", tmp_path / "out.csv", "--smooth", "--method", "gn"
    assert "--method ukf" in stewart("estimate", log, *words).refusal


def test_with_no_imu_the_legs_carry_on_and_the_other_methods_are_named(log, tmp_path):
    result = stewart("estimate", log / "legs.csv", "--out", tmp_path / "out.csv", "--json")
    assert result.json["samples"] == 401 and "--method ebdk" in result.err


@pytest.mark.parametrize(("method", "stream"), [("ebdk", "command"), ("ukf", "pose")])
def test_poses_in_the_log_reach_the_estimator(srs, log, tmp_path, method, stream):
    recorded = read_log(log)
    shifted = recorded.truth.values[::10, :7] + [1e-3, 0, 0, 0, 0, 0, 0]
    recorded = replace(recorded, pose=Series(recorded.truth.stamps_ns[::10], shifted))
    write_log(tmp_path / "log", recorded)
    assert (
        stewart(
            "estimate", tmp_path / "log", "--out", tmp_path / "out.csv", "--method", method
        ).status
        == 0
    )
    written = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:]
    given, withheld = (
        tabulate(METHODS[method](srs).run(r)).values
        for r in (recorded, replace(recorded, **{stream: None}))
    )
    np.testing.assert_allclose(written, given, rtol=0, atol=1e-12)
    assert np.abs(written - withheld).max() > 1e-6


@pytest.mark.parametrize(
    "flag",
    [
        "--unit=legs=deg",
        "--unit=arms=mm",
        "--unit=legs",
        "--shift=imu=nan",
        "--shift=t=1",
        "--column=legs=a,b",
        "--topic=lgs=/x",
    ],
)
def test_a_wrong_flag_gets_one_line(log, flag):
    assert stewart("check", log, flag).refusal.startswith("stewart: ")
