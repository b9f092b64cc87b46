"""Leg lengths for a pose, as JSON."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, finite, print_json
from stewart_estimation.kinematics.inverse import leg_lengths, stroke_margin
from stewart_estimation.model.config_file import load_config
from stewart_estimation.model.pose import Pose

_COORDINATES = ("x", "y", "z", "roll", "pitch", "yaw")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for index, name in enumerate(_COORDINATES):
        parser.add_argument(name, type=finite, help="m" if index < 3 else "rad")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    geometry = load_config(arguments.config).geometry
    lengths = leg_lengths(
        geometry, Pose.from_xyz_rpy([getattr(arguments, n) for n in _COORDINATES])
    )
    print_json({"lengths": lengths, "reachable": stroke_margin(geometry, lengths).min() >= 0})
    return 0
