"""Find the errors of the IMU, the legs and the joints, from a log in motion. It needs no tracker.

Record one to three minutes of legs and IMU, along and about all axes. Of a longer log, the most
informative three minutes are used. Give geometry.tolerance to free the joints, and legs.screw_lead
to look for a periodic error. Only what the data supports is changed.
"""

import argparse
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
    from stewart_estimation.calibration.machine.result import MachineCalibration, Quantity

_CAPTION = (
    "Above: the IMU's readings minus those that the legs imply, by the old and new config. Below: "
    "what the new config adds to each leg's reading, and the residual on held-out parts of the log."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_calibration_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # These load SciPy, which `stewart --help` can do without.
    from stewart_estimation.calibration.figures import draw_machine_fit
    from stewart_estimation.calibration.machine.calibrate import calibrate_machine

    with calibrating(arguments, needs=("legs", "imu")) as (config, recording, progress):
        result = calibrate_machine(config, recording, progress.begin)
    table, facts = _table(result.found), _facts(result)
    outcome = Outcome(
        "Machine calibration", result.summary(), table, result.findings, result.config, facts
    )
    draw = partial(draw_machine_fit, result)
    deliver(arguments, outcome, report_file(arguments, outcome, draw, 9.5, _CAPTION))
    return 0


def _table(found: list["Quantity"]) -> list[list[str]]:
    """A row for each quantity, under a heading wherever its parts are others."""
    from stewart_estimation.calibration.machine.result import SHOWN_UNITS

    table: list[list[str]] = []
    parts = None
    for quantity in found:
        blanks = [""] * (6 - len(quantity.parts))
        if quantity.parts != parts:
            table.append(["", *(parts := quantity.parts), *blanks, "±"])
        scale, unit = SHOWN_UNITS[quantity.unit]
        cells = [f"{round(scale * value, 3) + 0.0:.3f}" for value in quantity.values]
        stddev = "" if quantity.stddev is None else f"{scale * quantity.stddev.max():.2g}"
        table.append([f"{quantity.name} ({unit})", *cells, *blanks, stddev])
    return table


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
        "absolute": result.absolute._asdict(),
        "movement": result.movement._asdict(),
        "seconds_used": result.seconds_used,
        "poses_used": result.poses_used,
    }
