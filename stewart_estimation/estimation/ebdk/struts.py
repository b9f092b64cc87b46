"""The legs as EBDK measures them: as the struts that their coordinates stand for.

A crank's or slider's reading says where its rod starts, and the rod's length is the measurement.
That is the paper's linear leg again, in metres, and it stays linear at a dead centre.
"""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.model import legs
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Struts:
    readings: Array  # each leg's latest
    coordinates: Array  # the same, calibrated
    lower_joints: Array
    lengths: Array  # NaN for a leg that was not read at this stamp

    @classmethod
    def of(
        cls, geometry: Geometry, readings: Array, coordinates: Array, present: Array
    ) -> "Struts":
        lower_joints, lengths = legs.struts(geometry.legs, coordinates)
        return cls(
            readings.copy(), coordinates.copy(), lower_joints, np.where(present, lengths, np.nan)
        )
