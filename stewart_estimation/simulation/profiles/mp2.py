"""A stand-in for the paper's unpublished MP2, of its size: 7°/s and 0.1 m of leg travel."""

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home


def make(geometry: Geometry) -> SineProfile:
    roll = [(3, 0.0250, 0.11, 0.3), (3, 0.0140, 0.29, 2.1), (3, 0.0062, 0.73, 4.4)]
    roll += [(3, 0.0037, 1.21, 1.2), (3, 0.0022, 1.87, 5.3)]
    pitch = [(4, 0.0240, 0.13, 1.7), (4, 0.0120, 0.37, 3.9), (4, 0.0058, 0.83, 0.6)]
    pitch += [(4, 0.0033, 1.33, 2.8), (4, 0.0019, 1.97, 4.9)]
    shift = [
        (0, 0.020, 0.17, 0.9),
        (0, 0.004, 0.61, 3.3),
        (2, 0.018, 0.19, 5.0),
        (2, 0.003, 0.97, 2),
    ]
    return about_home(geometry, roll + pitch + shift, fade_in=5.0)
