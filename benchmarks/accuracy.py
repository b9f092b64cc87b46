"""The fuser's errors in each case that the results page lists. All are simulated.

With the path of a real log and its configs, `benchmarks/accuracy.py LOG CONFIG...` scores those.
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

import stewart_estimation as se
from stewart_estimation.analysis.scores import errors
from stewart_estimation.estimation.ukf.smoother.smoother import smooth
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Log

DELAYS = [0.01, 0.05, 0.03, 0.02, 0.04, 0.015]


def show(label: str, estimates: Iterable[se.Estimate], log: Log, start: float, end: float) -> None:
    assert log.truth is not None
    found = [e for e in estimates if start <= e.stamp_ns / 1e9 <= end]
    error = errors(tabulate(found), log.truth)
    lengths = 1e6 * np.linalg.norm(error.values.reshape(-1, 3, 3), axis=2)
    position, attitude, velocity = np.sqrt(np.mean(lengths**2, axis=0))
    covariances = {e.stamp_ns: e.covariance[:9, :9] for e in found}
    rows = zip(error.stamps_ns.tolist(), error.values, strict=True)
    nees = np.mean([row @ np.linalg.solve(covariances[stamp], row) for stamp, row in rows])
    z = np.array([e.innovation / e.innovation_stddev for e in found if e.innovation is not None])
    within = f"{100 * np.mean(np.abs(z[np.isfinite(z)]) < 2):.1f}%" if len(z) else ""
    print(
        f"{label:44}{position:9.1f}{lengths[:, 0].max():9.0f}{attitude:9.1f}"
        f"{velocity / 1e3:10.3f}{nees:9.1f}{within:>9}",
        flush=True,
    )


def fused(label: str, profile: str, changes: dict[str, Any], span: tuple[int, int]) -> None:
    config = se.load_config().updated(changes)
    log = se.simulate(config, profile, span[1])
    show(label, se.UkfFuser(config).run(log), log, *span)


def simulated() -> None:
    config = se.load_config()
    for profile in ("mp1", "mp2", "multisine"):
        log = se.simulate(config, profile, 60)
        show(f"{profile}, Gauss-Newton", se.GaussNewtonEstimator(config).run(log), log, 20, 60)
        estimates = list(se.UkfFuser(config).run(log))
        show(f"{profile}, fuser", estimates, log, 20, 60)
        true = np.append(config.simulation.accelerometer_bias, config.simulation.gyroscope_bias)
        off = np.array([e.imu_bias for e in estimates[2000:]]) - true
        worst = np.linalg.norm(off.reshape(-1, 2, 3), axis=2).max(axis=0)
        print(f"  biases within {worst[0]:.1e} m/s² and {worst[1]:.1e} rad/s")
        show(f"{profile}, smoother", smooth(config, log), log, 20, 60)
    faults = "simulation.faults."
    fused("legs 10 ms late, known", "multisine", {"legs.delay": 0.01}, (20, 60))
    fused("delays of 10 to 50 ms, known", "multisine", {"imu.delay": DELAYS}, (20, 60))
    unknown = {"simulation.imu.delay": DELAYS}
    fused("the same, unknown", "multisine", unknown, (20, 60))
    fused("the same, tracked online", "multisine", {**unknown, "fuser.track_delay": True}, (20, 60))
    fused("leg 1 frozen for 5 s", "mp1", {faults + "leg_frozen": [1, 20, 25]}, (20, 25))
    fused("leg 4 missing for 5 s", "mp1", {faults + "leg_missing": [4, 20, 25]}, (20, 25))
    fused("from 1 s after 5 s with no legs", "mp1", {faults + "leg_missing": [0, 20, 25]}, (26, 30))
    fused("IMU stopped", "mp1", {faults + "imu_dropouts": [20, 60]}, (20, 40))


def recorded(path: str, configs: list[str]) -> None:
    log = se.read_log(path)
    for name in configs:
        config, label = se.load_config(name), name.rpartition("/")[2]
        fixed = config.updated({"fuser.adaptive": False})
        show(f"{label}, Gauss-Newton", se.GaussNewtonEstimator(config).run(log), log, 15, np.inf)
        show(f"{label}, fuser, not adapting", se.UkfFuser(fixed).run(log), log, 15, np.inf)
        show(f"{label}, fuser", se.UkfFuser(config).run(log), log, 15, np.inf)
        show(f"{label}, smoother", smooth(config, log), log, 15, np.inf)


if __name__ == "__main__":
    print(f"{'':44}{'µm':>9}{'worst':>9}{'µrad':>9}{'mm/s':>10}{'NEES':>9}{'in 2σ':>9}")
    if sys.argv[1:]:
        recorded(sys.argv[1], sys.argv[2:])
    else:
        simulated()
