"""Speed of the kinematics beside its peers, and a check of all poses on random machines.

python benchmarks/kinematics.py [--machines 2000]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

from stewart_estimation.numerics.threads import use_one_blas_thread  # noqa: E402

use_one_blas_thread()

import numpy as np  # noqa: E402
from scipy.optimize import least_squares  # noqa: E402
from scipy.spatial.transform import Rotation  # noqa: E402

import stewart_estimation as se  # noqa: E402
from stewart_estimation.kinematics.assemblies import all_poses  # noqa: E402
from stewart_estimation.numerics.arrays import Array  # noqa: E402
from stewart_estimation.numerics.compiler import is_enabled  # noqa: E402
from support.random_machines import KINDS, faults, random_machine  # noqa: E402

SRS = se.load_config()


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    """Of processor time, which other programs do not add to."""
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def track_by_scipy(rows: Array) -> Array:
    """Levenberg-Marquardt, the quickest of its methods here, on position and rotation vector."""
    base, platform = SRS.geometry.base_joints, SRS.geometry.platform_joints

    def errors(x: Array, lengths: Array) -> Array:
        legs = platform @ Rotation.from_rotvec(x[3:]).as_matrix().T + x[:3] - base
        return np.linalg.norm(legs, axis=1) - lengths

    x = np.append(SRS.geometry.home_pose.position, np.zeros(3))
    for lengths in rows:
        x = least_squares(errors, x, method="lm", xtol=1e-12, ftol=1e-12, args=(lengths,)).x
    return x[:3]


def track(rows: Array) -> Array:
    pose = SRS.geometry.home_pose
    for lengths in rows:
        pose = se.solve_pose(SRS.geometry, lengths, pose)
    return pose.position


def warm_start() -> None:
    log = se.simulate(SRS, "mp1", 15)
    rows = log.legs.values[-300:]
    np.testing.assert_allclose(track(rows), track_by_scipy(rows), atol=1e-10)
    rounds = [(seconds(track, rows), seconds(track_by_scipy, rows)) for _ in range(7)]
    ours, peer = 1e6 * np.median(rounds, axis=0) / len(rows)
    print(f"  warm-started solve_pose   {ours:7.1f} µs, {peer / ours:.0f} times least_squares")
    each = min(seconds(list, se.GaussNewtonEstimator(SRS).run(log)) for _ in range(3))
    print(f"  GaussNewtonEstimator      {1e6 * each / len(log.legs.values):7.1f} µs a sample")


def every_pose() -> None:
    offsets = np.random.default_rng(0).uniform(-0.2, 0.2, (60, 6))
    cases = {"SRS": [(SRS.geometry, se.Pose.from_xyz_rpy(SRS.geometry.home + o)) for o in offsets]}
    cases |= {kind: [random_machine(kind, seed) for seed in range(60)] for kind in KINDS}
    for name, machines in cases.items():
        problems = [(geometry, se.leg_lengths(geometry, pose)) for geometry, pose in machines]
        all_poses(*problems[0])
        times = [1e3 * seconds(all_poses, *problem) for problem in problems]
        print(f"  all poses, {name:<17}{median(times):5.1f} ms (median; longest {max(times):.0f})")


def process_seconds(words: Iterable[str], environment: dict[str, str]) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = used()
    subprocess.run(
        [sys.executable, *words], cwd=ROOT, env=environment, check=True, capture_output=True
    )
    return used() - start


def whole_process() -> None:
    fk = ["-m", "stewart_estimation", "fk", "2.6", "2.7", "2.8", "2.7", "2.65", "2.75"]
    commands = ["-c", "import numpy, yaml"], fk, [*fk, "--all"]
    unset = ("PYTHONDONTWRITEBYTECODE", "STEWART_NUMBA")
    with tempfile.TemporaryDirectory() as cache:  # byte-compiled, as an installed package is
        environment = {k: v for k, v in os.environ.items() if k not in unset}
        environment["PYTHONPYCACHEPREFIX"] = cache
        rounds = [[process_seconds(words, environment) for words in commands] for _ in range(11)]
    peer, *ours = np.median(rounds, axis=0)
    for name, each in zip(("stewart fk", "stewart fk --all"), ours, strict=True):
        print(f"{name:<17}{1e3 * each:4.0f} ms, {each / peer:.2f} times importing numpy and yaml")


def study(count: int) -> bool:
    seeds = range(count // len(KINDS))
    failures = {(k, s): f for k in KINDS for s in seeds if (f := faults(*random_machine(k, s)))}
    print(f"{len(failures)} of {len(seeds) * len(KINDS)} random machines had a fault {failures}")
    return not failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=0, help="check this many, and time nothing")
    if count := parser.parse_args().machines:
        return 0 if study(count) else 1
    whole_process()
    for title, setting in (("plain NumPy", "0"), ("compiled", "1")):
        os.environ["STEWART_NUMBA"] = setting
        if setting == "0" or is_enabled():
            print(title)
            warm_start()
            every_pose()
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
