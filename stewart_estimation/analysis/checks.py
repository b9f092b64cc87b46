"""What is wrong with a recording, before any estimate is made from it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from stewart_estimation.analysis.config_checks import check_config
from stewart_estimation.analysis.pose_checks import check_poses
from stewart_estimation.analysis.timing_checks import SensorTiming, check_clocks
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import diagnose_imu, diagnose_legs
from stewart_estimation.estimation.diagnosis.imu import note_imu_delay
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import to_ns

_WINDOW_NS, _START_NS = to_ns(40.0), to_ns(1.0)
_STREAM_OF = {"accelerometer": "imu", "gyroscope": "imu", "gravity": "imu"}


def worst(findings: Iterable[Finding]) -> Level:
    return max((finding.level for finding in findings), default=Level.OK)


def check_log(
    config: Config, recording: Recording, used: Collection[str] = STREAM_COLUMNS
) -> list[Finding]:
    """For a recording with legs. A fault in a stream that is not `used` is only a warning."""
    findings = check_config(config)
    if worst(_excused(findings, ["legs"])) < Level.ERROR:
        findings += _check_streams(config, recording)
    return recording.findings + _excused(findings, used)


def _excused(findings: list[Finding], used: Collection[str]) -> list[Finding]:
    def matters(finding: Finding) -> bool:
        subject = finding.code.partition("_")[0]
        stream = _STREAM_OF.get(subject, subject)
        return stream in used or stream not in STREAM_COLUMNS

    return [f if matters(f) else replace(f, level=min(f.level, Level.WARN)) for f in findings]


def _check_streams(config: Config, recording: Recording) -> list[Finding]:
    timing = SensorTiming(config.geometry.leg_names)
    of_legs: dict[str, tuple[Finding, int]] = {}  # and in how many rows it holds
    lively: list[tuple[float, int]] = []  # the travel of a piece, and its middle
    starts_well: bool | None = None
    for piece in recording.pieces(("legs", "imu")):
        timing.add(piece.legs, piece.imu)
        if piece.legs and len(legs := _aligned(piece.legs)):
            if starts_well is None:
                start = legs.select(legs.stamps_ns < legs.stamps_ns[0] + _START_NS)
                starts_well = not diagnose_legs(config, start)
            for finding in diagnose_legs(config, legs):
                first, rows = of_legs.get(finding.code, (finding, 0))
                of_legs[finding.code] = first, rows + len(piece.legs)
            travel = np.abs(np.diff(legs.values[::10], axis=0)).sum(axis=0).min()
            shared = piece.imu is None or len(piece.imu) > 0
            lively.append((travel * shared, int(legs.stamps_ns[len(legs) // 2])))
    # A unit or a zero is wrong throughout. What comes and goes is a fault, which is ridden through.
    findings = []
    for code, (finding, rows) in of_legs.items():
        is_wrong = finding.level == Level.ERROR or (
            code == "legs_far_out_of_stroke" and not starts_well
        )
        lasts = 2 * rows > len(recording.streams["legs"])
        findings.append(replace(finding, level=Level.ERROR if is_wrong and lasts else Level.WARN))
    if worst(findings) < Level.ERROR and lively:
        findings += _compare_sensors(config, recording, [ns for _, ns in sorted(lively)[::-1]])
    return [*findings, *check_clocks(recording), *timing.findings(recording)]


def _compare_sensors(config: Config, recording: Recording, middles_ns: list[int]) -> list[Finding]:
    """Where the machine moves most; a disagreement must show in a second place too."""
    findings = _compare(config, _window(recording, middles_ns[0]))
    others = [ns for ns in middles_ns if abs(ns - middles_ns[0]) > _WINDOW_NS]
    if not any(finding.code == "imu_disagrees" for finding in findings):
        return findings
    second = _compare(config, _window(recording, others[0])) if others else findings
    if worst(second) == Level.OK:
        return findings
    return [replace(f, level=Level.ERROR) if f.code == "imu_disagrees" else f for f in second]


def _window(recording: Recording, middle_ns: int) -> Log:
    return recording.between(middle_ns - _WINDOW_NS // 2, middle_ns + _WINDOW_NS // 2)


def _compare(config: Config, log: Log) -> list[Finding]:
    assert log.legs is not None
    legs = _aligned(log.legs)
    findings = diagnose_imu(config, legs, log.imu) if log.imu else []
    if log.imu and not findings:
        findings = note_imu_delay(config, legs, log.imu)
    for name, poses in (("pose", log.pose), ("command", log.command)):
        if poses and not any(finding.code.startswith("legs_") for finding in findings):
            findings += check_poses(config, legs, poses, name)
    return findings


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
