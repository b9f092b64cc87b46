"""What `calibrate machine`, `imu` and `noise` share: loading, and the text, YAML and HTML."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stewart_estimation.analysis.report_page import ReportPage, new_figure
from stewart_estimation.cli._common import add_common_arguments, print_result
from stewart_estimation.cli._logs import (
    add_log_arguments,
    open_recording,
    protect_inputs,
    tell_findings,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import format_config, load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.system.files import staged

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Outcome:
    title: str
    verdict: str
    table: list[list[str]]  # the header, then the rows
    findings: list[Finding]
    config: Config
    facts: dict[str, Any]  # for --json


def add_calibration_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("--out", required=True, metavar="FILE.yaml", help="the new config")
    parser.add_argument("--report", metavar="FILE.html", help="also write a report")
    add_common_arguments(parser)


@contextmanager
def calibrating(
    arguments: argparse.Namespace, needs: Sequence[str] = (), further_output: str | None = None
) -> Iterator[tuple[Config, Recording, Progress]]:
    """The config and the recording, with a progress line while they are in use."""
    config = load_config(arguments.config)
    protect_inputs(arguments, arguments.out, arguments.report, further_output)
    with open_recording(arguments, config, needs) as recording:
        tell_findings(recording.findings)
        with Progress("calibrating") as progress, progress.ticking():
            yield config, recording, progress


def report_file(
    arguments: argparse.Namespace,
    outcome: Outcome,
    draw: Callable[["Figure"], None],
    height: float,
    caption: str,
) -> dict[str, bytes]:
    """The report's path and content, as `deliver` takes them; empty without --report."""
    if not arguments.report:
        return {}
    draw(figure := new_figure(height=height))
    page = ReportPage(outcome.title, f"log: {arguments.log}")
    page.verdict(max((f.level for f in outcome.findings), default=Level.OK), outcome.verdict)
    page.findings(outcome.findings)
    page.section("Results")
    if outcome.table:
        page.table(outcome.table[0], outcome.table[1:])
    page.figure(figure, caption)
    page.section(f"The new config, {arguments.out}")
    page.code(format_config(outcome.config))
    return {arguments.report: page.html().encode()}


def deliver(arguments: argparse.Namespace, outcome: Outcome, others: dict[str, bytes]) -> None:
    """Write the config and the other files, all or none, and print the result."""
    with ExitStack() as stack:
        for path, content in {
            arguments.out: format_config(outcome.config).encode(),
            **others,
        }.items():
            stack.enter_context(staged(path)).write_bytes(content)
    warnings = [finding.message for finding in outcome.findings]
    tell_findings(outcome.findings)
    text = "\n".join([*_aligned(outcome.table), outcome.verdict, f"Wrote {arguments.out}"])
    print_result(arguments, {"out": arguments.out, **outcome.facts, "warnings": warnings}, text)


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        row[0].ljust(widths[0])
        + "".join(cell.rjust(width + 3) for cell, width in zip(row[1:], widths[1:], strict=True))
        for row in table
    ]
