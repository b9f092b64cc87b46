"""Estimate the platform's motion from a log.

The log is checked first, as by `stewart check`, and refused if the estimate would be wrong.
"""

import argparse
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from stewart_estimation.analysis.estimating import CheckedRun
from stewart_estimation.cli._common import add_common_arguments, finding_objects, print_result
from stewart_estimation.cli._kernels import use_compiled_kernels
from stewart_estimation.cli._logs import (
    add_log_arguments,
    open_recording,
    protect_inputs,
    tell_findings,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import load_config, notes_on
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.logs.bag_writer import estimate_bag_writer, is_mcap
from stewart_estimation.logs.csv_log import estimate_writer
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Finding
from stewart_estimation.system.files import staged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE.csv", help="or FILE.mcap, for a bag")
    parser.add_argument("--method", choices=METHODS, default="ukf", help="default: ukf")
    parser.add_argument("--smooth", action="store_true", help="use later samples too (ukf only)")
    parser.add_argument(
        "--calibrate",
        action="store_true",
        help="calibrate the machine on this log first; stewart calibrate machine saves the result",
    )
    parser.add_argument("--report", metavar="FILE.html", help="write a report as well")
    add_common_arguments(parser)
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.smooth and arguments.method != "ukf":
        raise StewartError(f"--smooth works with --method ukf, not {arguments.method}")
    config = load_config(arguments.config)
    protect_inputs(arguments, arguments.out, arguments.report, command="estimate")
    is_mcap(arguments.out)  # refuses another kind of bag before any work is done
    if arguments.report:  # imported late, because SciPy's splines are slow to load
        from stewart_estimation.analysis import digest, estimate_report
    needs = ["legs", "imu"] if arguments.calibrate else ["legs"]
    with open_recording(arguments, config, needs, [] if arguments.report else ["truth"]) as log:
        notes = notes_on(arguments.config) if arguments.config else []
        tell_findings(notes := [note for note in notes if note.code == "unused_key"])
        if arguments.calibrate:
            config, remarks = _calibrated(config, log)
            notes += remarks
        run = CheckedRun(config, log, arguments.method, arguments.smooth, tell_findings)
        steps = max(map(len, log.streams.values()))
        use_compiled_kernels(may_compile=arguments.method == "ukf", steps=steps)
        summary = digest.Digest(run.replay) if arguments.report else None
        with staged(arguments.out) as path:
            with Progress("estimating") as progress, _writer(path, config) as write:
                for block in run.blocks(progress.share):
                    write(block)
                    if summary:
                        summary.add(block)
            findings = run.findings + notes
            if summary:
                with Progress("comparing with Gauss-Newton") as progress:
                    page = estimate_report.estimate_page(summary, findings, progress.share)
                page.write(arguments.report)
    result = {
        "out": arguments.out,
        "samples": run.replay.count,
        "findings": finding_objects(findings),
    }
    text = f"Wrote {run.replay.count} estimates to {arguments.out}"
    print_result(arguments, result, text + (f", and {arguments.report}" if summary else ""))
    return 0


def _calibrated(config: Config, recording: Recording) -> tuple[Config, Sequence[Finding]]:
    from stewart_estimation.calibration.machine.calibrate import calibrate_machine  # loads SciPy

    with Progress("calibrating") as progress, progress.ticking():
        result = calibrate_machine(config, recording, progress.begin)
    tell_findings(result.findings)
    return result.config, result.findings


def _writer(
    path: Path, config: Config
) -> AbstractContextManager[Callable[[Sequence[Estimate]], None]]:
    return estimate_bag_writer(path, config) if is_mcap(path) else estimate_writer(path)
