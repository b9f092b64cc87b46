"""What `calibrate machine` gains: each machine is calibrated on one log and judged on another.

python benchmarks/machine_calibration.py [--profile excite] [--seconds 120] [--seed 0]
    [--judged-on multisine] [CASE...]
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from stewart_estimation import Config, GaussNewtonEstimator, load_config, read_log, simulate
from stewart_estimation.calibration.machine.calibrate import calibrate_machine
from stewart_estimation.model.log import Log
from stewart_estimation.system.resources import resource_path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.calibrated import FLEX, Outcome, as_built, judged, with_backlash
from support.multibody import MEMS, multibody_config, multibody_log

Recorder = Callable[[Config, str, float, int], Log]
_JUDGED, _SETTLED = 30.0, 10.0  # s of the other log, and those of them that do not count


def _with_backlash(form: str, config: Config, profile: str, seconds: float, seed: int) -> Log:
    return with_backlash(config, simulate(config, profile, seconds, seed), form, 1e-4)


def _cases(seed: int) -> dict[str, tuple[Config, Recorder]]:
    random, srs = np.random.default_rng(seed), multibody_config()
    scale = {"imu_scale": 1 + random.normal(0, 0.01, 6)}
    periodic = np.pad(random.normal(0, 1.4e-5, (6, 2)), ((0, 0), (0, 2)))
    flaws = as_built(
        srs.updated({"legs.screw_lead": 0.01}), **FLEX, **scale, periodic_error=periodic
    )
    base, platform = random.normal(0, 1e-3, (2, 6, 3))
    joints = {
        "base_joints": base,
        "platform_joints": platform,
        "leg_offset": random.normal(0, 1e-3, 6),
    }
    loose = srs.updated({"geometry.tolerance": 1e-3})
    examples = ("srs_flawed", "desktop_servo_no_feedback")
    flawed, servos = (load_config(resource_path(f"config/{name}.yaml")) for name in examples)
    return {
        "mujoco": (srs, multibody_log),
        "mujoco_mems": (multibody_config(**MEMS), multibody_log),
        "together": (as_built(flaws, backlash=1e-4), simulate),
        "together_driven": (as_built(flaws, backlash=1e-4), partial(simulate, actuators=True)),
        "together_soft_backlash": (flaws, partial(_with_backlash, "soft")),
        "together_sensor_backlash": (flaws, partial(_with_backlash, "sensor")),
        "joints": (as_built(loose, **joints, **scale), simulate),
        "low_pass": (as_built(srs, imu_time_constant=1 / (2 * np.pi * 20)), simulate),
        "late_legs": (as_built(srs, leg_delay=0.01), simulate),
        "perfect_mems": (loose.updated(MEMS), simulate),
        "srs_flawed": (flawed, simulate),
        "servos": (servos, simulate),
    }


def _row(name: str, outcome: Outcome) -> str:
    errors, stated = np.array(outcome[:3]), np.array(outcome[3:6])
    sizes = (*(1e6 * errors[:2]), 1e3 * errors[2], 1e6 * outcome.position_in_fitted_frames)
    return f"  {name:12}" + "".join(f"{v:12.3g}" for v in (*sizes, *(errors / stated)[::2]))


def _report(name: str, config: Config, log: Log, other: Log, after: float) -> None:
    start = time.process_time()
    result = calibrate_machine(config, log)
    found = ", ".join(q.name for q in result.found if q.stddev is not None) or "nothing"
    print(f"{name}: {time.process_time() - start:.0f} s of CPU found {found}")
    print(_row("legs alone", judged(config, other, after, GaussNewtonEstimator)))
    print(_row("calibrated", judged(result.config, other, after)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--profile", default="excite", help="of the log that is calibrated on")
    parser.add_argument("--judged-on", default="multisine", help="the other log's profile")
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--real", nargs=2, metavar=("LOG", "CONFIG"), help="judged on itself")
    arguments = parser.parse_args()
    heads = ("position µm", "angle µrad", "speed mm/s", "fitted µm", "pos./stated", "sp./stated")
    print(" " * 14 + "".join(f"{head:>12}" for head in heads))
    if arguments.real:
        log = read_log(arguments.real[0])
        return _report("real", load_config(arguments.real[1]), log, log, after=15.0)
    cases, seed = _cases(arguments.seed), 2 * arguments.seed
    for name in arguments.cases or cases:
        config, record = cases[name]
        log = record(config, arguments.profile, arguments.seconds, seed)
        other = record(config, arguments.judged_on, _JUDGED, seed + 1)
        _report(name, config, log, other, _SETTLED)


if __name__ == "__main__":
    main()
