"""Find the IMU's delays, mounting angles and position, from a log in motion.

Record about a minute of motion along and about all six axes, at up to 2 Hz. What the motion did not
excite is named, and keeps the config's value.
"""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING, Any

from stewart_estimation.cli._calibration import (
    Outcome,
    add_calibration_arguments,
    calibrating,
    deliver,
    report_file,
)

if TYPE_CHECKING:
    from stewart_estimation.calibration.imu import ImuCalibration

_UNITS = 6 * [(1e3, "ms")] + 3 * [(180 / math.pi, "deg")] + 3 * [(1e3, "mm")]
_CAPTION = (
    "The IMU against the motion of the legs, with the old config and with the new. "
    "Blanks are gaps and faults, which were left out."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_calibration_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart --help` can do without.
    from stewart_estimation.calibration.figures import draw_imu_fit
    from stewart_estimation.calibration.imu import UNKNOWNS, calibrate_imu

    with calibrating(arguments, needs=("legs", "imu")) as (config, recording, _):
        result = calibrate_imu(config, recording)
    table = _table(UNKNOWNS, result)
    angles = (
        " ".join(f"{math.degrees(a):.2f}" for a in c.imu.rpy) for c in (config, result.config)
    )
    table.append(["roll pitch yaw (deg)", *angles, ""])
    outcome = Outcome(
        "IMU calibration", _verdict(result), table, result.findings, result.config, _facts(result)
    )
    draw = partial(draw_imu_fit, result)
    deliver(arguments, outcome, report_file(arguments, outcome, draw, 6.5, _CAPTION))
    return 0


def _verdict(result: "ImuCalibration") -> str:
    found, count = result.excited.sum(), len(result.excited)
    if not found:
        return "Nothing was calibrated: the log has too little motion."
    share = f"all {count}" if found == count else f"{found} of the {count}"
    return f"Found {share} values, from {result.seconds_used:.0f} s of the log."


def _table(names: tuple[str, ...], result: "ImuCalibration") -> list[list[str]]:
    table = [["", "before", "after", "standard deviation"]]
    for i, (name, (scale, unit)) in enumerate(zip(names, _UNITS, strict=True)):
        before, after, stddev = (scale * v[i] for v in (result.before, result.after, result.stddev))
        found = [f"{after:.3f}", f"{stddev:.2g}"] if result.excited[i] else ["kept", "not excited"]
        table.append([f"{name} ({unit})", f"{before:.3f}", *found])
    return table


def _facts(result: "ImuCalibration") -> dict[str, Any]:
    imu, stddev = result.config.imu, [None if math.isnan(s) else s for s in result.stddev.tolist()]
    return {
        "delay": imu.delay,
        "delay_stddev": stddev[:6],
        "rpy": imu.rpy,
        "angle_stddev": stddev[6:9],
        "position": imu.position,
        "position_stddev": stddev[9:],
        "not_excited": result.not_excited,
        "seconds_used": result.seconds_used,
    }
