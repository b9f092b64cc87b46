"""What is wrong with a recording, before any estimate is made from it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from stewart_estimation.analysis.band import check_band
from stewart_estimation.analysis.config_checks import check_config
from stewart_estimation.analysis.pose_checks import check_poses
from stewart_estimation.analysis.timing_checks import SensorTiming, check_clocks
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import diagnose, diagnose_legs
from stewart_estimation.estimation.diagnosis.choices import tilt_findings
from stewart_estimation.estimation.diagnosis.search import Diagnosis
from stewart_estimation.estimation.inputs.intake import Intake, tidied
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.log import IMU_STREAMS, STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, to_ns

_SENSORS = ("legs", *IMU_STREAMS)
_WINDOW_NS, _START_NS = to_ns(40.0), to_ns(1.0)
_NOTABLE_DELAY = 0.015  # s
_SLOWEST_IMU = 20.0  # Hz
# These may be a brief fault. In a long log they are errors only if they also show at its start.
_TO_CONFIRM = ("imu_disagrees", "leg_offset")
_STREAM_OF = {"accelerometer": "imu", "gyroscope": "imu", "gravity": "imu"}


def worst(findings: Iterable[Finding]) -> Level:
    return max((finding.level for finding in findings), default=Level.OK)


def check_log(
    config: Config, recording: Recording, used: Collection[str] = STREAM_COLUMNS
) -> list[Finding]:
    """For a recording with legs. A fault in a stream that is not `used` is only a warning."""
    findings = check_config(config)
    if worst(_downgrade_unused(findings, ["legs"])) < Level.ERROR:
        findings += _check_streams(config, recording)
    return recording.findings + _downgrade_unused(findings, used)


def untold(checked: list[Finding], replayed: list[Finding]) -> list[Finding]:
    """The findings in `replayed` whose codes are not in `checked`."""
    told = {finding.code for finding in checked}
    return [finding for finding in replayed if finding.code not in told]


def _downgrade_unused(findings: list[Finding], used: Collection[str]) -> list[Finding]:
    def matters(finding: Finding) -> bool:
        subject = "base_imu" if finding.code.startswith("base_imu") else finding.code.split("_")[0]
        stream = _STREAM_OF.get(subject, subject)
        return stream in used or stream not in STREAM_COLUMNS

    return [f if matters(f) else replace(f, level=min(f.level, Level.WARN)) for f in findings]


def _check_streams(config: Config, recording: Recording) -> list[Finding]:
    timing, intake = SensorTiming(config), Intake(config)
    of_legs: dict[str, tuple[Finding, int]] = {}  # with the number of rows that it applies to
    activity: list[tuple[float, int]] = []  # the travel of a piece, and its middle
    starts_well: bool | None = None
    count, last_ns = 0, recording.streams["legs"].first_ns
    pieces = recording.pieces(_SENSORS)
    for piece in intake.tidy_pieces(pieces) if recording.timed else pieces:
        timing.add(piece)
        if piece.legs and len(legs := _aligned(piece.legs)):
            if starts_well is None:
                start = legs.select(legs.stamps_ns < legs.stamps_ns[0] + _START_NS)
                starts_well = not diagnose_legs(config, start)
            for finding in diagnose_legs(config, legs):
                first, rows = of_legs.get(finding.code, (finding, 0))
                of_legs[finding.code] = first, rows + len(piece.legs)
            count, last_ns = count + len(piece.legs), int(legs.stamps_ns[-1])
            travel = np.abs(np.diff(legs.values[::10], axis=0)).sum(axis=0).min()
            shared = piece.imu is None or len(piece.imu) > 0
            activity.append((travel * shared, int(legs.stamps_ns[len(legs) // 2])))
    if lasting := [finding for finding in intake.findings() if finding.level == Level.ERROR]:
        seconds = (last_ns - recording.streams["legs"].first_ns) / NS_PER_S
        where = f" (that was {seconds:.2f} s into the log, which can be cut there)"
        return [replace(finding, message=finding.message + where) for finding in lasting]
    # A wrong unit or zero is permanent, and an error. A passing fault is only a warning.
    findings = []
    for code, (finding, rows) in of_legs.items():
        is_wrong = finding.level == Level.ERROR or (
            code == "legs_far_out_of_stroke" and not starts_well
        )
        lasts = 2 * rows > count
        findings.append(replace(finding, level=Level.ERROR if is_wrong and lasts else Level.WARN))
    if activity:
        findings = _compare(config, recording, findings, [ns for _, ns in sorted(activity)[::-1]])
    if recording.timed:
        findings += [*untold(findings, list(check_clocks(recording))), *timing.findings(recording)]
    return findings


def _compare(
    config: Config, recording: Recording, of_legs: list[Finding], middles_ns: list[int]
) -> list[Finding]:
    """The findings `of_legs`, revised by comparing the legs with the other streams in motion."""
    legs, diagnosis = _diagnose(config, recording, middles_ns[0])
    if any(finding.code in _TO_CONFIRM for finding in diagnosis.compared):
        others = [ns for ns in middles_ns if abs(ns - middles_ns[0]) > _WINDOW_NS]
        if others and (second := _diagnose(config, recording, min(others))[1]).in_motion:
            diagnosis.is_gross &= not second.agrees
            if second.agrees:
                diagnosis.compared = [replace(f, level=Level.WARN) for f in diagnosis.compared]
    if diagnosis.is_gross:
        diagnosis.compared = [
            replace(f, level=Level.ERROR) if f.code == "imu_disagrees" else f
            for f in diagnosis.compared
        ]
    findings = replace(diagnosis, of_stroke=of_legs).findings
    findings += _imu_timing(config, recording, diagnosis)
    findings += tilt_findings(diagnosis.steady) if diagnosis.steady and diagnosis.in_motion else []
    if worst(findings) < Level.ERROR:
        findings += check_band(config, recording)
    if "base_imu" in recording.streams and not config.base.moving:
        message = (
            "the log has an IMU on the base, which is not used; to use it, set base.moving: true"
        )
        findings.append(Finding(Level.OK, "base_imu_unused", message))
    for name in ("pose", "command"):
        is_moot = any(f.code.startswith("leg") and f.level == Level.ERROR for f in findings)
        if name in recording.streams and len(legs) and not is_moot:
            findings += check_poses(config, recording, legs, name)
    return findings


def _diagnose(config: Config, recording: Recording, middle_ns: int) -> tuple[Series, Diagnosis]:
    """The legs' complete rows around this stamp, and the diagnosis of them."""
    if not recording.timed:
        return _aligned(recording.streams["legs"].load()), Diagnosis([])
    span_ns = middle_ns - _WINDOW_NS // 2, middle_ns + _WINDOW_NS // 2
    streams = {n: s.between(*span_ns) for n, s in recording.streams.items() if n in _SENSORS}
    log = tidied(config, Log.of(streams))
    assert log.legs is not None
    legs = _aligned(log.legs)
    return legs, diagnose(config, legs, log.imu, log.base_imu) if log.imu else Diagnosis([])


def _imu_timing(config: Config, recording: Recording, diagnosis: Diagnosis) -> list[Finding]:
    legs, imu = recording.streams["legs"], recording.streams.get("imu")
    if (
        imu
        and not diagnosis.agrees
        and imu.rate < _SLOWEST_IMU
        and imu.duration > 3 * legs.duration
    ):
        message = (
            f"the IMU spans {imu.duration:.4g} s at {imu.rate:.3g} Hz, and the legs only "
            f"{legs.duration:.4g} s; if its time is a sample count or in another unit, give it in s"
        )
        return [Finding(Level.ERROR, "imu_clock", message)]
    if abs(diagnosis.delay) < _NOTABLE_DELAY:
        return []
    subject, command = "the IMU is", "imu"
    if config.legs.source == "command":  # a servo lags far more than an IMU does
        subject, command = "the servos follow their commands", "machine"
    message = (
        f"{subject} about {1e3 * abs(diagnosis.delay):.0f} ms "
        f"{'later' if diagnosis.delay > 0 else 'earlier'} than the config says; stewart calibrate "
        f"{command} measures that, and the estimate will be better for it"
    )
    return [Finding(Level.OK, "imu_late", message)]


def _aligned(legs: Series) -> Series:
    """Complete rows. Where each leg has stamps of its own, they are brought to the first leg's."""
    valid = np.isfinite(legs.values)
    complete = valid.all(axis=1)
    if complete.any() or not valid.any(axis=0).all():
        return legs.select(complete)
    times = legs.seconds(legs.stamps_ns[0])
    columns = [
        np.interp(times[valid[:, 0]], times[rows], column[rows])
        for rows, column in zip(valid.T, legs.values.T, strict=True)
    ]
    return Series(legs.stamps_ns[valid[:, 0]], np.column_stack(columns))
