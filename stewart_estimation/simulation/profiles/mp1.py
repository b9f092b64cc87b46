"""Miletović, section 4.1: a circle of 0.5 m in 5 s, with 10°/s of roll and pitch."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home


def make(geometry: Geometry) -> SineProfile:
    tilt = np.radians(10.0) / (2 * np.pi * 0.4)
    quarter = np.pi / 2
    tones = [(0, 0.5, 0.2, quarter), (1, 0.5, 0.2, 0), (3, tilt, 0.4, 0), (4, tilt, 0.4, quarter)]
    return about_home(geometry, tones, fade_in=10.0)
