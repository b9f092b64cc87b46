"""The cost of a fuser step and of `stewart estimate`, against FilterPy's UKF in the same run.

Needs filterpy; the compiled rows need the "fast" extra. `--steps-only` leaves the command out.
`--fleet FOLDER NUMBER...` times `stewart estimate` on those machines of the fleet instead.
"""

import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from stewart_estimation.numerics.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np  # noqa: E402
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter  # noqa: E402

import stewart_estimation as se  # noqa: E402
from stewart_estimation.cli._main import main as stewart  # noqa: E402
from stewart_estimation.config.file import format_config  # noqa: E402
from stewart_estimation.model.log import Log  # noqa: E402
from stewart_estimation.numerics import compiler  # noqa: E402
from stewart_estimation.numerics.arrays import Array  # noqa: E402
from stewart_estimation.system.resources import resource_path  # noqa: E402

ROUNDS, PEER_STEPS = 3, 300
SHORT, LONG = 45, 345  # s; both use numba, and their difference dwarfs the start-up's noise
FLEET_SECONDS = 120
PAPERS_DELAYS = [0.047, 0.047, 0.047, 0.011, 0.011, 0.011]


def rotation_matrix(q: Array) -> Array:
    w, x, y, z = q
    return np.array(
        [
            [w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z],
        ]
    )


def peer(config: se.Config) -> Any:
    """FilterPy on the paper's 16 states (equations 14 to 18, 21 and 23)."""
    geometry = config.geometry
    joints = geometry.platform_joints - config.imu.position

    def advance(state: Array, dt: float, imu: Array) -> Array:
        velocity, q = state[3:6], state[6:10]
        force, rate, matrix = imu[:3] - state[10:13], imu[3:] - state[13:], rotation_matrix(q)
        w, x, y, z = q
        turning = 0.5 * np.array([[-x, -y, -z], [w, -z, y], [z, w, -x], [-y, x, w]])
        acceleration = force + matrix.T @ config.gravity - np.cross(rate, velocity)
        change = np.concatenate([matrix @ velocity, acceleration, turning @ rate, np.zeros(6)])
        state = state + dt * change
        state[6:10] /= np.linalg.norm(state[6:10])
        return state

    def measure(state: Array) -> Array:
        legs = state[:3] + joints @ rotation_matrix(state[6:10]).T - geometry.base_joints
        return np.linalg.norm(legs, axis=1)

    points = MerweScaledSigmaPoints(16, alpha=0.1, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(dim_x=16, dim_z=6, dt=0.01, hx=measure, fx=advance, points=points)
    ukf.x = np.concatenate([geometry.home_pose.position + config.imu.position, np.eye(13)[3]])
    ukf.P = np.diag([1e-4] * 10 + [1.0] * 3 + [1e-2] * 3)
    ukf.Q = np.diag([1e-14] * 3 + [1e-10] * 3 + [1e-12] * 10)
    ukf.R = np.diag(config.legs.stddev**2)
    return ukf


def peer_step(config: se.Config, log: Log) -> float:
    assert log.imu and log.legs
    ukf, start = peer(config), time.process_time()
    for imu, legs in zip(log.imu.values[:PEER_STEPS], log.legs.values, strict=False):
        ukf.predict(imu=imu)
        ukf.update(legs)
    return (time.process_time() - start) / PEER_STEPS


def fuser_step(config: se.Config, log: Log, compiled: bool) -> float:
    """One IMU sample and one leg sample in, one estimate out, once the filter has started."""
    compiler.allow(compiled)
    estimates = se.UkfFuser(config).run(list(log.samples()))
    for _ in range(1000):
        next(estimates)
    start = time.process_time()
    count = sum(1 for _ in islice(estimates, None if compiled else 4000))
    return (time.process_time() - start) / count


def command_time(*words: object, **environment: str) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = used()
    command = [sys.executable, "-m", "stewart_estimation", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return used() - start


def estimate_sample(folder: Path, config: se.Config, *flags: str) -> Callable[[], float]:
    """Times a long simulated log against a short one, for each further estimate."""
    folder.mkdir()
    (file := folder / "config.yaml").write_text(format_config(config), encoding="utf-8")
    for name, duration in (("short", SHORT), ("long", LONG)):
        command_time("simulate", "--config", file, "--out", folder / name, "--duration", duration)

    def measure() -> float:
        short, long = (
            command_time(
                "estimate", folder / name, "--config", file, "--out", folder / "out.csv", *flags
            )
            for name in ("short", "long")
        )
        return (long - short) / ((LONG - SHORT) * config.simulation.imu_rate)

    return measure


def first_estimate(folder: Path) -> float:
    """The time of a short log's estimate with an empty cache, over that without numba."""
    command_time("simulate", "--out", folder / "first", "--duration", 10)
    words = "estimate", folder / "first", "--out", folder / "out.csv"
    ratios = [
        command_time(*words, XDG_CACHE_HOME=str(folder / f"empty{turn}"))
        / command_time(*words, STEWART_NUMBA="0")
        for turn in range(ROUNDS)
    ]
    return float(np.median(ratios))


def fleet_sample(folder: Path, number: int) -> Callable[[], float]:
    """A day of ordinary work on an uncalibrated machine, from CSV files to a CSV file."""
    fleet, score = import_module("fleet"), import_module("score")
    machine = fleet.draw(number)
    log = fleet.record(machine, "day", FLEET_SECONDS)
    files = score.save(folder / str(number), log)
    config = score.save_config(files / "config.yaml", machine.config())
    words = ["estimate", str(files), "--config", str(config), "--out", str(folder / "out.csv")]

    def measure() -> float:
        start = time.process_time()
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            if stewart(words):
                raise RuntimeError(f"stewart estimate refused machine {number}")
        return (time.process_time() - start) / len(log.imu_t)

    measure()  # loads the modules and the kernels
    return measure


def compare(label: str, measure: Callable[[], float], rounds: int = ROUNDS) -> None:
    """Peer and product take turns, so that both meet the same noise."""
    config = se.load_config()
    log = se.simulate(config, "mp1", PEER_STEPS / 100)
    peers, times = [peer_step(config, log)], []
    for _ in range(rounds):
        times.append(measure())
        peers.append(peer_step(config, log))
    pairs = np.column_stack([times, np.add(peers[:-1], peers[1:]) / 2])
    ours, theirs = 1e6 * np.median(pairs, axis=0)
    ratio = np.median(pairs[:, 1] / pairs[:, 0])
    print(f"{label:36}{ours:7.1f} µs{theirs:9.0f} µs{ratio:8.1f}", flush=True)


def on_the_fleet(source: str, numbers: list[str]) -> None:
    sys.path.insert(0, source)
    command_time("compile")
    with tempfile.TemporaryDirectory() as name:
        for number in numbers:
            compare(f"estimate, fleet machine {number}", fleet_sample(Path(name), int(number)), 1)


def main() -> None:
    config, calibrated = (
        se.load_config(),
        se.load_config(resource_path("config/srs_calibrated.yaml")),
    )
    late = config.updated({"imu.delay": PAPERS_DELAYS})
    log = se.simulate(config, "mp1", 200.0)
    with tempfile.TemporaryDirectory() as name:
        if compiler.is_available():
            command_time("compile")
            commands = {
                "estimate, calibrated machine": (calibrated,),
                "estimate, IMU 11 to 47 ms late": (late,),
                "estimate, default config": (config,),
                "estimate --smooth": (config, "--smooth"),
            }
            for label, how in {} if "--steps-only" in sys.argv else commands.items():
                compare(label, estimate_sample(Path(name, label), *how))
            compare("fuser step, compiled", lambda: fuser_step(config, log, True))
        compare("fuser step, NumPy", lambda: fuser_step(config, log, False))
        if compiler.is_available() and "--steps-only" not in sys.argv:
            ratio = first_estimate(Path(name))
            print(f"first estimate, empty cache: {ratio:.2f} times as long as without numba")


if __name__ == "__main__":
    print(f"{'':36}{'ours':>10}{'FilterPy':>12}{'ratio':>8}")
    if sys.argv[1:2] == ["--fleet"]:
        on_the_fleet(sys.argv[2], sys.argv[3:])
    else:
        main()
