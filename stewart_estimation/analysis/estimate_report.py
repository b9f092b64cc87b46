"""The report of one estimate."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stewart_estimation.analysis import estimate_figures as figures
from stewart_estimation.analysis.band import measure_band
from stewart_estimation.analysis.checks import check_log, worst
from stewart_estimation.analysis.digest import Digest
from stewart_estimation.analysis.replay import Replay, streams_used
from stewart_estimation.analysis.report_page import ReportPage
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S

_TITLE = "Motion estimate"
_METHOD_NAMES = {"ukf": "UKF", "gn": "Gauss-Newton", "ebdk": "EBDK"}
_ERROR_UNITS = {"position": (1e6, "µm"), "attitude": (1e6, "µrad"), "velocity": (1e3, "mm/s")}
_DEGREES = 180 / np.pi
_LEAST_INSIDE = 0.8  # of the innovations in their 2σ band, where 95% belong


def write_estimate_report(
    path: str | Path, config: Config, log: Log, name: str = "", method: str = "ukf"
) -> None:
    """Check a log, estimate from it and write the report. `name` says where the log is from."""
    if not log.legs:
        raise LogError("there are no leg readings to report on")
    with Recording.of(log, name or "the log") as recording:
        findings = check_log(config, recording, streams_used(config, method))
        if worst(findings) == Level.ERROR:
            page = ReportPage(_TITLE, recording.name)
            page.verdict(Level.ERROR, "No estimate was made, because it would be wrong.")
            page.findings(findings)
        else:
            digest = _digest(Replay(config, recording, method))
            page = estimate_page(digest, findings + digest.replay.findings())
    page.write(path)


def estimate_page(
    digest: Digest, findings: Sequence[Finding], on_progress: OnProgress = lambda share: None
) -> ReportPage:
    """If the log has a truth, Gauss-Newton is run for comparison; `on_progress` follows that."""
    replay = digest.replay
    method = _METHOD_NAMES[replay.method] + (", smoothed" if replay.smooth else "")
    duration = (replay.end_ns - replay.start_ns) / NS_PER_S
    subtitle = (
        f"{replay.recording.name} · {method} · {replay.count} estimates over {duration:.1f} s"
    )
    page = ReportPage(_TITLE, subtitle)
    findings = [*findings, *_inconsistency(digest)]
    page.verdict(worst(findings), _verdict(digest, findings))
    page.findings(findings)
    page.text(measure_band(replay.config, replay.recording).statement)

    page.section("Machine")
    assert digest.first_pose is not None
    page.figure(
        figures.machine_figure(replay.config, digest.first_pose),
        "The config's geometry at the first estimate. If this is not your machine, no number "
        "below is right.",
    )
    rows = [(name, len(s), f"{s.rate:.4g} Hz") for name, s in replay.recording.streams.items()]
    page.table(("stream", "samples", "mean rate"), rows)
    _add_motion(page, digest)
    _add_health(page, digest)
    if digest.rms_errors():
        _add_errors(page, {method: digest, **_baseline(replay, on_progress)})
    return page


def _digest(replay: Replay, on_progress: OnProgress = lambda share: None) -> Digest:
    digest = Digest(replay)
    for block in replay.blocks(on_progress):
        digest.add(block)
    return digest


def _baseline(replay: Replay, on_progress: OnProgress) -> dict[str, Digest]:
    if replay.method == "gn":
        return {}
    try:
        return {
            _METHOD_NAMES["gn"]: _digest(Replay(replay.config, replay.recording, "gn"), on_progress)
        }
    except LogError:  # Gauss-Newton needs all six legs, which the other methods do not
        return {}


def _inconsistency(digest: Digest) -> list[Finding]:
    count, inside = digest.innovation_counts.sum(axis=1)
    if count < 100 or inside >= _LEAST_INSIDE * count:
        return []
    message = (
        f"only {inside / count:.0%} of the innovations lie inside their 2σ band, so the standard "
        "deviations are too small; check legs.stddev, and run stewart calibrate imu"
    )
    return [Finding(Level.WARN, "overconfident", message)]


def _verdict(digest: Digest, findings: Sequence[Finding]) -> str:
    warnings = sum(finding.level > Level.OK for finding in findings)
    text = "The log passed every check, and no fault was seen."
    if warnings:
        text = f"Use with care: {warnings} warning{'s' * (warnings > 1)}."
    if errors := digest.rms_errors():
        sizes = ", ".join(f"{name} {_error_text(errors, name)}" for name in errors)
        text += f" RMS error against the truth: {sizes}."
    return text


def _error_text(errors: dict[str, float], name: str) -> str:
    scale, unit = _ERROR_UNITS[name]
    return f"{float(f'{errors[name] * scale:.3g}'):g} {unit}" if name in errors else "-"


def _add_motion(page: ReportPage, digest: Digest) -> None:
    page.section("Pose")
    panels: list[figures.Panel] = [("mm", 1e3, "xyz"), ("°", _DEGREES, ("roll", "pitch", "yaw"))]
    page.figure(figures.vectors_figure(digest, digest.pose, panels), "The platform in base_link.")
    page.section("Velocity")
    panels = [("mm/s", 1e3, ("vx", "vy", "vz")), ("°/s", _DEGREES, ("wx", "wy", "wz"))]
    page.figure(
        figures.vectors_figure(digest, digest.velocity, panels),
        "The origin's velocity in base_link, and the angular velocity in platform.",
    )
    page.section("Acceleration")
    panels = [("m/s²", 1.0, ("ax", "ay", "az"))]
    panels += [("°/s²", _DEGREES, ("alpha_x", "alpha_y", "alpha_z"))]
    page.figure(
        figures.vectors_figure(digest, digest.acceleration, panels),
        "The origin's acceleration in base_link, without gravity, and the angular acceleration in "
        "platform.",
    )
    if digest.spectrum.segments:
        page.figure(
            figures.spectrum_figure(digest, panels),
            "The spectrum of the acceleration: its amplitude spectral density, by Welch's method. "
            "A peak that was not commanded is a resonance or a vibration.",
        )
    if digest.base:
        page.section("Moving base")
        page.figure(figures.base_figure(digest), "base_link in the frame level, whose z points up.")
    if digest.biases:
        page.section("IMU biases")
        panels = [("m/s²", 1.0, ("ax", "ay", "az")), ("mrad/s", 1e3, ("gx", "gy", "gz"))]
        page.figure(
            figures.vectors_figure(digest, digest.biases, panels),
            "In imu_link. A bias that follows the motion points to a wrong mounting or delay.",
        )


def _add_health(page: ReportPage, digest: Digest) -> None:
    replay = digest.replay
    if digest.innovations:
        page.section("Innovations")
        page.figure(
            figures.innovations_figure(digest),
            "Each leg's reading minus its prediction. About 95% should lie in the 2σ band.",
        )
        values, names = replay.estimator.status().values, replay.config.geometry.leg_names
        shares = [f"{k / n:.1%}" if n else "-" for n, k in digest.innovation_counts.T]
        rows = [["inside 2σ", *shares]]
        if f"{names[0]} rejected" in values:
            rows.append(["readings rejected", *(str(values[f"{n} rejected"]) for n in names)])
        page.table(["", *names], rows)
    page.section("Faults")
    shown = [finding.code for finding in replay.findings() if finding.code in replay.troubles]
    if not shown:
        page.text("The estimator met no fault.")
        return
    labels = {code: code.partition(":")[0].replace("_", " ") for code in shown}
    labels = {code: f"{label} {code.partition(':')[2]}".strip() for code, label in labels.items()}
    page.figure(
        figures.troubles_figure(replay, labels), "The times at which each warning was active."
    )


def _add_errors(page: ReportPage, digests: dict[str, Digest]) -> None:
    page.section("Errors against the truth")
    rows = [
        [method, *(_error_text(digest.rms_errors(), name) for name in _ERROR_UNITS)]
        for method, digest in digests.items()
    ]
    settling = next(iter(digests.values())).settling
    page.table([f"RMS after {settling:.2g} s", *_ERROR_UNITS], rows)
    page.figure(figures.errors_figure(digests), "The length of each error.")
