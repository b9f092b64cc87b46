"""Run the simulated machine and the estimators over DDS, and print their errors as JSON.

The nodes keep to localhost, a ROS domain and a namespace of their own, so they cannot reach a real
machine.
"""

import argparse

from stewart_estimation.cli._common import (
    add_common_arguments,
    error_table,
    positive,
    print_json,
    tell,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.model.config import Config
from stewart_estimation.model.config_file import load_config
from stewart_estimation.model.extras import require
from stewart_estimation.model.resources import resource_path
from stewart_estimation.simulation.profiles import PROFILES, make_profile

_SETTLING = 10.0  # s
_LOOP_SETTLING = 2.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", choices=PROFILES, help="default: the config's, else mp1")
    parser.add_argument("--duration", type=positive, default=30.0, metavar="S", help="default: 30")
    parser.add_argument(
        "--vision",
        action="store_true",
        help="close the loop with simulated cameras (default machine: config/zuo.yaml)",
    )
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    default = resource_path("config/zuo.yaml") if arguments.vision else None
    config = load_config(arguments.config or default)
    config = config.updated({"profile": arguments.profile or config.profile})
    make_profile(config.profile, config.geometry)  # fails here, not in six processes
    if arguments.vision:
        _check_view(config)
    require("rclpy", "ros", "stewart demo")
    from stewart_estimation.analysis.loop_scores import loop_scores
    from stewart_estimation.analysis.scores import rms_errors
    from stewart_estimation.nodes._demo import record_deployment

    duration, deployment = arguments.duration, "vision" if arguments.vision else "sim"
    with Progress("demo") as progress:
        recording = record_deployment(config, deployment, duration, progress.show)
    after = _SETTLING if duration > _SETTLING + 1 else duration / 2
    errors = {
        method: rms_errors(estimates, recording.truth, after)
        for method, estimates in recording.estimates.items()
    }
    if recording.goals is not None and recording.log.pose is not None:
        streams = (recording.goals, recording.log.pose, recording.truth)
        errors.update(loop_scores(config, *streams, min(_LOOP_SETTLING, after)))
    tell(f"{config.profile}, from {after:g} s to {duration:g} s\n{error_table(errors)}")
    print_json({**errors, "samples": len(recording.estimates["ukf"])})
    return 0


def _check_view(config: Config) -> None:
    """Fail now if the cameras cannot see the markers, and not after a long wait for a pose."""
    from stewart_estimation.simulation.cameras import SimulatedCameras
    from stewart_estimation.vision.tracker import StereoTracker

    StereoTracker(config).measure(*SimulatedCameras(config).render(config.geometry.home_pose))
