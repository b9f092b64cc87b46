"""State estimation for Stewart platforms.

The names in `__all__` are the public Python API. Every module below this one is private.
"""

import importlib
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
    "model.pose": ["Pose"],
    "kinematics.inverse": ["leg_lengths", "leg_rates", "leg_jacobian", "stroke_margin"],
    "kinematics.forward": ["solve_pose"],
    "kinematics.assemblies": ["all_poses"],
    "estimation.ebdk.estimator": ["EbdkEstimator"],
    "estimation.ukf.smoother": ["smooth"],
    "vision.stereo_tracker": ["StereoTracker"],
    "simulation.cameras": ["SimulatedCameras"],
    "estimation.gauss_newton": ["GaussNewtonEstimator"],
    "estimation.ukf.fuser": ["UkfFuser"],
    "logs.reading": ["read_log"],
    "simulation.simulator": ["simulate"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
