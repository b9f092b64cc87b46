"""The measurement models. Each compares what was measured with what the belief predicts."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.unscented import displacements, regress, sigma_points
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.rotation import matrix_of

LEFT_OUT = 1e30  # the variance of a leg that is not used
_BY_VELOCITY, _IDENTITY, _SUM_OF_AXES = np.zeros((6, 3)), np.eye(6), np.tile(np.eye(6), (3, 1))


class Measurement(NamedTuple):
    """A measurement of k values, linearised: residual = H δx + v."""

    residual: Array  # z - ẑ, (k,)
    jacobian: Array  # H, (k, n)
    noise: Array  # R, the covariance of v, (k, k)


class LegSample(NamedTuple):
    """Six readings, as the struts that they stand for; see `model/legs.py`."""

    lower_joints: Array  # (3, 6), in base_link
    lengths: Array
    transmissions: Array  # a strut's length for a unit of its leg's coordinate
    variances: Array  # of the coordinates


@kernel
def measure_legs(
    belief: Belief, legs: LegSample, model: ParameterModel, joints: Array
) -> Measurement:
    """z = ‖p + R b - a‖ (Miletović, equation 18) + B θ, in each leg's coordinate.

    `joints` are the platform joints b in imu_link, (3, 6).
    """
    state, (points, root) = belief.state, sigma_points(belief.covariance)
    arms = matrix_of(state.orientation).dot(joints)
    struts = np.array(state.position).reshape(3, 1) + arms - legs.lower_joints
    moved = struts.ravel() + displacements(points, arms)
    lengths = np.sqrt((moved * moved).dot(_SUM_OF_AXES))
    excess, by_pose, linearisation_error = regress(
        (lengths - legs.lengths) / legs.transmissions, root
    )
    return Measurement(
        -(excess + model.on_legs.dot(state.parameters)),
        np.concatenate((by_pose, _BY_VELOCITY, model.on_legs), axis=1),
        _IDENTITY * legs.variances + linearisation_error,
    )


def measure_errors(belief: Belief, entries: slice, residual: Array, noise: Array) -> Measurement:
    """A direct measurement of some entries of the state."""
    return Measurement(residual, np.eye(len(belief.covariance))[entries], noise)
