"""Say what is wrong with a config or a recording, and how to fix it.

The exit status is 0 if there is no warning and no error.
"""

import argparse

from stewart_estimation.analysis.checks import check_log, untold, worst
from stewart_estimation.analysis.config_checks import check_config, notes_on_accuracy
from stewart_estimation.analysis.flaws import check_flaws
from stewart_estimation.analysis.replay import Replay
from stewart_estimation.cli._common import add_common_arguments, finding_objects, print_result
from stewart_estimation.cli._kernels import use_compiled_kernels
from stewart_estimation.cli._logs import LEVEL_WORDS, add_log_arguments, open_recording
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import load_config, notes_on
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.status import Finding, Level

# Gaps are found by the checks, and noise that the filter adapts to is no fault.
_TOLD_ALREADY = ("legs_lost", "imu_lost", "no_imu", "legs_missing")
# The checks compare the IMU with the whole motion; the filter starts from one sample, which on a
# shaker may point anywhere.
_ADVICE = ("poor_fit", "leg_noisy", "gravity_mismatch")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)
    add_log_arguments(parser, optional=True)


def run(arguments: argparse.Namespace) -> int:
    config, lines = load_config(arguments.config), []
    streams: dict[str, dict[str, float]] = {}
    if arguments.log is None:
        findings = check_config(config)
    else:
        with open_recording(arguments, config, ["legs"], still_poses=True) as recording:
            findings = check_log(config, recording)
            if worst(findings) < Level.ERROR and recording.timed:
                findings += untold(findings, _sensor_faults(config, recording))
                with Progress("looking for flaws") as progress, progress.ticking():
                    findings += untold(findings, check_flaws(config, recording, progress.begin))
        for name, stream in recording.streams.items():
            streams[name] = {
                "samples": len(stream),
                "duration": stream.duration,
                "rate": stream.rate,
            }
            lines.append(
                f"{name}: {len(stream)} samples, {stream.duration:.2f} s, {stream.rate:.4g} Hz"
            )
    findings += notes_on(arguments.config) if arguments.config else []
    if worst(findings) < Level.ERROR:
        findings += notes_on_accuracy(config)
    findings.sort(key=lambda finding: -finding.level)
    lines += [f"{LEVEL_WORDS[finding.level]}: {finding.message}" for finding in findings]
    if is_clean := worst(findings) == Level.OK:
        lines.append(f"Nothing is wrong with the config{' or the log' if streams else ''}.")
    result = {"ok": is_clean, "findings": finding_objects(findings), "streams": streams}
    print_result(arguments, result, "\n".join(lines))
    return 0 if is_clean else 1


def _sensor_faults(config: Config, recording: Recording) -> list[Finding]:
    """What only an estimator can see: a leg that sticks or jumps, or an ambiguous pose."""
    use_compiled_kernels(may_compile=False, steps=max(map(len, recording.streams.values())))
    replay = Replay(config, recording, "ukf" if "imu" in recording.streams else "gn")
    try:
        with Progress("checking") as progress:
            for _ in replay.blocks(progress.share):
                pass
    except LogError as error:
        return [Finding(Level.ERROR, "no_estimate", str(error))]
    return [
        Finding(Level.OK, f.code, f.message) if f.code.startswith(_ADVICE) else f
        for f in replay.findings()
        if f.code not in _TOLD_ALREADY
    ]
