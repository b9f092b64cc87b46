"""The pose for six full leg lengths, as JSON."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, finite, print_json
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.config_file import load_config
from stewart_estimation.model.pose import Pose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lengths", nargs=6, type=finite, metavar="L", help="m, joint to joint")
    parser.add_argument(
        "--seed", nargs=6, type=finite, metavar=tuple("XYZRPY"), help="start here, not at home"
    )
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    geometry = load_config(arguments.config).geometry
    seed = Pose.from_xyz_rpy(arguments.seed) if arguments.seed else None
    pose = solve_pose(geometry, arguments.lengths, seed)
    residual = abs(leg_lengths(geometry, pose) - arguments.lengths).max()
    found = {"position": pose.position, "orientation": pose.orientation, "residual": residual}
    print_json({"poses": [found]})
    return 0
