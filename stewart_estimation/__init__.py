"""State estimation for Stewart platforms.

The names in `__all__` are the public Python API. Every module below this one is private.
"""

import importlib
import inspect
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that a node can set up BLAS first, and `stewart fk` starts quickly.
_EXPORTS = {
    "config.machine": ["Config"],
    "config.file": ["load_config"],
    "model.errors": [
        "StewartError",
        "ConfigError",
        "LogError",
        "KinematicsError",
        "NoPoseError",
        "SingularPoseError",
    ],
    "model.estimate": ["Estimate"],
    "model.estimate_arrays": ["EstimateArrays"],
    "model.log": ["Log"],
    "model.pose": ["Pose"],
    "kinematics.leg_commands": ["leg_commands"],
    "kinematics.inverse": ["leg_lengths", "leg_rates", "leg_jacobian", "stroke_margin"],
    "kinematics.forward": ["solve_pose"],
    "kinematics.assemblies": ["all_poses"],
    "estimation.ebdk.estimator": ["EbdkEstimator"],
    "estimation.ukf.smoother.smoother": ["smooth"],
    "vision.stereo_tracker": ["StereoTracker"],
    "simulation.cameras": ["SimulatedCameras"],
    "estimation.gauss_newton": ["GaussNewtonEstimator"],
    "estimation.ukf.fuser": ["UkfFuser"],
    "estimation.ukf.sensors.external": ["Sensor"],
    "logs.reading": ["read_log"],
    "logs.reading.estimate_file": ["read_estimate"],
    "simulation.simulator": ["simulate"],
    "calibration.machine.calibrate": ["calibrate_machine"],
    "analysis.estimating": ["estimate"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    if inspect.isfunction(value):
        from stewart_estimation.model.arguments import with_checked_arguments

        value = with_checked_arguments(value)
        value.__module__ = __name__  # so that pickle finds the wrapper
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
