"""The machines of Huang's and Cruz's examples."""

import numpy as np

from stewart_estimation.config.sections.geometry import GeometryConfig


def _flat(points):
    return np.array(points, float) @ np.eye(2, 3)


HUANG = GeometryConfig(
    base_joints=_flat([(9, 3), (6, 8), (0, 14), (-8, 13), (-7, -6), (-3, -5)]),
    platform_joints=_flat([(3, 1), (2, 3), (1, 5), (-3, 4), (-2, 2), (-1, -4)]),
)
HUANG_LENGTHS = np.sqrt([36205, 188630, 101465, 237, 462, 46670]) * (
    (1 / 13, 2 / 65, 3 / 65, 1, 1, 6 / 65)
)

_H = np.sqrt(3) / 2
_CORNERS = _flat([(0.75, -_H / 2), (0, _H), (-0.75, -_H / 2)])
_HEXAGON = _flat([(0.5, -_H), (1, 0), (0.5, _H), (-0.5, _H), (-1, 0), (-0.5, -_H)])
_HOME = [0, 0, 1, 0, 0, 0]
CRUZ = GeometryConfig(
    base_joints=_HEXAGON, platform_joints=_CORNERS[[0, 0, 1, 1, 2, 2]], home=_HOME
)
# Experiment 2 starts with two corners of the platform exchanged.
CRUZ_CROSSED = GeometryConfig(
    base_joints=_HEXAGON, platform_joints=_CORNERS[[1, 1, 0, 0, 2, 2]], home=_HOME
)
