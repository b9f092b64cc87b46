"""The frequency response from commanded to measured pose, for each axis.

The log needs commands. The motion profile named response excites all six axes at once.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.analysis import response_report as report
from stewart_estimation.analysis.band import measure_band
from stewart_estimation.analysis.checks import check_log, untold
from stewart_estimation.analysis.replay import Replay, streams_used
from stewart_estimation.analysis.report_page import save_figure
from stewart_estimation.analysis.response import AXES, AxisResponse, decibels, frequency_response
from stewart_estimation.cli._common import add_common_arguments, finding_objects, print_result
from stewart_estimation.cli._kernels import use_compiled_kernels
from stewart_estimation.cli._logs import (
    add_log_arguments,
    open_recording,
    protect_inputs,
    tell_findings,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Series
from stewart_estimation.system.files import staged

_PLOT_KINDS = ("png", "svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Not EBDK: it uses the commands, so the machine would seem to follow them better than it does.
    parser.add_argument(
        "--method", choices=("ukf", "gn"), help="default: ukf if the log has an IMU, else gn"
    )
    parser.add_argument("--plot", type=_plot_file, metavar="FILE.png", help="or .svg or .pdf")
    parser.add_argument("--report", metavar="FILE.html", help="the plot and the table on one page")
    add_common_arguments(parser)
    add_log_arguments(parser)


def _plot_file(text: str) -> str:
    if Path(text).suffix[1:].lower() not in _PLOT_KINDS:
        raise argparse.ArgumentTypeError(f"{text} does not end in .png, .svg or .pdf")
    return text


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    protect_inputs(arguments, arguments.plot, arguments.report)
    with open_recording(arguments, config, ["legs", "command"], ["truth"]) as recording:
        method = arguments.method or ("ukf" if "imu" in recording.streams else "gn")
        findings = check_log(config, recording, [*streams_used(config, method), "command"])
        tell_findings(findings)
        use_compiled_kernels(may_compile=False, steps=max(map(len, recording.streams.values())))
        replay = Replay(config, recording, method)
        with Progress("estimating") as progress:
            tables = map(tabulate, replay.blocks(progress.share))
            measured = Series.join([_poses(config, table) for table in tables])
        command = recording.streams["command"].load()
        band = measure_band(config, recording)
    responses = frequency_response(command, measured, config.geometry.size)
    highest = max(axis.hertz.max() for axis in responses.values())
    later = untold(findings, replay.findings() + band.findings(highest))
    later += report.response_findings(responses)
    tell_findings(later)
    if arguments.report:
        page = report.response_page(recording.name, responses, findings + later, band)
        page.write(arguments.report)
    if arguments.plot:
        with staged(arguments.plot) as path:
            save_figure(
                report.bode_figure(responses), path, Path(arguments.plot).suffix[1:].lower()
            )
    result = {
        "axes": {name: _as_object(axis) for name, axis in responses.items()},
        "band": {"frequency": band.hertz or None, "is_limit": band.is_limit},
        "findings": finding_objects(findings + later),
    }
    text = _aligned([report.POINT_HEADER, *report.point_rows(responses)])
    text += "\n\n" + _aligned([report.SUMMARY_HEADER, *report.summary_rows(responses)])
    print_result(arguments, result, f"{text}\n\n{band.statement}")
    return 0


def _poses(config: Config, table: Series) -> Series:
    """The poses in the form of commands, which turn about `pivot`."""
    poses = table.poses()
    shift = (config.geometry.home_pose.matrix - poses.matrix) @ config.pivot
    return Series(table.stamps_ns, np.hstack([poses.position - shift, poses.orientation]))


def _as_object(axis: AxisResponse) -> dict[str, Any]:
    coupling = decibels(axis.coupling).astype(object)
    coupling[np.isnan(axis.coupling)] = None
    return {
        "frequency": axis.hertz,
        "gain_db": axis.gain_db,
        "phase_deg": axis.phase_degrees,
        "coherence": axis.coherence,
        "coupling_db": dict(zip(AXES, coupling.T, strict=True)),
        "bandwidth": axis.bandwidth,
        "delay": axis.delay,
    }


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
