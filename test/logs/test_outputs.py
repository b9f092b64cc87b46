"""An output appears whole or not at all, and never becomes a part of the log."""

import signal
import subprocess
import sys

import pytest

from stewart_estimation import read_log, simulate
from stewart_estimation.logs.csv_log import write_log
from support.command_line import stewart

PRELUDE = "import resource, signal, sys; from stewart_estimation.system.files import staged\n"


@pytest.fixture
def log(srs, tmp_path):
    write_log(tmp_path / "log", simulate(srs, "mp2", 0.2))
    return tmp_path / "log"


@pytest.mark.parametrize("name", ["pose.csv", "Pose.TXT"])
def test_an_output_that_would_be_read_back_as_a_stream_is_refused(log, name):
    assert "measured poses" in stewart("estimate", log, "--out", log / name).refusal
    assert not (log / name).exists()


def test_an_estimate_beside_the_log_is_left_out_and_may_be_replaced(log):
    for _ in range(2):
        result = stewart("estimate", log, "--method", "gn", "--out", log / "mocap.csv")
    assert result.status == 0 and "mocap.csv: it is an estimate" in result.err
    (log / "mocap.csv").rename(log / "pose.csv")
    assert read_log(log).pose is None


def test_a_log_file_of_any_name_is_not_replaced(log):
    (log / "imu.csv").rename(log / "run 4.csv")
    assert "input" in stewart("estimate", log, "--out", log / "run 4.csv").refusal


def test_a_recording_that_is_no_input_is_replaced_only_with_force(log):
    words = "estimate", log / "legs.csv", "--method", "gn", "--out"
    before = (log / "imu.csv").read_text()
    (log / "bare.dat").write_text(before.partition("\n")[2])
    for name in ("imu.csv", "bare.dat"):
        assert "--force" in stewart(*words, log / name).refusal
    assert (log / "imu.csv").read_text() == before
    assert "input" in stewart(*words, log / "legs.csv", "--force").refusal
    assert stewart(*words, log / "imu.csv", "--force").status == 0
    for text in ("", "an old note"):
        (log / "out.csv").write_text(text)
        assert stewart(*words, log / "out.csv").status == 0


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGQUIT])
def test_a_hang_up_leaves_nothing_behind(tmp_path, number):
    script = (
        f"signal.signal({number}, signal.SIG_DFL)\n"
        f"with staged(sys.argv[1]) as path: path.mkdir(); signal.raise_signal({number})"
    )
    status = subprocess.run([sys.executable, "-c", PRELUDE + script, tmp_path / "out"]).returncode
    assert status == 128 + number and not list(tmp_path.iterdir())


def test_a_failed_write_names_its_file(tmp_path):
    script = (
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "with staged(sys.argv[1]) as path: path.write_bytes(bytes(1000))"
    )
    command = [sys.executable, "-c", PRELUDE + script, tmp_path / "out.csv"]
    error = subprocess.run(command, capture_output=True, text=True).stderr
    assert f"cannot write {tmp_path / 'out.csv'}: File too large" in error
    assert not list(tmp_path.iterdir())
