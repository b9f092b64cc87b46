"""Zuo, section 4: all six axes at uniform speeds for 20 s. It rests 3 s before, and comes back."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._waypoints import Waypoints, from_home

_PLATFORM_RADIUS = 0.6  # m, in the paper


def make(geometry: Geometry) -> Waypoints:
    travel = np.array([0.15, 0.15, 0.05]) * min(1.0, round(geometry.size / _PLATFORM_RADIUS, 3))
    end = np.concatenate([travel, np.radians([5.0, 5.0, 10.0])])
    return from_home(geometry, [end], rest=3.0, move=20.0, ramp=2.0)
