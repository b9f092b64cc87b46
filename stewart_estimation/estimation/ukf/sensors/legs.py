"""The legs' measurement model (Miletović, equation 18), for every kind of leg."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.estimation.ukf.core.filter import Measurement
from stewart_estimation.estimation.ukf.core.state import PARAMETERS, POSE, Belief
from stewart_estimation.estimation.ukf.core.unscented import displacements, regress, sigma_points
from stewart_estimation.estimation.ukf.sensors.parameters import ParameterModel
from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.legs import LegModel
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import matrix_of, plus, rotated
from stewart_estimation.numerics.small_algebra import diagonal, put

_IDENTITY, _SUM_OF_AXES, _ONES = np.eye(6), np.tile(np.eye(6), (3, 1)), np.ones(6)


class Linkage(NamedTuple):
    legs: LegModel
    joints: Array  # of the platform, in imu_link, (3, 6)


class Struts(NamedTuple):
    """Six coordinates, as the straight links that they stand for; see `model/legs.py`."""

    lower_joints: Array  # (3, 6), in base_link
    lengths: Array
    transmissions: Array  # a strut's length for a unit of its leg's coordinate
    variances: Array  # of the coordinates


@kernel
def measure_legs(
    belief: Belief, linkage: Linkage, model: ParameterModel, coordinates: Array, variances: Array
) -> tuple[Measurement, float]:
    """z = ‖p + R b - a‖ + B θ, in each leg's coordinate.

    Also gives the part of the first leg's variance that stands for the model's curvature.
    """
    struts = _struts_of(belief, linkage, model, coordinates, variances)
    state, (points, root) = belief.state, sigma_points(belief.covariance)
    arms = matrix_of(state.orientation).dot(linkage.joints)
    spans = np.array(state.position).reshape(3, 1) + arms - struts.lower_joints
    moved = spans.ravel() + displacements(points, arms)
    lengths = np.sqrt((moved * moved).dot(_SUM_OF_AXES))
    excess, by_pose, linearisation_error = regress(
        (lengths - struts.lengths) / struts.transmissions, root
    )
    jacobian = np.zeros((6, len(belief.covariance)))
    put(jacobian[:, POSE], by_pose)
    put(jacobian[:, PARAMETERS], model.on_legs)
    measurement = Measurement(
        -(excess + model.on_legs.dot(state.parameters)),
        jacobian,
        _IDENTITY * struts.variances + linearisation_error,
    )
    return measurement, float(linearisation_error[0, 0])


@kernel
def is_linear(belief: Belief, model: ParameterModel, legs: Measurement, curvature: float) -> bool:
    """Whether the model's curvature over the belief matters less than the legs' own errors."""
    beyond_noise = 2 * curvature - float(legs.noise[0, 0])
    return beyond_noise < 0 or beyond_noise < _error_variances(belief, model)[0]


@kernel
def _error_variances(belief: Belief, model: ParameterModel) -> Array:
    """Of B θ, which the parameters add to the readings."""
    covariance = belief.covariance[PARAMETERS, PARAMETERS].copy()
    return diagonal(model.on_legs.dot(covariance).dot(model.on_legs.T))


@kernel
def _struts_of(
    belief: Belief, linkage: Linkage, model: ParameterModel, coordinates: Array, variances: Array
) -> Struts:
    """Unlike a crank's angle, a strut's length is nearly linear in the pose at a dead centre."""
    state, legs = belief.state, linkage.legs
    lower_joints = legs.base_joints.T.copy()
    if leg_model.is_its_strut(legs):
        return Struts(lower_joints, coordinates, _ONES.copy(), variances)
    struts = Struts(lower_joints, np.empty(6), np.empty(6), np.empty(6))
    errors, arms = floats(model.on_legs.dot(state.parameters)), floats(linkage.joints.T)
    given, noise = floats(coordinates), floats(variances)
    for leg, error_variance in enumerate(floats(_error_variances(belief, model))):
        joint = plus(state.position, rotated(state.orientation, arms[leg]))
        strut = leg_model.strut_of(legs, leg, joint, given[leg] - errors[leg])
        lower_joints[0, leg], lower_joints[1, leg], lower_joints[2, leg] = strut.lower_joint
        # To second order, so that no strut counts as exact at its dead centre.
        bend, variance = 0.75 * strut.curvature**2, noise[leg]
        push = math.copysign(math.sqrt(strut.transmission**2 + bend * variance), strut.transmission)
        struts.lengths[leg] = legs.rod_length[leg] + push * errors[leg]
        struts.transmissions[leg] = push
        struts.variances[leg] = variance + bend * ((variance + error_variance) / push) ** 2
    return struts
