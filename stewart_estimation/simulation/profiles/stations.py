"""100 still poses spread through the workspace, for calibration: 2 s at each, 3 s to the next."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._waypoints import Waypoints, from_home


def make(geometry: Geometry) -> Waypoints:
    # Kronecker's sequence: however early the run is stopped, the poses so far are spread evenly.
    shares = 2 * (np.outer(np.arange(1, 100), np.sqrt([2, 3, 5, 7, 11, 13])) % 1.0) - 1
    reach = np.concatenate([np.array([0.25, 0.25, 0.15]) * geometry.size, np.radians([10, 10, 15])])
    return from_home(geometry, shares * reach, rest=2.0, move=3.0, ramp=1.5)
