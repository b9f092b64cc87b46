"""From the fit's ten numbers of flex to a payload."""

from typing import Any

import numpy as np

from stewart_estimation.calibration.fit.model import Machine
from stewart_estimation.config.machine import Config
from stewart_estimation.model.loads import payload_numbers
from stewart_estimation.numerics.arrays import Array

_FARTHEST = 4.0  # sizes of the machine from the platform's joints, for a centre of mass
_DISC = np.array([0.25, 0.25, 0.5, 0.0, 0.0, 0.0])  # its inertia, for a radius and a mass of 1


def has_payload(config: Config) -> bool:
    legs = config.legs
    return bool(legs.flex.any() or legs.payload_centre.any() or legs.payload_inertia.any())


def is_physical(machine: Machine) -> bool:
    """Whether a mass near the platform, on springs, could flex like this."""
    numbers, geometry = machine.flex_numbers, machine.config.geometry
    moment = numbers[1:4] - numbers[0] * np.array(geometry.centroids[1])
    return bool(np.linalg.norm(moment) < _FARTHEST * geometry.size * numbers[0])


def payload_keys(machine: Machine) -> dict[str, Any]:
    """The payload that the flex shows. If that is not physical, a disc as wide as the platform."""
    geometry = machine.config.geometry
    centre, inertia = np.array(geometry.centroids[1]), _DISC * geometry.size**2
    if is_physical(machine):
        numbers: Array = machine.flex_numbers / machine.flex_numbers[0]
        centre = numbers[1:4]
        inertia = numbers[4:] - payload_numbers(centre, np.zeros(6))[4:]
    return {"legs.payload_centre": centre, "legs.payload_inertia": inertia}
