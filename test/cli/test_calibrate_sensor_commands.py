import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import load_config
from stewart_estimation.config.file import format_config
from support.command_line import stewart
from support.imu_logs import FLOOR, imu_errors, misplaced


@pytest.fixture(scope="module")
def folder(srs, tmp_path_factory):
    """A config, and a log for each kind of calibration."""
    folder = tmp_path_factory.mktemp("calibrate")
    (folder / "machine.yaml").write_text(format_config(misplaced(srs, noise_factor=3)), "utf-8")
    for name, profile in (("imu", "multisine"), ("noise", "rest")):
        words = ["--config", folder / "machine.yaml", "--profile", profile, "--duration", 20]
        assert stewart("simulate", "--out", folder / name, *words).status == 0
    return folder


def calibrate(kind, folder, *words, log=None):
    log = folder / (log or kind)
    return stewart("calibrate", kind, log, "--config", folder / "machine.yaml", *words)


def test_calibrate_imu_writes_a_whole_config_with_only_the_imu_changed(folder, tmp_path):
    result = calibrate("imu", folder, "--out", tmp_path / "new.yaml", "--json").json
    old, new = load_config(folder / "machine.yaml"), load_config(tmp_path / "new.yaml")
    assert (np.abs(imu_errors(new, old)) < FLOOR).all()
    changed = {k for k, v in new.to_parameters().items() if v != old.to_parameters()[k]}
    assert changed == {"imu.delay", "imu.rpy", "imu.position"}
    assert_array_equal(result["delay"], new.imu.delay)
    assert result["not_excited"] == result["warnings"] == []


def test_calibrate_imu_says_what_was_not_excited(folder, tmp_path):
    text = calibrate("imu", folder, "--out", tmp_path / "new.yaml", log="noise")
    assert text.out.count("not excited") == 12 and "did not excite anything" in text.err
    result = calibrate("imu", folder, "--out", tmp_path / "new.yaml", "--json", log="noise").json
    assert result["position_stddev"] == [None] * 3


def test_calibrate_noise_writes_a_config_and_a_plot(srs, folder, tmp_path):
    words = ["--out", tmp_path / "new.yaml", "--plot", tmp_path / "allan.png", "--json"]
    result = calibrate("noise", folder, *words).json
    new = load_config(tmp_path / "new.yaml")
    assert_allclose(new.imu.noise_density, 3 * srs.imu.noise_density, rtol=0.07)
    assert_array_equal(result["leg_stddev"], new.legs.stddev)
    assert (tmp_path / "allan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("kind", "verdict"), [("imu", "Found all 12"), ("noise", "12 of 12")])
def test_the_report_has_the_verdict_then_a_table_and_a_figure(kind, verdict, folder, tmp_path):
    result = calibrate(
        kind, folder, "--out", tmp_path / "<b>.yaml", "--report", tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert verdict in result.out
    assert page.index(verdict) < page.index("<table>") < page.index("data:image/png")
    assert "&lt;b&gt;.yaml" in page


@pytest.mark.parametrize("kind", ["imu", "noise"])
def test_no_input_is_overwritten_and_a_refusal_writes_nothing(kind, folder, tmp_path):
    out = tmp_path / "new.yaml"
    for target in (folder / "machine.yaml", folder / kind / "imu.csv"):
        assert "input" in calibrate(kind, folder, "--out", target).refusal
        assert "input" in calibrate(kind, folder, "--out", out, "--report", target).refusal
    assert "both named" in calibrate(kind, folder, "--out", out, "--report", out).refusal
    assert "regular file" in calibrate(kind, folder, "--out", out, "--report", folder).refusal
    assert list(tmp_path.iterdir()) == []


def test_calibrate_noise_refuses_motion(folder, tmp_path):
    assert "moves" in calibrate("noise", folder, "--out", tmp_path / "n.yaml", log="imu").refusal
    assert list(tmp_path.iterdir()) == []


def test_calibrate_machine_says_what_it_found_in_plain_numbers(srs, tmp_path):
    config = srs.updated({"simulation.as_built.backlash": [0, 0, 1.1e-4, 0, 0, 0]})
    (tmp_path / "machine.yaml").write_text(format_config(config), "utf-8")
    words = ["--config", tmp_path / "machine.yaml", "--profile", "multisine", "--duration", 20]
    assert stewart("simulate", "--out", tmp_path / "machine", *words).status == 0
    out = ["--out", tmp_path / "new.yaml"]
    text = calibrate("machine", tmp_path, *out, "--report", tmp_path / "r.html").out
    assert "Leg 3 has 0.11 mm of backlash" in text and "held-out" in text
    assert "data:image/png" in (tmp_path / "r.html").read_text("utf-8")
    found = calibrate("machine", tmp_path, *out, "--json").json["found"]["backlash"]
    assert_array_equal(found["values"], load_config(tmp_path / "new.yaml").legs.backlash)
    assert abs(found["values"][2] - 1.1e-4) < 1e-5
