"""The joints from measured poses: `stewart calibrate geometry`."""

from stewart_estimation.calibration.geometry.calibrate import (
    GeometryCalibration,
    calibrate_geometry,
)

__all__ = ["GeometryCalibration", "calibrate_geometry"]
