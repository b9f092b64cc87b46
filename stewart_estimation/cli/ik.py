"""The legs' coordinates for a pose, and the readings to command, as JSON."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, finite, print_json, tell
from stewart_estimation.config.file import load_config
from stewart_estimation.kinematics.commands import PoseGuard, about_pivot
from stewart_estimation.kinematics.dead_centres import dead_centre_findings
from stewart_estimation.kinematics.forward import check_distance
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.kinematics.leg_commands import leg_commands
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.pose import Pose

_COORDINATES = ("x", "y", "z", "roll", "pitch", "yaw")


def add_pivot_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pivot",
        nargs=3,
        type=finite,
        metavar=tuple("XYZ"),
        help="turn about this point of the platform, in m (default: the config's pivot)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for index, name in enumerate(_COORDINATES):
        parser.add_argument(name, type=finite, help="m" if index < 3 else "rad")
    add_pivot_argument(parser)
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    command = Pose.from_xyz_rpy([getattr(arguments, name) for name in _COORDINATES])
    pivot = arguments.pivot or config.pivot
    pose = about_pivot(config.geometry, command, pivot)
    check_distance(pose.position, "position")
    lengths, readings, reachable = None, None, False
    try:
        lengths = leg_lengths(config.geometry, pose)
        readings = leg_commands(config, command, pivot, check=False)
        PoseGuard(config.geometry).accept(pose)
    except KinematicsError as error:
        tell(f"not reachable from home: {error}")
    else:
        reachable = True
        for finding in dead_centre_findings(config.geometry, pose):
            tell(f"warning: {finding.message}")
    print_json({"lengths": lengths, "readings": readings, "reachable": reachable})
    return 0
