"""What `calibrate_machine` gives, and the same in plain words."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stewart_estimation.calibration.fit.misfit import Comparison
from stewart_estimation.config.machine import Config
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import Array

# For each SI unit: the factor to the one that is shown, and its name.
SHOWN_UNITS = {"s": (1e3, "ms"), "m": (1e3, "mm"), "rad": (180 / math.pi, "deg"), "": (100.0, "%")}
_SENSOR_UNITS = {"accelerometer": "m/s²", "gyroscope": "rad/s"}
_OF_A_LEG = ("backlash", "periodic error", "sag at home", "delay", "servo lag", "dead band")

HeldOut = dict[str, tuple[float, float]]  # each sensor's RMS residual, before and after


def shown(value: float, unit: str) -> str:
    factor, name = SHOWN_UNITS[unit]
    return f"{float(f'{factor * value:.2g}'):g} {name}"


def residual_left(held_out: HeldOut) -> float:
    """The two sensors' residuals, after over before, multiplied. Under 1 is a gain."""
    return math.prod(after / before for before, after in held_out.values() if before)


@dataclass(frozen=True, eq=False)
class Quantity:
    """One result, such as the backlash, for each of its `parts`. In SI units."""

    name: str
    unit: str
    parts: tuple[str, ...]
    values: Array
    stddev: Array | None  # None for what is itself a standard deviation


class PoseError(NamedTuple):
    """The RMS length of an error, in m and rad."""

    position: float
    attitude: float

    def __str__(self) -> str:
        return f"{shown(self.position, 'm')} and {shown(self.attitude, 'rad')}"


@dataclass(frozen=True, eq=False)
class MachineCalibration:
    config: Config  # with the results in it
    found: list[Quantity]  # empty if the config stays as it was
    not_found: list[str]  # looked for, but the data does not support them
    not_excited: list[str]
    held_out: HeldOut
    absolute: PoseError  # of the pose near home, against base_link
    movement: PoseError  # of a movement as large as those of the log
    seconds_used: float
    poses_used: int
    findings: list[Finding]  # about the log and the fit
    flaws: list[Finding]  # about the machine: where it differs from the old config
    comparison: Comparison
    corrections: Array  # what is added to each leg, at the comparison's times

    def summary(self) -> str:
        """A few lines for the machine's owner."""
        used = f"{self.seconds_used:.0f} s of the log"
        if self.poses_used:
            used += f" and {self.poses_used} measured poses"
        if not self.found:
            return f"The config stays as it was: {used} gave no reason to change it."
        lines = [f"Calibrated from {used}."]
        for quantity in self.found:
            if quantity.name in _OF_A_LEG and quantity.values.any():
                worst = abs(quantity.values).argmax()
                size = shown(abs(quantity.values[worst]), quantity.unit)
                lines.append(f"Leg {worst + 1} has {size} of {quantity.name}, and no leg has more.")
        if self.not_found:
            lines.append(f"The log shows no need to change {', '.join(self.not_found)}.")
        lines += [
            f"On held-out data, the {name} differs from the legs by {after:.2g} "
            f"{_SENSOR_UNITS[name]}, where it did by {before:.2g}."
            for name, (before, after) in self.held_out.items()
        ]
        lines.append(f"A movement is now known to {self.movement}.")
        lines.append(f"The absolute pose is known to {self.absolute}.")
        if self.config.geometry.tolerance:
            lines.append(
                "That includes geometry.tolerance: legs and an IMU cannot see where the base "
                "stands. Only measured poses can lower it (stewart calibrate geometry)."
            )
        return "\n".join(lines)
