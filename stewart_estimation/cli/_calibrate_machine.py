"""Find the errors of the IMU, the legs and the joints, from a log in motion. It needs no tracker.

Record one to three minutes of legs and IMU, along and about all axes and over most of the stroke,
as the profile `excite` moves. Give geometry.tolerance to free the joints, and legs.screw_lead to
look for a periodic error. Only what the data supports is changed.
"""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING, Any

from stewart_estimation.cli._calibration import (
    Outcome,
    add_calibration_arguments,
    calibrated,
    deliver,
    report_file,
)

if TYPE_CHECKING:
    from stewart_estimation.calibration.machine.calibrate import MachineCalibration
    from stewart_estimation.calibration.machine.summary import Quantity

_UNITS = {"s": (1e3, "ms"), "m": (1e3, "mm"), "rad": (180 / math.pi, "deg"), "": (100.0, "%")}
_SENSOR_UNITS = {"accelerometer": "m/s²", "gyroscope": "rad/s"}
_OF_A_LEG = ("backlash", "periodic error", "sag at home", "delay", "servo lag", "dead band")
_CAPTION = (
    "Above: what the IMU read less what the legs say, with the old config and with the new. Below: "
    "what the new config adds to each leg's reading, and the residual on held-out parts of the log."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_calibration_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart --help` can do without.
    from stewart_estimation.calibration.figures import draw_machine_fit
    from stewart_estimation.calibration.machine.calibrate import calibrate_machine

    _, result = calibrated(arguments, calibrate_machine, needs=("legs", "imu"))
    table, facts = _table(result.found), _facts(result)
    outcome = Outcome(
        "Machine calibration", _verdict(result), table, result.findings, result.config, facts
    )
    draw = partial(draw_machine_fit, result)
    deliver(arguments, outcome, report_file(arguments, outcome, draw, 9.5, _CAPTION))
    return 0


def _table(found: list["Quantity"]) -> list[list[str]]:
    """A row for each quantity, under a heading wherever its parts are others."""
    table: list[list[str]] = []
    parts = None
    for quantity in found:
        blanks = [""] * (6 - len(quantity.parts))
        if quantity.parts != parts:
            table.append(["", *(parts := quantity.parts), *blanks, "±"])
        scale, unit = _UNITS[quantity.unit]
        cells = [f"{round(scale * value, 3) + 0.0:.3f}" for value in quantity.values]
        stddev = "" if quantity.stddev is None else f"{scale * quantity.stddev.max():.2g}"
        table.append([f"{quantity.name} ({unit})", *cells, *blanks, stddev])
    return table


def _verdict(result: "MachineCalibration") -> str:
    used = f"{result.seconds_used:.0f} s of the log"
    if result.poses_used:
        used += f" and {result.poses_used} measured poses"
    if not result.found:
        return f"The config stays as it was: {used} showed nothing to correct."
    lines = [f"Calibrated from {used}."]
    for quantity in result.found:
        if quantity.name in _OF_A_LEG and quantity.values.any():
            worst, (scale, unit) = abs(quantity.values).argmax(), _UNITS[quantity.unit]
            size = f"{scale * abs(quantity.values[worst]):.2g} {unit}"
            lines.append(f"Leg {worst + 1} has {size} of {quantity.name}, the most of the six.")
    if result.not_found:
        lines.append(f"The log shows no need to change {', '.join(result.not_found)}.")
    lines += [
        f"On held-out data, the {name} differs from the legs by {after:.2g} "
        f"{_SENSOR_UNITS[name]}, where it did by {before:.2g}."
        for name, (before, after) in result.held_out.items()
    ]
    return "\n".join(lines)


def _facts(result: "MachineCalibration") -> dict[str, Any]:
    return {
        "found": {
            q.name: {"unit": q.unit, "of": q.parts, "values": q.values, "stddev": q.stddev}
            for q in result.found
        },
        "not_found": result.not_found,
        "not_excited": result.not_excited,
        "held_out": {
            name: {"before": before, "after": after}
            for name, (before, after) in result.held_out.items()
        },
        "seconds_used": result.seconds_used,
        "poses_used": result.poses_used,
    }
