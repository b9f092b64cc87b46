"""What each leg pushes with, for each kilogram of a rigid payload: J⁻ᵀ times its wrench.

The wrench is linear in the payload's ten numbers: 1 for the mass, the centre of mass, and the
inertia about the origin of platform (xx, yy, zz, xy, xz, yz). A load is in m/s² for a leg that
travels, and in m²/s² for a crank. The specific force at the origin, the angular rate and the
angular acceleration are along the axes of platform.
"""

from typing import Any, NamedTuple

import numpy as np

from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.legs import LegModel
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.rotation import Vector, cross, plus, rotated
from stewart_estimation.numerics.small_algebra import solve

_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # of the inertia's six numbers
# Added to the Jacobian's diagonal, so that a singular pose gives a huge load and no exception.
_TINY = 1e-30 * np.eye(6)


class LoadModel(NamedTuple):
    legs: LegModel
    joints: Array  # in platform
    payload: Array


def payload_numbers(centre: Array, inertia: Array) -> Array:
    """The ten numbers, from the centre of mass and the inertia about it for each kilogram."""
    shift = centre @ centre * np.eye(3) - np.outer(centre, centre)
    return np.concatenate([[1.0], centre, inertia + shift[_ROWS, _COLUMNS]])


def load_model(geometry: Geometry, centre: Array, inertia: Array) -> LoadModel:
    joints = np.array(geometry.platform_joints, order="C")
    return LoadModel(geometry.legs, joints, payload_numbers(centre, inertia))


@kernel
def _times_inertia(payload: Array, v: Vector) -> Vector:
    xx, yy, zz, xy, xz, yz = payload[4:]
    x, y, z = v
    return (xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z)


@kernel
def leg_loads(
    model: LoadModel, position: Any, orientation: Any, force: Any, rate: Any, turning: Any
) -> Array:
    """For one pose, given as a position and a quaternion. NaN if anything is not finite."""
    legs, arms, (x, y, z, w) = model.legs, floats(model.joints), orientation
    joints, transposed = np.empty((6, 3)), np.empty((6, 6))
    for leg in range(6):
        joints[leg, 0], joints[leg, 1], joints[leg, 2] = plus(
            position, rotated(orientation, arms[leg])
        )
    places, q = floats(joints), floats(leg_model.coordinates(legs, joints))
    transmissions = np.empty(6)
    for leg in range(6):
        _, direction, transmissions[leg], _ = leg_model.strut_of(legs, leg, places[leg], q[leg])
        along = rotated((-x, -y, -z, w), direction)
        for row, entry in enumerate(along + cross(arms[leg], along)):
            transposed[row, leg] = entry

    payload = floats(model.payload)
    centre = payload[1:4]
    push = plus(plus(force, cross(turning, centre)), cross(rate, cross(rate, centre)))
    gyroscopic = cross(rate, _times_inertia(payload, rate))
    moment = plus(plus(cross(centre, force), _times_inertia(payload, turning)), gyroscopic)
    return solve(transposed, np.array(push + moment).reshape(6, 1))[:, 0] * transmissions


def flex_regressor(
    geometry: Geometry, pose: Pose, force: Array, rate: Array, angular_acceleration: Array
) -> Array:
    """(..., 6, 10), for any number of poses: times `payload_numbers`, it is the legs' loads."""
    spin = rotation.skew(rate)
    wrench = np.zeros((*np.shape(force)[:-1], 6, 10))
    wrench[..., :3, 0] = force
    wrench[..., :3, 1:4] = rotation.skew(angular_acceleration) + spin @ spin
    wrench[..., 3:, 1:4] = -rotation.skew(force)
    wrench[..., 3:, 4:] = _inertia_map(angular_acceleration) + spin @ _inertia_map(rate)
    joints = geometry.platform_joints
    gradients = leg_model.gradients(geometry.legs, pose.transform(joints)) @ pose.matrix
    jacobian = np.concatenate([gradients, np.cross(joints, gradients)], axis=-1)
    return np.linalg.solve(np.swapaxes(jacobian, -1, -2) + _TINY, wrench)


def mass_matrix(payload: Array) -> Array:
    """6 × 6: from the specific force and the angular acceleration to the wrench, at no rate."""
    moment, inertia = rotation.skew(payload[1:4]), _inertia_map(np.eye(3)) @ payload[4:]
    return np.block([[payload[0] * np.eye(3), -moment], [moment, inertia]])


def resting_loads(geometry: Geometry, payload: Array, pose: Pose, gravity: Array) -> Array:
    """Under the payload's weight alone, for any number of poses."""
    force = -gravity @ pose.matrix
    still = np.zeros_like(force)
    return flex_regressor(geometry, pose, force, still, still) @ payload


def _inertia_map(vector: Array) -> Array:
    """(..., 3, 6): times the inertia's six numbers, it is the inertia times `vector`."""
    result = np.zeros((*np.shape(vector)[:-1], 3, 6))
    result[..., _ROWS, range(6)] = vector[..., _COLUMNS]
    result[..., _COLUMNS, range(6)] = vector[..., _ROWS]
    return result
