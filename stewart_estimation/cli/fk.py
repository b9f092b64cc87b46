"""The pose for the legs' six coordinates, or every such pose, as JSON."""

import argparse
from collections.abc import Iterable
from typing import Any

import numpy as np

from stewart_estimation.cli._common import add_common_arguments, finite, print_json, tell
from stewart_estimation.config.file import load_config
from stewart_estimation.kinematics.dead_centres import dead_centre_findings, leverage
from stewart_estimation.kinematics.forward import checked_coordinates, solve_pose
from stewart_estimation.kinematics.inverse import leg_vectors, stroke_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose

# The other solvers are imported where they are used: start-up is most of this command's time.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "lengths",
        nargs=6,
        type=finite,
        metavar="Q",
        help="a length from joint to joint in m, a crank's angle in rad, or a slider's travel in m",
    )
    parser.add_argument(
        "--seed", nargs=6, type=finite, metavar=tuple("XYZRPY"), help="start here, not at home"
    )
    parser.add_argument(
        "--method",
        choices=("newton", "transform"),
        help="Gauss-Newton, or Newton on the transform's entries (default: the config's method)",
    )
    parser.add_argument("--all", action="store_true", help="every real pose, nearest to home first")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.all and (arguments.seed or arguments.method):
        tell("warning: --all picks its own method and needs no seed")
    config = load_config(arguments.config)
    geometry, lengths = config.geometry, checked_coordinates(config.geometry, arguments.lengths)
    if np.abs(np.subtract(arguments.lengths, lengths)).max() > 3 * np.pi:
        tell("warning: an angle is more than a turn from home; give rad, not degrees")
    if arguments.all:
        print_json(_every_pose(geometry, lengths))
        return 0
    seed = Pose.from_xyz_rpy(arguments.seed) if arguments.seed else None
    if (arguments.method or config.method) == "transform":
        from stewart_estimation.kinematics.transform import solve_by_transform

        pose = solve_by_transform(geometry, lengths, seed)
    else:
        pose = solve_pose(geometry, lengths, seed) if seed else _from_home(geometry, lengths)
    if geometry.home is None and not seed:
        tell(
            "note: the platform is taken to be above its base. The same legs fit a platform that "
            "hangs below it; set geometry.home to say which yours is"
        )
    margins = zip(geometry.leg_names, stroke_margin(geometry, lengths), strict=True)
    if beyond := [name for name, margin in margins if margin < 0]:
        wanted = f"{geometry.coordinate_name}s, in {geometry.unit}"
        if geometry.leg_type == "linear":
            wanted = "full lengths, in metres"
        tell(f"warning: out of stroke: {', '.join(beyond)}; give {wanted}")
    for finding in dead_centre_findings(geometry, pose, np.array(lengths)):
        tell(f"warning: {finding.message}")
    print_json({"poses": _entries(geometry, lengths, [pose])})
    return 0


def _from_home(geometry: Geometry, lengths: tuple[float, ...]) -> Pose:
    from stewart_estimation.kinematics.recovery import locate

    location = locate(geometry, lengths)
    if location.warning:
        tell(f"warning: {location.warning.message}; --all lists every pose")
    return location.pose


def _every_pose(geometry: Geometry, lengths: tuple[float, ...]) -> dict[str, Any]:
    from stewart_estimation.kinematics.assemblies import all_poses, no_pose_error

    found = all_poses(geometry, lengths)
    if not found.poses:
        raise no_pose_error(geometry, lengths, found.doubt)
    if found.doubt:
        tell(f"warning: the list may be incomplete: {found.doubt}")
    return {"poses": _entries(geometry, lengths, found.poses), "complete": found.complete}


def _entries(
    geometry: Geometry, lengths: tuple[float, ...], poses: Iterable[Pose]
) -> list[dict[str, Any]]:
    locked, struts = geometry.locked(lengths)
    entries = []
    for pose in poses:
        errors = np.linalg.norm(leg_vectors(locked, pose), axis=1) - struts
        entry = {
            "position": pose.position,
            "orientation": pose.orientation,
            "residual": np.abs(errors).max(),
        }
        if len(beyond := np.flatnonzero(leverage(geometry, pose, np.array(lengths)) < 0)):
            entry["other_branch"] = [geometry.leg_names[leg] for leg in beyond]
        entries.append(entry)
    return entries
