"""The machine's URDF."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_result
from stewart_estimation.config.file import load_config
from stewart_estimation.description.urdf import format_urdf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    urdf = format_urdf(load_config(arguments.config))
    print_result(arguments, {"urdf": urdf}, urdf.rstrip())
    return 0
