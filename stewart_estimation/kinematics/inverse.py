"""From poses to legs. Every function takes one pose or an array of poses."""

import numpy as np

from stewart_estimation.model import legs
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike


def leg_vectors(geometry: Geometry, pose: Pose) -> Array:
    """From each base joint to its platform joint, in base_link."""
    return pose.transform(geometry.platform_joints) - geometry.base_joints


def leg_lengths(geometry: Geometry, pose: Pose) -> Array:
    """Each leg's coordinate: its length, its crank's angle or its slider's travel.

    Args:
        geometry: `config.geometry`.
        pose: the platform in base_link; one pose, or an array of N.

    Returns:
        The coordinates in m or rad, of shape (6,) or (N, 6).

    Raises:
        KinematicsError: a crank or a slider cannot reach a pose. The message names the legs.
    """
    joints = pose.transform(geometry.platform_joints)
    margins = legs.reach_margin(geometry.legs, joints).reshape(-1, 6).min(axis=0, initial=np.inf)
    # Rounding must not refuse a pose that is exactly at a dead centre.
    if beyond := np.flatnonzero(margins < -1e-12 * geometry.size).tolist():
        names = ", ".join(f"{geometry.leg_names[k]} (by {-margins[k]:.3g} m)" for k in beyond)
        raise KinematicsError(
            f"the pose is out of reach of {names}, at any {geometry.coordinate_name} of the "
            f"{geometry.leg_type}; ask for a pose nearer home"
        )
    return legs.coordinates(geometry.legs, joints)


def nearest_coordinates(geometry: Geometry, pose: Pose) -> Array:
    """As `leg_lengths`, but a leg that cannot reach is where it comes nearest."""
    return legs.coordinates(geometry.legs, pose.transform(geometry.platform_joints))


def reach_margin(geometry: Geometry, pose: Pose) -> Array:
    """Each joint's distance in m to where its leg's reach ends: negative out of reach."""
    return legs.reach_margin(geometry.legs, pose.transform(geometry.platform_joints))


def pose_margin(geometry: Geometry, pose: Pose) -> Array:
    """The lesser of each leg's margins of stroke and of reach, in its coordinate's unit."""
    in_stroke = stroke_margin(geometry, nearest_coordinates(geometry, pose))
    return np.minimum(in_stroke, reach_margin(geometry, pose) / geometry.metres_per_unit)


def leg_jacobian(geometry: Geometry, pose: Pose) -> Array:
    """The matrix J for which leg rates = J @ [velocity, angular velocity], both in base_link.

    Args:
        geometry: `config.geometry`.
        pose: the platform in base_link; one pose, or an array of N.

    Returns:
        J, with a row for each leg, in SI units; of shape (6, 6) or (N, 6, 6).
    """
    joints = pose.transform(geometry.platform_joints)
    return _with_moments(legs.gradients(geometry.legs, joints), joints, pose)


def strut_jacobian(geometry: Geometry, pose: Pose, coordinates: Array | None = None) -> Array:
    """As `leg_jacobian`, to the rates at which the struts would have to stretch, in m/s.

    It stays finite at a dead centre. Its transpose takes the struts' forces to their wrench.
    """
    joints = pose.transform(geometry.platform_joints)
    return _with_moments(legs.directions(geometry.legs, joints, coordinates)[0], joints, pose)


def in_coordinates(geometry: Geometry, pose: Pose, coordinates: Array, stretches: Array) -> Array:
    """The changes of coordinate that small changes of the struts' lengths, in m, stand for."""
    if geometry.leg_type == "linear":  # a shortcut that needs no joint positions
        return stretches
    joints = pose.transform(geometry.platform_joints)
    transmission = legs.directions(geometry.legs, joints, coordinates)[1]
    return stretches / np.copysign(np.maximum(np.abs(transmission), 1e-12), transmission)


def _with_moments(vectors: Array, joints: Array, pose: Pose) -> Array:
    arms = joints - pose.position[..., None, :]
    return np.concatenate([vectors, np.cross(arms, vectors)], axis=-1)


def leg_rates(
    geometry: Geometry, pose: Pose, velocity: ArrayLike, angular_velocity: ArrayLike
) -> Array:
    """The rates of the legs' coordinates for a motion of the platform.

    Args:
        geometry: `config.geometry`.
        pose: the platform in base_link; one pose, or an array of N.
        velocity: of the platform's origin, in base_link, in m/s; (3,) or (N, 3).
        angular_velocity: in base_link, in rad/s; (3,) or (N, 3).

    Returns:
        The rates in m/s or rad/s, of shape (6,) or (N, 6).
    """
    twist = np.concatenate(np.broadcast_arrays(velocity, angular_velocity), axis=-1)
    return (leg_jacobian(geometry, pose) @ twist[..., None])[..., 0]


def stroke_margin(geometry: Geometry, lengths: ArrayLike) -> Array:
    """Each leg's distance to the nearer end of its stroke; negative if it is out of stroke.

    Args:
        geometry: `config.geometry`.
        lengths: the legs' coordinates, in m or rad; (6,) or (N, 6).

    Returns:
        The margins, in the unit and shape of `lengths`.
    """
    shortest, longest = geometry.stroke
    return np.minimum(np.asarray(lengths) - shortest, longest - np.asarray(lengths))


def conditioning(geometry: Geometry, pose: Pose, coordinates: Array | None = None) -> Array:
    """The strut Jacobian's inverse condition number: 0 at a singularity, 1 at best.

    It is taken about the platform joints' centroid and in units of `geometry.size`, so it depends
    on neither the origin nor the size.
    """
    jacobian = strut_jacobian(geometry, pose, coordinates)
    centroid = pose.matrix @ geometry.platform_joints.mean(axis=0)
    moments = jacobian[..., 3:] - np.cross(centroid[..., None, :], jacobian[..., :3])
    scaled = np.concatenate([jacobian[..., :3], moments / geometry.size], axis=-1)
    singular_values = np.linalg.svd(scaled, compute_uv=False)
    return singular_values[..., -1] / np.maximum(singular_values[..., 0], 1e-300)
