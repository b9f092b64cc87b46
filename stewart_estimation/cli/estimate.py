"""Estimate the platform's motion from a log.

The log is checked first, as by `stewart check`, and refused if the estimate would be wrong.
"""

import argparse
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from stewart_estimation.analysis.checks import check_log, untold
from stewart_estimation.analysis.replay import STREAMS_USED, Replay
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
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.system.files import staged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE.csv", help="or FILE.mcap, for a bag")
    parser.add_argument("--method", choices=METHODS, default="ukf", help="default: ukf")
    parser.add_argument("--smooth", action="store_true", help="use later samples too (ukf only)")
    parser.add_argument("--report", metavar="FILE.html", help="write a report as well")
    add_common_arguments(parser)
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.smooth and arguments.method != "ukf":
        raise StewartError(f"--smooth works with --method ukf, not {arguments.method}")
    config, used = load_config(arguments.config), STREAMS_USED[arguments.method]
    protect_inputs(arguments, arguments.out, arguments.report)
    is_mcap(arguments.out)  # refuses another kind of bag before any work is done
    if arguments.report:  # imported late, because SciPy's splines are slow to load
        from stewart_estimation.analysis import digest, estimate_report
    with open_recording(
        arguments, config, ["legs"], [] if arguments.report else ["truth"]
    ) as recording:
        findings = check_log(config, recording, used)
        if arguments.config:
            findings += [note for note in notes_on(arguments.config) if note.code == "unused_key"]
        tell_findings(findings)
        steps = max(map(len, recording.streams.values()))
        use_compiled_kernels(may_compile=arguments.method == "ukf", steps=steps)
        replay = Replay(config, recording, arguments.method, arguments.smooth)
        summary = digest.Digest(replay) if arguments.report else None
        with staged(arguments.out) as path:
            with Progress("estimating") as progress, _writer(path, config) as write:
                for block in replay.blocks(progress.share):
                    write(block)
                    if summary:
                        summary.add(block)
            tell_findings(news := untold(findings, replay.findings()))
            findings += news
            if summary:
                with Progress("comparing with Gauss-Newton") as progress:
                    page = estimate_report.estimate_page(summary, findings, progress.share)
                page.write(arguments.report)
    result = {"out": arguments.out, "samples": replay.count, "findings": finding_objects(findings)}
    text = f"Wrote {replay.count} estimates to {arguments.out}"
    print_result(arguments, result, text + (f", and {arguments.report}" if summary else ""))
    return 0


def _writer(
    path: Path, config: Config
) -> AbstractContextManager[Callable[[Sequence[Estimate]], None]]:
    return estimate_bag_writer(path, config) if is_mcap(path) else estimate_writer(path)
