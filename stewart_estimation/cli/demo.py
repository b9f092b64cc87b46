"""Run the simulated machine and the estimators over DDS, and print their errors as JSON.

The nodes use only localhost, and a ROS domain and a namespace of their own, so they cannot reach a
real machine.
"""

import argparse
import math

from stewart_estimation.cli._common import (
    add_common_arguments,
    error_table,
    positive,
    print_json,
    tell,
)
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import default_config_path, load_config
from stewart_estimation.config.machine import Config
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.as_built import has_flaws
from stewart_estimation.simulation.profiles import PROFILE_HELP, with_profile
from stewart_estimation.system.extras import require
from stewart_estimation.system.files import check_output, refuse_overwrite
from stewart_estimation.system.resources import resource_path

_SETTLING, _LESSON = 10.0, 30.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", help=f"{PROFILE_HELP} (default: the config's, else mp1)")
    parser.add_argument("--duration", type=positive, default=30.0, metavar="S", help="default: 30")
    parser.add_argument(
        "--vision",
        action="store_true",
        help="close the loop with simulated cameras (default machine: config/zuo.yaml)",
    )
    parser.add_argument(
        "--calibrate",
        action=argparse.BooleanOptionalAction,
        help="then calibrate the running machine, and print the errors again (default: if the "
        f"simulated machine has flaws and no closed loop, and the run lasts {_LESSON:g} s or more)",
    )
    parser.add_argument("--report", metavar="FILE.html", help="also write a report")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    default = resource_path("config/zuo.yaml") if arguments.vision else default_config_path()
    config = load_config(arguments.config or default)
    config = with_profile(config, arguments.profile)  # check it before the nodes start
    if arguments.report:
        refuse_overwrite(arguments.report, [arguments.config or default])
        check_output(arguments.report)
    if arguments.vision:
        _check_view(config)
    require("rclpy", "ros", "stewart demo")
    from stewart_estimation.analysis.estimate_report import write_estimate_report
    from stewart_estimation.analysis.loop_run import LoopRun
    from stewart_estimation.analysis.scores import error_in_fitted_frames, rms_errors
    from stewart_estimation.nodes._demo import record_deployment

    duration, deployment = arguments.duration, "vision" if arguments.vision else "sim"
    calibrates = arguments.calibrate
    if calibrates is None:
        has_loop = arguments.vision or config.controller.profile_frame == "level"
        calibrates = has_flaws(config.simulation) and duration >= _LESSON and not has_loop
    with Progress("demo") as progress:
        recording = record_deployment(config, deployment, duration, progress.show, calibrates)
    for node, message in recording.warnings.items():
        tell(f"warning: {node}: {message}")
    after = _SETTLING if duration > _SETTLING + 1 else duration / 2
    errors = {
        method: rms_errors(estimates, recording.truth, after)
        for method, estimates in recording.estimates.items()
    }
    tell(f"{config.profile}, from {after:g} s to {duration:g} s\n{error_table(errors)}")
    if recording.at_sea:
        errors.update(_tell_sea_errors(config, recording.truth, recording.at_sea, after))
    if calibration := recording.calibration:
        tell(calibration.reply)
        if calibration.estimates and calibration.truth:
            errors["ukf_calibrated"] = rms_errors(calibration.estimates, calibration.truth)
            tell(error_table({"before": errors["ukf"], "after": errors["ukf_calibrated"]}))
            before = error_in_fitted_frames(recording.estimates["ukf"], recording.truth, after)
            since = error_in_fitted_frames(calibration.estimates, calibration.truth)
            tell(
                "Legs and an IMU cannot see where the base stands. Without that part, the position "
                f"error was {1e6 * before:.0f} µm, and is now {1e6 * since:.0f} µm."
            )
    name = f"demo of {config.profile}"
    if recording.goals is not None:
        loop = LoopRun(config, recording.log, recording.goals)
        errors.update(loop_errors := loop.rms_errors())
        tell(f"the pose loop\n{error_table(loop_errors)}")
        if arguments.report:
            loop.report(name).write(arguments.report)
    elif arguments.report:
        write_estimate_report(arguments.report, config, recording.log, name)
    print_json({**errors, "samples": len(recording.estimates["ukf"])})
    return 0


def _tell_sea_errors(
    config: Config, truth: Series, at_sea: dict[str, Series], after: float
) -> dict[str, dict[str, float]]:
    from stewart_estimation.analysis.sea_scores import base_errors, holding_errors

    errors = {"base": base_errors(at_sea["base"], at_sea["base_truth"], after)}
    if "level_goal" in at_sea:
        errors |= holding_errors(config, at_sea["base_truth"], truth, at_sea["level_goal"], after)
    labels = {"base": "base/odom", "held": "platform, held", "not_held": "platform, if not held"}
    lines = [f"{'RMS error in level':<24}{'heave':>12}{'tilt':>12}"]
    for name, error in errors.items():
        heave, tilt = 1e3 * error["heave"], math.degrees(error["tilt"])
        lines.append(f"{labels[name]:<24}{heave:>9.1f} mm{tilt:>11.3f}°")
    tell("\n".join(lines))
    return errors


def _check_view(config: Config) -> None:
    """Fail now if the cameras cannot see the markers, and not after a long wait for a pose."""
    from stewart_estimation.simulation.cameras import SimulatedCameras
    from stewart_estimation.vision.stereo_tracker import StereoTracker

    StereoTracker(config).measure(*SimulatedCameras(config).render(config.geometry.home_pose))
