"""The travel from home, the conditioning, and any singularity within the stroke."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.cli._common import add_common_arguments, print_result, tell
from stewart_estimation.cli.ik import add_pivot_argument
from stewart_estimation.config.file import load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import describe_pose
from stewart_estimation.kinematics.workspace import (
    ASSUMED_STROKE,
    AXES,
    Limit,
    Workspace,
    survey_workspace,
)
from stewart_estimation.kinematics.workspace_plot import plot_workspace
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.pose import Pose
from stewart_estimation.simulation.profiles._pose_table import PoseTable
from stewart_estimation.system.files import refuse_overwrite, staged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="draw it too: .png, .svg or .pdf")
    parser.add_argument(
        "--profile", metavar="FILE", help="only check that the machine can play this table of poses"
    )
    add_pivot_argument(parser)
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        if Path(arguments.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise StewartError(f"cannot draw to {arguments.plot}; name a .png, .svg or .pdf file")
        refuse_overwrite(arguments.plot, [arguments.config])
    config = load_config(arguments.config)
    geometry, pivot = config.geometry, arguments.pivot or config.pivot
    if arguments.profile:
        return _check_table(arguments, config.updated({"pivot": pivot}))
    workspace = survey_workspace(geometry, pivot)
    if not geometry.has_home:
        tell("warning: geometry.home is not set, so the travel is measured from a guessed home")
    if geometry.leg_min is None or geometry.leg_max is None:
        tell(
            "warning: geometry.leg_min or leg_max is not set, so the conditioning is sampled over "
            f"an assumed stroke of about {ASSUMED_STROKE:.0%} of each leg's length at home"
        )
    if arguments.plot:
        with staged(arguments.plot) as scratch:
            plot_workspace(geometry, workspace, pivot, scratch)
    print_result(arguments, _as_json(workspace), _as_text(workspace))
    return 0


def _check_table(arguments: argparse.Namespace, config: Config) -> int:
    table = PoseTable(config, arguments.profile)
    table.approached_from(config.geometry.home_pose)
    text = (
        f"The machine can play {arguments.profile}. It lasts {table.duration:g} s, and the fastest "
        f"leg reaches {table.peak_leg_speed:.3g} {config.geometry.unit}/s."
    )
    result = {"duration": table.duration, "peak_leg_speed": table.peak_leg_speed}
    print_result(arguments, result, text)
    return 0


def _as_json(workspace: Workspace) -> dict[str, Any]:
    def pose(value: Pose) -> dict[str, Any]:
        return {"position": value.position, "orientation": value.orientation}

    return {
        "travel": {
            axis: {"min": asdict(low), "max": asdict(high)}
            for axis, (low, high) in workspace.travel.items()
        },
        "conditioning": {
            "home": workspace.home_conditioning,
            "median": np.median(workspace.conditioning),
            "worst": workspace.conditioning.min(),
            "worst_pose": pose(workspace.worst_pose),
            "samples": len(workspace.conditioning),
        },
        "singularities": [pose(value) for value in workspace.singular_poses],
        "dead_centres": workspace.dead_centres,
    }


def _as_text(workspace: Workspace) -> str:
    lines = ["Travel from home, one axis at a time:"]
    for axis, limits in workspace.travel.items():
        low, high = (_end(limit, axis in AXES[3:]) for limit in limits)
        lines.append(f"  {axis:<6}{low:<38}{high}")
    values, stops = workspace.conditioning, workspace.singular_poses
    lines += [
        f"Conditioning (1 is ideal, 0 is singular), at {len(values)} positions of the legs:",
        f"  home {workspace.home_conditioning:.3g}, median {np.median(values):.3g}, "
        f"worst {values.min():.3g} at {describe_pose(workspace.worst_pose)}",
    ]
    if stops:
        lines.append(
            f"A singularity is within the stroke: it blocks {len(stops)} of those positions."
        )
        lines.append(f"  The singular pose nearest to home is at {describe_pose(stops[0])}")
    else:
        lines.append("No singularity was found within the stroke.")
    if workspace.dead_centres:
        lines.append(f"A dead centre is within the stroke of {', '.join(workspace.dead_centres)}.")
    return "\n".join(lines)


def _end(limit: Limit, is_angle: bool) -> str:
    amount = f"{math.degrees(limit.offset):+.2f}°" if is_angle else f"{limit.offset:+.4g} m"
    causes = {
        "singularity": "singularity",
        "none": "no limit up to here",
        "reach": f"{limit.leg} at full reach",
    }
    return f"{amount:>12} ({causes.get(limit.cause, f'{limit.leg} at {limit.cause}')})"
