"""From poses to legs. Every function takes one pose or an array of poses."""

import numpy as np

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike


def leg_vectors(geometry: Geometry, pose: Pose) -> Array:
    """From each base joint to its platform joint, in base_link."""
    return pose.transform(geometry.platform_joints) - geometry.base_joints


def leg_lengths(geometry: Geometry, pose: Pose) -> Array:
    """Joint centre to joint centre (Miletović, equation 1)."""
    return np.linalg.norm(leg_vectors(geometry, pose), axis=-1)


def leg_jacobian(geometry: Geometry, pose: Pose) -> Array:
    """The 6 × 6 map from velocity and angular velocity, both in base_link, to leg rates."""
    legs = leg_vectors(geometry, pose)
    directions = legs / np.maximum(np.linalg.norm(legs, axis=-1, keepdims=True), 1e-300)
    arms = legs + geometry.base_joints - pose.position[..., None, :]
    return np.concatenate([directions, np.cross(arms, directions)], axis=-1)


def leg_rates(
    geometry: Geometry, pose: Pose, velocity: ArrayLike, angular_velocity: ArrayLike
) -> Array:
    """For the origin's velocity and the angular velocity, both in base_link."""
    twist = np.concatenate(np.broadcast_arrays(velocity, angular_velocity), axis=-1)
    return (leg_jacobian(geometry, pose) @ twist[..., None])[..., 0]


def stroke_margin(geometry: Geometry, lengths: ArrayLike) -> Array:
    """Each leg's distance to its nearer limit: negative out of stroke."""
    shortest, longest = geometry.stroke
    return np.minimum(np.asarray(lengths) - shortest, longest - np.asarray(lengths))


def conditioning(geometry: Geometry, pose: Pose) -> Array:
    """The Jacobian's inverse condition number: 0 at a singularity, 1 at best.

    It is taken about the platform joints' centroid and in units of their spread, so it depends on
    neither the origin nor the size.
    """
    jacobian = leg_jacobian(geometry, pose)
    centroid = pose.matrix @ geometry.platform_joints.mean(axis=0)
    moments = jacobian[..., 3:] - np.cross(centroid[..., None, :], jacobian[..., :3])
    scaled = np.concatenate([jacobian[..., :3], moments / geometry.size], axis=-1)
    singular_values = np.linalg.svd(scaled, compute_uv=False)
    return singular_values[..., -1] / np.maximum(singular_values[..., 0], 1e-300)
