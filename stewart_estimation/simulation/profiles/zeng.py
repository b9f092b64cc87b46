"""Zeng, equation 11: one sine on each axis, each 30° ahead of the last."""

import numpy as np

from stewart_estimation.kinematics.inverse import conditioning, pose_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.simulation.profiles._sines import SineProfile, about_home

_AMPLITUDES = (2.5, 2.5, 1.0, 0.16 * np.pi, 0.16 * np.pi, 0.16 * np.pi)
_HOME = (0.0, 0.0, 3.0, 0.0, 0.0, 0.0)


def trajectory(omega: float = 1.0) -> SineProfile:
    """As the paper has it, for the paper's machine. `omega` is in rad/s."""
    axes = np.arange(6)
    tones = np.column_stack([axes, _AMPLITUDES, np.full(6, omega / (2 * np.pi)), axes * np.pi / 6])
    return SineProfile(np.array(_HOME), tones, fade_in=0.0)


def make(geometry: Geometry) -> SineProfile:
    """The paper's own motion where it fits. Any other machine fades into a smaller one."""
    exact = trajectory()
    poses = exact.at(np.linspace(0.0, 2 * np.pi, 200)).pose
    fits = (
        np.allclose(geometry.home_pose.position, _HOME[:3], atol=0.01)
        and pose_margin(geometry, poses).min() > 0
        and conditioning(geometry, poses).min() > 0.1
    )
    return exact if fits else about_home(geometry, exact.tones, fade_in=5.0)
