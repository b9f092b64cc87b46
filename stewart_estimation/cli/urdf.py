"""The machine's URDF."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_result
from stewart_estimation.config.file import load_config
from stewart_estimation.description.urdf import format_urdf
from stewart_estimation.hardware.control_urdf import MOCK_PLUGIN, format_control_urdf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ros2-control",
        nargs="?",
        const=MOCK_PLUGIN,
        metavar="PLUGIN",
        help=f"add a <ros2_control> block for this hardware plugin (default: {MOCK_PLUGIN})",
    )
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    config, plugin = load_config(arguments.config), arguments.ros2_control
    urdf = format_control_urdf(config, plugin) if plugin else format_urdf(config)
    print_result(arguments, {"urdf": urdf}, urdf.rstrip())
    return 0
