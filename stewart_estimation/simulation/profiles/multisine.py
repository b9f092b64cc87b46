"""Four tones on each axis, from 0.1 to 2 Hz, with no frequency on two axes."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home


def make(geometry: Geometry) -> SineProfile:
    hertz = np.round(np.geomspace(0.1, 2.0, 24), 2)
    order = np.arange(24)
    axes = order % 6
    # Equal speed in every tone below 0.5 Hz, and equal acceleration above.
    speed = np.where(axes < 3, 0.08, 0.06) * np.minimum(1.0, 0.5 / hertz)
    amplitude = np.minimum(speed / (2 * np.pi * hertz), np.where(axes < 3, 0.08, 0.05))
    phases = np.pi * order**2 / 24  # Schroeder's phases keep the peaks low
    return about_home(geometry, np.column_stack([axes, amplitude, hertz, phases]), fade_in=5.0)
