"""Identify the joints and the leg offsets, from leg readings and measured poses.

The poses may come from the cameras, a laser tracker or motion capture: a stream, or a table of
still poses.
"""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_result, tell
from stewart_estimation.cli._logs import add_log_arguments, load_log, protect_inputs
from stewart_estimation.model.config_file import format_config, load_config
from stewart_estimation.model.files import write_text
from stewart_estimation.simulation.as_built import same_machine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("--out", required=True, metavar="FILE.yaml", help="the new config")
    parser.add_argument(
        "--tracker-frame",
        action="store_true",
        help="the poses are not in base_link: solve for the frame that they are in",
    )
    parser.add_argument(
        "--target-frame",
        action="store_true",
        help="the poses are those of a target on the platform: solve for where it sits",
    )
    parser.add_argument("--report", metavar="FILE.html", help="also write a report")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart calibrate --help` can do without.
    from stewart_estimation.analysis.geometry_report import geometry_report, solved_frames, summary
    from stewart_estimation.calibration.geometry import calibrate_geometry

    config = load_config(arguments.config)
    protect_inputs(arguments, arguments.out, arguments.report)
    result = calibrate_geometry(
        config,
        load_log(arguments, config),
        tracker_frame=arguments.tracker_frame,
        target_frame=arguments.target_frame,
    )
    for finding in result.findings:
        tell(f"warning: {finding.message}")
    if arguments.report:
        geometry_report(result, f"log: {arguments.log}").write(arguments.report)
    write_text(arguments.out, format_config(same_machine(result.config, config)))
    frames = solved_frames(result)
    facts = {
        "out": arguments.out,
        "held_out": result.rms_errors(),
        "poses": len(result.after),
        "outliers": len(result.outliers_ns),
        "rank": result.rank,
        "unidentified": result.unidentified,
        "workspace_stddev": result.workspace_stddev,
        "delay": result.delay,
        "changes": result.changes,
        "stddev": result.stddev,
        **{name: {"position": pose.position, "rpy": pose.rpy} for name, pose in frames.items()},
    }
    print_result(arguments, facts, "\n".join([*summary(result), f"Wrote {arguments.out}"]))
    return 0
