"""The EBDK paper's studies of jitter, distribution, speed and samples a packet, and their figure.

python benchmarks/ebdk_studies.py [--seeds 3] [--out docs/images/ebdk_studies.png]
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

from stewart_estimation.numerics.threads import use_one_blas_thread  # noqa: E402

use_one_blas_thread()

import numpy as np  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from PIL import Image  # noqa: E402

import stewart_estimation as se  # noqa: E402
from stewart_estimation.estimation.ebdk.estimator import EbdkEstimator  # noqa: E402
from stewart_estimation.model.log import Log  # noqa: E402
from stewart_estimation.numerics import rotation  # noqa: E402
from stewart_estimation.numerics.arrays import Array  # noqa: E402
from stewart_estimation.simulation.profiles.zeng import trajectory  # noqa: E402
from stewart_estimation.simulation.simulator import record  # noqa: E402
from stewart_estimation.simulation.tracking_error import with_tracking_error  # noqa: E402
from stewart_estimation.system.device_clock import stamp_error  # noqa: E402
from support.drives import ZENG, with_drives  # noqa: E402
from support.zeng import equation_10, mean_error  # noqa: E402

DURATION = 5.0
JITTERS_MS = (0.5, 1.0, 2.0, 3.0, 6.0)
OMEGAS = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0)
PACKET_SIZES = (1, 2, 5, 10)
NAMES = ("Newton", "EBDK, no commands", "paper's filter", "EBDK")
COLOURS = ("#555555", "#009e73", "#e69f00", "#0072b2")


def papers_filter(config: se.Config, log: Log, omega: float) -> float:
    """The mean error of equations 8 and 9 as printed: one Q, and one linearisation."""
    assert log.legs and log.truth and config.ebdk.pose_stddev is not None
    geometry, motion = config.geometry, trajectory(omega).at(log.legs.seconds())
    commanded = motion.pose
    rates = se.leg_rates(geometry, commanded, motion.velocity, motion.angular_velocity)
    variances = config.legs.stddev**2 + (config.legs.time_stddev * rates) ** 2
    process = np.diag(config.ebdk.pose_stddev**2)
    poses, covariance = [], 100 * process
    position, attitude = commanded.position[0], commanded.orientation[0]
    for k, readings in enumerate(log.legs.values - config.ebdk.time_mean * rates):
        if k:
            turn = rotation.difference(commanded.orientation[k], commanded.orientation[k - 1])
            position = position + commanded.position[k] - commanded.position[k - 1]
            attitude = rotation.multiply(rotation.from_rotation_vector(turn), attitude)
            covariance = covariance + process
        jacobian = se.leg_jacobian(geometry, predicted := se.Pose(position, attitude))
        innovation_covariance = jacobian @ covariance @ jacobian.T + np.diag(variances[k])
        gain = covariance @ jacobian.T @ np.linalg.inv(innovation_covariance)
        step = gain @ (readings - se.leg_lengths(geometry, predicted))
        position = position + step[:3]
        attitude = rotation.multiply(rotation.from_rotation_vector(step[3:]), attitude)
        covariance = (np.eye(6) - gain @ jacobian) @ covariance
        poses.append(np.append(position, attitude))
    estimated = se.Pose(*np.hsplit(np.array(poses), [3]))
    return float(equation_10(geometry, estimated, log.truth.poses()).mean())


def study(config: se.Config, seeds: int, omega: float = 1.0) -> Array:
    """Each method's mean error in mm, in the order of NAMES."""
    rows = []
    for seed in range(seeds):
        log = record(config.updated({"simulation.seed": seed}), trajectory(omega), DURATION)
        newton = mean_error(se.GaussNewtonEstimator(config), log)
        alone = mean_error(EbdkEstimator(config), replace(log, command=None))
        ebdk = mean_error(EbdkEstimator(config), log)
        rows.append([newton, alone, papers_filter(config, log, omega), ebdk])
    return 1e3 * np.mean(rows, axis=0)


def jittery(milliseconds: float, *, half_normal: bool = False) -> se.Config:
    lower = 0.0 if half_normal else None
    mean, stddev = stamp_error(milliseconds / 1e3, lower=0.0 if half_normal else -np.inf)
    config = with_drives(ZENG, time_stddev=milliseconds / 1e3, truncate_below=lower)
    return config.updated({"legs.time_stddev": stddev, "ebdk.time_mean": mean})


def packets(size: int) -> list[float]:
    """Newton's and EBDK's errors at the samples, and EBDK's at random times between, in mm."""
    rates = {"simulation.leg_rate": 50.0 * size, "simulation.command_rate": 50.0 * size}
    config = with_drives(jittery(3.0), packet_size=size).updated(rates)
    log = record(config, trajectory(), DURATION)
    assert log.legs and log.truth and log.command
    sent = slice(len(log.legs))
    log = Log(log.legs, command=log.command.select(sent), truth=log.truth.select(sent))
    estimator = EbdkEstimator(config)
    errors = [mean_error(se.GaussNewtonEstimator(config), log), mean_error(estimator, log)]
    times = np.random.default_rng(0).uniform(0.0, DURATION - 0.05, 100)
    poses = [estimator.pose_at(round(seconds * 1e9)) for seconds in times]
    between = se.Pose([p.position for p in poses], [p.orientation for p in poses])
    true = with_tracking_error(config, trajectory()).at(times).pose
    return [1e3 * e for e in (*errors, equation_10(config.geometry, between, true).mean())]


def show(axes: Any, title: str, label: str, x: Any, rows: Any, names: Any, colours: Any) -> None:
    print(f"\n{title}: mean error in mm\n{label:>12}", *(f"{name:>20}" for name in names))
    for value, row in zip(x, rows, strict=True):
        print(f"{value:12g}", *(f"{e:11.2f} ({row[0] / e:5.2f}×)" for e in row))
    for column, name, colour in zip(np.transpose(rows), names, colours, strict=True):
        axes.loglog(x, column, "o-", markersize=3, color=colour, label=name)
    axes.set(title=title, xlabel=label, ylabel="mean error (mm)")
    axes.set_xticks(x, [f"{value:g}" for value in x])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.legend(fontsize=8, frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images" / "ebdk_studies.png")
    arguments = parser.parse_args()
    seeds, figure = arguments.seeds, Figure(figsize=(11, 6.2), constrained_layout=True)
    panels = iter(figure.subplots(2, 3).ravel())
    for title, half in (("Normal jitter", False), ("Half-normal jitter", True)):
        rows = [study(jittery(ms, half_normal=half), seeds) for ms in JITTERS_MS]
        show(next(panels), title, "σ_Y (ms)", JITTERS_MS, rows, NAMES, COLOURS)
    names, colours = ("Newton", "EBDK", "EBDK, random times"), (*COLOURS[::3], "#cc79a7")
    sizes = [packets(size) for size in PACKET_SIZES]
    show(next(panels), "Samples a packet, σ_Y = 3 ms", "N", PACKET_SIZES, sizes, names, colours)
    for ms in (1.0, 3.0, 6.0):
        rows = [study(jittery(ms), seeds, omega) for omega in OMEGAS]
        show(next(panels), f"Speed, σ_Y = {ms:g} ms", "ω (rad/s)", OMEGAS, rows, NAMES, COLOURS)
    figure.savefig(arguments.out, dpi=90)
    Image.open(arguments.out).convert("RGB").quantize(64).save(arguments.out, optimize=True)

    log, start = record(ZENG, trajectory(), 20.0), time.process_time()
    count = sum(1 for _ in EbdkEstimator(ZENG).run(log))
    print(f"\n{1e3 * (time.process_time() - start) / count:.2f} ms of processor time a sample")


if __name__ == "__main__":
    main()
