"""Logs of an IMU that is not where and when its config says."""

from dataclasses import replace

import numpy as np

from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import to_ns
from stewart_estimation.simulation.profiles._sines import about_home
from stewart_estimation.simulation.simulator import Simulator

# 0.5 ms, 0.02° and 1 mm
FLOOR = np.repeat([5e-4, np.radians(0.02), 1e-3], [6, 3, 3])


def misplaced(config, **changes):
    """With delays of 10 to 50 ms, and 1° and 15 mm of mounting error."""
    true = {
        "delay": [0.05, 0.04, 0.03, 0.01, 0.015, 0.02],
        "rpy": config.imu.rpy + (0.01, -0.008, 0.012),
        "position": config.imu.position + (0.01, -0.01, 0.005),
    }
    return config.updated({f"simulation.imu.{k}": v for k, v in (true | changes).items()})


def imu_errors(calibrated, config):
    """Delays, angles and position of one config, less the simulator's true ones in another."""
    found, true = calibrated.imu, config.simulation.imu.applied_to(config.imu)
    turn = rotation.difference(
        found.pose_in_platform.orientation, true.pose_in_platform.orientation
    )
    return np.concatenate([found.delay - true.delay, turn, found.position - true.position])


def log_of_tones(config, tones, duration):
    """Rows of axis, amplitude, frequency and phase, in full motion from the first sample."""
    return Simulator(config, about_home(config.geometry, tones, 0.0)).advance(to_ns(duration)).log


def altered(log, stream, change):
    series = getattr(log, stream)
    return replace(log, **{stream: Series(series.stamps_ns, change(series.values.copy()))})
