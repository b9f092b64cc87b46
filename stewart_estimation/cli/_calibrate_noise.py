"""Measure the noise of the legs and the IMU by Allan deviation, from a log at rest.

A minute gives the white noise; the IMU's random walks need an hour or more. Of a log with motion,
only the longest still part is used.
"""

import argparse
import io
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stewart_estimation.analysis.report_page import new_figure, save_figure
from stewart_estimation.cli._calibration import (
    Outcome,
    add_calibration_arguments,
    calibrating,
    deliver,
    report_file,
)

if TYPE_CHECKING:
    from stewart_estimation.calibration.noise import ChannelNoise, NoiseCalibration

_UNITS = {"a": ("m/s²/√Hz", "m/s³/√Hz"), "g": ("rad/s/√Hz", "rad/s²/√Hz")}
_HEIGHT = 4.0
_CAPTION = (
    "Allan deviation (points) and the fitted noise (lines). White noise falls with a slope of "
    "-1/2, and a random walk rises with +1/2."
)


def _plot_file(text: str) -> str:
    if Path(text).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"{text} does not end in .png, .svg or .pdf")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_calibration_arguments(parser)
    parser.add_argument(
        "--plot", type=_plot_file, metavar="FILE.png", help="also draw the Allan deviation"
    )


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart --help` can do without.
    from stewart_estimation.calibration.figures import draw_allan
    from stewart_estimation.calibration.noise import calibrate_noise

    with calibrating(arguments, further_output=arguments.plot) as (config, recording, _):
        result = calibrate_noise(config, recording.load())
    channels = result.legs + result.imu
    measured = sum(channel.noise_stddev is not None for channel in channels)
    verdict = (
        f"Measured the noise of {measured} of {len(channels)} channels, "
        f"in {result.still[1] - result.still[0]:.0f} s at rest."
    )
    table = [
        ["", "noise before", "noise", "random walk"],
        *(_row(c, config.geometry.unit) for c in channels),
    ]
    outcome = Outcome(
        "Noise calibration", verdict, table, result.findings, result.config, _facts(result)
    )
    files = report_file(arguments, outcome, partial(draw_allan, result), _HEIGHT, _CAPTION)
    if arguments.plot:
        draw_allan(result, figure := new_figure(height=_HEIGHT))
        save_figure(figure, image := io.BytesIO(), Path(arguments.plot).suffix[1:].lower())
        files[arguments.plot] = image.getvalue()
    deliver(arguments, outcome, files)
    return 0


def _row(channel: "ChannelNoise", leg_unit: str) -> list[str]:
    unit, walk_unit = _UNITS.get(channel.name[0], (leg_unit, ""))
    stddev = channel.noise_stddev
    noise = f"{channel.noise:.2e} " + (
        f"± {stddev / channel.noise:.1%}" if stddev else "(not measured)"
    )
    walk = ""
    if walk_unit and stddev and (allan := channel.allan):
        walk = f"below {allan.walk_limit:.1e} {walk_unit}"
        if allan.walk:
            walk = f"{allan.walk:.2e} {walk_unit} ± {allan.walk_stddev / allan.walk:.0%}"
    return [f"{channel.name} ({unit})", f"{channel.noise_before:.2e}", noise, walk]


def _facts(result: "NoiseCalibration") -> dict[str, Any]:
    imu = result.config.imu
    return {
        "leg_stddev": result.config.legs.stddev,
        "accelerometer_noise_density": imu.accelerometer_noise_density,
        "gyroscope_noise_density": imu.gyroscope_noise_density,
        "accelerometer_random_walk": imu.accelerometer_random_walk,
        "gyroscope_random_walk": imu.gyroscope_random_walk,
        "not_measured": [c.name for c in result.legs + result.imu if c.noise_stddev is None],
        "random_walk_seen": [channel.name for channel in result.imu if channel.walk],
        "still": result.still,
    }
