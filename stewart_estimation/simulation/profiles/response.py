"""For `stewart response`: eight small tones on each axis, from 0.2 to 6 Hz, none on two axes."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home

_FUNDAMENTAL = 0.025  # Hz


def make(geometry: Geometry) -> SineProfile:
    order = np.arange(48)
    # Odd harmonics only, so that the legs' quadratic distortion falls between the tones.
    wanted = np.round(np.geomspace(0.2, 6.0, 48) / (2 * _FUNDAMENTAL))
    hertz = (2 * np.maximum(wanted, wanted[0] + order) + 1) * _FUNDAMENTAL
    # Equal speed in every tone below 1 Hz, and equal acceleration above.
    speed = np.where(order % 6 < 3, 0.02, 0.012) * np.minimum(1.0, 1.0 / hertz)
    phases = np.pi * order**2 / 48  # Schroeder's phases keep the peaks low
    tones = np.column_stack([order % 6, speed / (2 * np.pi * hertz), hertz, phases])
    return about_home(geometry, tones, fade_in=2.0)
