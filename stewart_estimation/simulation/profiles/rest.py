"""Standing still at home."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home


def make(geometry: Geometry) -> SineProfile:
    return about_home(geometry, np.empty((0, 4)), fade_in=0.0)
