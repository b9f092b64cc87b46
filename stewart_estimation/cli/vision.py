"""The pose that a stereo pair of images shows, as JSON."""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_json
from stewart_estimation.config.file import load_config
from stewart_estimation.vision.images import read_image
from stewart_estimation.vision.stereo_tracker import StereoTracker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("left", metavar="LEFT.png", help="the left camera's image, not rectified")
    parser.add_argument("right", metavar="RIGHT.png", help="the right camera's, taken with it")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    tracker = StereoTracker(load_config(arguments.config))
    measured = tracker.measure(read_image(arguments.left), read_image(arguments.right))
    found = {
        "position": measured.pose.position,
        "orientation": measured.pose.orientation,
        "residual": measured.residual,
        "covariance": measured.covariance,
    }
    print_json({"poses": [found]})
    return 0
