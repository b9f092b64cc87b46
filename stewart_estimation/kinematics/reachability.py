"""Whether the platform gets from one pose to another without meeting a singularity."""

import numpy as np

from stewart_estimation.kinematics.forward import Fit, continues, fit_pose, pose_of_row, separation
from stewart_estimation.kinematics.inverse import nearest_coordinates, pose_margin, strut_jacobian
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.model import legs
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_SHORTEST_STEP = 1e-6  # of the way


def side(geometry: Geometry, pose: Pose) -> Array:
    """The sign of the Jacobian's determinant. Only a singularity changes it."""
    return np.sign(np.linalg.det(strut_jacobian(geometry, pose)))


def drive_legs(geometry: Geometry, start: Row, goal: Row) -> tuple[Fit, bool]:
    """Where the platform goes as the legs move evenly to `goal`, and whether they get there.

    If they do not, the pose is next to the singularity that stops them.
    """
    fit = fit_pose(geometry, goal, start, 8)
    if continues(geometry, fit, start):
        return fit, True
    first = nearest_coordinates(geometry, pose_of_row(start))
    last, way = fit_pose(geometry, tuple(first.tolist()), start, 0), np.array(goal) - first
    remaining, step = 1.0, 0.25
    while remaining > 0 and step > _SHORTEST_STEP:
        left = max(remaining - step, 0.0)
        fit = fit_pose(geometry, tuple((goal - left * way).tolist()), last.row, 8)
        if continues(geometry, fit, last.row):
            step *= min(2.0, 0.7 * fit.reach / (separation(geometry, fit.row, last.row) + 1e-12))
            last, remaining = fit, left
        else:
            step /= 3
    return last, remaining == 0


def is_line_clear(geometry: Geometry, start: Pose, end: Pose) -> bool:
    """Whether the straight path between two poses stays regular, and about within the stroke."""
    fractions, centroid = np.linspace(0, 1, 48)[:, None], geometry.centroids[1]
    turn = rotation.difference(end.orientation, start.orientation)
    turned = rotation.multiply(rotation.from_rotation_vector(fractions * turn), start.orientation)
    first, last = start.transform([centroid]), end.transform([centroid])
    line = Pose(first + fractions * (last - first) - rotation.rotate(turned, centroid), turned)
    margins = (pose_margin(geometry, line) * geometry.metres_per_unit).min(axis=1)
    lengths = legs.struts(geometry.legs, nearest_coordinates(geometry, start))[1]
    # Allow a little beyond the stroke, as the machine could take a curved path instead.
    allowed = min(margins[0], margins[-1], 0.0) - 0.05 * lengths.mean()
    sides = side(geometry, line)
    return bool((sides == sides[0]).all() and margins.min() >= allowed)
