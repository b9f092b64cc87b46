"""The band in which an estimate holds, on a platform that heaves on a spring."""

import html

import numpy as np
import pytest
from scipy import signal

from stewart_estimation import Log, Pose, leg_lengths, simulate
from stewart_estimation.analysis.band import measure_band
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.logs.recording import Recording
from support.command_line import stewart
from support.watching import checked

RESONANCE = 12.0  # Hz


def shaken(config, tones):
    """The motors follow the tones. The platform follows them through a damped spring."""
    t, omega = np.arange(1600) / 100, 2 * np.pi * np.array(tones)
    natural = 2 * np.pi * RESONANCE
    gains = signal.freqs([natural**2], [1, 0.2 * natural, natural**2], omega)[1]
    waves = 0.01 / omega * np.exp(1j * (omega * t[:, None] + omega**2))
    poses = Pose(config.geometry.home_pose.position + np.outer(waves.real.sum(axis=1), [0, 0, 1]))
    random = np.random.default_rng(0)
    imu = random.normal(size=(len(t), 6)) * config.imu.noise_density * 10
    imu[:, 2] += 9.80665 - (omega**2 * gains * waves).real.sum(axis=1)
    legs = leg_lengths(config.geometry, poses) + random.normal(0, 1e-6, (len(t), 6))
    return Log.from_arrays(legs=(t, legs), imu=(t, imu), command=(t, poses))


def band_of(config, log):
    with Recording.of(log, "the log") as recording:
        return measure_band(config, recording)


def test_the_band_ends_where_the_platform_is_30_percent_off(srs):
    log = shaken(srs, [0.7, 1.7, 3.3, 4.7, 7.1, 9.3, 12.5])
    band = band_of(srs, log)
    assert band.is_limit and band.hertz == pytest.approx(RESONANCE * 0.3**0.5, rel=0.3)
    assert [finding.code for finding in checked(srs, log) if finding.level] == ["beyond_band"]


def test_slow_motion_gives_no_warning_and_no_claim_about_fast_motion(srs):
    log = shaken(srs, [0.7, 1.7, 3.3])
    assert "at least 3.8 Hz" in band_of(srs, log).statement
    assert not [finding for finding in checked(srs, log) if finding.level]
    assert "not tested yet" in band_of(srs, Log(legs=log.legs)).statement


def test_the_report_and_the_response_state_the_band_and_warn(srs, tmp_path):
    write_log(log := tmp_path / "log", shaken(srs, [0.7, 1.7, 3.3, 7.1, 9.3]))
    response = stewart("response", log, "--method=gn")
    assert "holds up to about 5.7 Hz" in response.out and "above about 5.7 Hz" in response.err
    report = tmp_path / "report.html"
    stewart("estimate", log, "--method=gn", "--out", tmp_path / "out.csv", "--report", report)
    text = html.unescape(report.read_text(encoding="utf-8"))
    assert "holds up to about 5.7 Hz" in text and "passed every check" not in text


def test_errors_of_the_stamps_are_no_resonance(srs):
    log = simulate(srs, "multisine", 14.0)
    seconds = [(s.seconds() + 70_000).astype(np.float32).astype(float) for s in (log.legs, log.imu)]
    coarse = Log.from_arrays(legs=(seconds[0], log.legs.values), imu=(seconds[1], log.imu.values))
    assert not band_of(srs, coarse).is_limit
