import numpy as np
import pytest

from support.command_line import stewart


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs") / "mp2"
    assert stewart("simulate", "--out", folder, "--profile", "mp2", "--duration", 4).status == 0
    return folder


@pytest.mark.parametrize("method", ["ukf", "gn"])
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
