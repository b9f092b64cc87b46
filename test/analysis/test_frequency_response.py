import numpy as np
import pytest
from scipy import signal

from stewart_estimation import LogError, Pose, simulate
from stewart_estimation.analysis.response import AXES, frequency_response
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.log import Series
from support.actuator_response import actuator_response
from support.command_line import stewart

TIMES = np.arange(12_000) / 100
FILTER = signal.butter(2, 3.0, fs=100)


def poses(coordinates, times=TIMES):
    pose = Pose.from_xyz_rpy(coordinates + np.array([0, 0, 2.0, 0, 0, 0]))
    return Series(
        np.round(times * 1e9).astype(np.int64), np.hstack([pose.position, pose.orientation])
    )


def assert_is_the_filter(axis):
    ratio = axis.gain / signal.freqz(*FILTER, axis.hertz, fs=100)[1]
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.1
    assert np.abs(np.angle(ratio, deg=True)).max() < 1.0


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    log = tmp_path_factory.mktemp("response") / "log"
    assert stewart("simulate", "--out", log, "--profile", "response", "--duration", 40).status == 0
    return log


def test_the_simulated_actuators_response_is_recovered_to_a_tenth_of_a_db_and_a_degree(
    srs, simulated
):
    result = stewart("response", simulated, "--json").json
    assert list(result["axes"]) == list(AXES) and result["findings"] == []
    for name, axis in result["axes"].items():
        known = actuator_response(srs.simulation.actuator, axis["frequency"], 100.0)
        assert len(known) == 8
        np.testing.assert_allclose(axis["gain_db"], 20 * np.log10(abs(known)), atol=0.1)
        np.testing.assert_allclose(
            axis["phase_deg"], np.degrees(np.unwrap(np.angle(known))), atol=1.0
        )
        assert min(axis["coherence"]) > 0.99
        assert max(max(v) for other, v in axis["coupling_db"].items() if other != name) < -35
        assert axis["delay"] == pytest.approx(0.03 + 4 * 0.025, abs=0.002)
        assert axis["bandwidth"] == pytest.approx(2.76, abs=0.05)


def test_noise_on_all_axes_at_once_gives_a_known_filter_and_a_known_coupling():
    noise = np.random.default_rng(0).normal(0, 0.01, (len(TIMES), 6))
    commanded = signal.lfilter(*signal.butter(4, 4.0, fs=100), noise, axis=0)
    moved = signal.lfilter(*FILTER, commanded, axis=0)
    moved[:, 2] += 0.1 * commanded[:, 4]
    responses = frequency_response(poses(commanded), poses(moved), radius=2.0)
    for axis in responses.values():
        assert_is_the_filter(axis)
    # A pitch of 1 rad is 2 m of travel, and makes 0.1 m of z.
    np.testing.assert_allclose(responses["pitch"].coupling[:, 2], 0.05, rtol=0.15)
    assert np.nanmedian(responses["x"].coupling) < 0.005


def test_a_sweep_of_one_axis_is_measured_across_a_gap_and_from_other_stamps():
    commanded = np.zeros((len(TIMES), 6))
    commanded[:, 5] = 0.01 * signal.chirp(TIMES, 0.2, 120, 5.0, "logarithmic", phi=90)
    commanded[:, 5] *= signal.windows.tukey(len(TIMES), 0.3)
    measured = poses(signal.lfilter(*FILTER, commanded, axis=0)).select(slice(1, None, 2))
    responses = frequency_response(poses(commanded).select(np.r_[:20, 90:12_000]), measured, 1.0)
    assert list(responses) == ["yaw"] and len(responses["yaw"].hertz) > 15
    assert_is_the_filter(responses["yaw"])


def test_motion_that_the_commands_did_not_cause_has_no_coherence():
    commanded, moved = np.random.default_rng(0).normal(0, 0.01, (2, len(TIMES), 6)) * np.eye(6)[0]
    axis = frequency_response(poses(commanded), poses(moved), 1.0)["x"]
    assert np.median(axis.coherence) < 0.3 and axis.bandwidth is None


def test_commands_that_stand_still_or_are_too_short_are_refused():
    still = poses(np.zeros((len(TIMES), 6)))
    with pytest.raises(LogError, match="do not excite"):
        frequency_response(still, still, 1.0)
    with pytest.raises(LogError, match="at least 4 s"):
        frequency_response(still, still.select(slice(100)), 1.0)


def test_the_table_the_plot_and_the_report_and_a_warning_for_axes_in_step(srs, tmp_path):
    slow = srs.updated({f"simulation.{name}_rate": 20.0 for name in ("leg", "imu", "command")})
    write_log(tmp_path / "log", simulate(slow, "mp1", 45.0))
    plot, report = tmp_path / "bode.svg", tmp_path / "response.html"
    result = stewart(
        "response", tmp_path / "log", "--method", "gn", "--plot", plot, "--report", report
    )
    assert result.status == 0 and "in step" in result.err and "do not excite z, yaw" in result.err
    assert result.out.splitlines()[1].split()[0] == "x"
    assert "<svg" in plot.read_text() and "Bode plot" in report.read_text()
    (tmp_path / "log" / "command.csv").unlink()
    assert "no commanded poses" in stewart("response", tmp_path / "log").refusal
