"""Identify the joints and the legs' offsets and scales, from leg readings and measured poses.

The poses may come from the cameras, a laser tracker or motion capture: a stream, or a table of
still poses.
"""

import argparse

from stewart_estimation.cli._calibration import Outcome, add_calibration_arguments, deliver
from stewart_estimation.cli._logs import load_log, protect_inputs
from stewart_estimation.config.file import load_config
from stewart_estimation.simulation.as_built import same_machine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_calibration_arguments(parser)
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


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart calibrate --help` can do without.
    from stewart_estimation.analysis.geometry_report import (
        changes_table,
        geometry_report,
        solved_frames,
        summary,
    )
    from stewart_estimation.calibration.geometry import calibrate_geometry

    config = load_config(arguments.config)
    protect_inputs(arguments, arguments.out, arguments.report)
    result = calibrate_geometry(
        config,
        load_log(arguments, config, ["legs", "pose"], still_poses=True),
        tracker_frame=arguments.tracker_frame,
        target_frame=arguments.target_frame,
    )
    frames = solved_frames(result)
    facts = {
        "held_out": result.rms_errors(),
        "poses": len(result.after),
        "outliers": len(result.outliers_ns),
        "rank": result.rank,
        "unidentified": result.unidentified,
        "workspace_stddev": result.workspace_stddev,
        "delay": result.delay,
        "parts": result.parts,
        "changes": result.changes,
        "stddev": result.stddev,
        "scale": result.config.legs.scale,
        "scale_stddev": result.config.legs.scale * result.scale_stddev,
        "accuracy": result.config.legs.accuracy,
        **{name: {"position": pose.position, "rpy": pose.rpy} for name, pose in frames.items()},
    }
    files = {}
    if arguments.report:
        files[arguments.report] = geometry_report(result, f"log: {arguments.log}").html().encode()
    verdict, written = "\n".join(summary(result)), same_machine(result.config, config)
    outcome = Outcome(
        "Geometry calibration", verdict, changes_table(result), result.findings, written, facts
    )
    deliver(arguments, outcome, files)
    return 0
