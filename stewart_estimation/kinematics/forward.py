"""From leg lengths to the pose near a seed, by Gauss-Newton (Miletović, equation 5)."""

import numpy as np

from stewart_estimation.kinematics.inverse import conditioning, leg_jacobian, leg_lengths
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array, ArrayLike
from stewart_estimation.model.errors import KinematicsError, NoPoseError, SingularPoseError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.small_algebra import matrix_of, quaternion_of, quaternion_product

_TOLERANCE = 1e-12  # of the longest leg
_MAX_ITERATIONS = 100
_MAX_STEP = 0.4  # rad, or platform sizes
# At a singular root, Newton's error is the root of its residual, so it stops about this far away.
_SINGULAR_BELOW = 1e-5


def checked_lengths(lengths: ArrayLike) -> Array:
    values = np.array(lengths, dtype=float)
    if values.shape != (6,) or not (np.isfinite(values).all() and (values > 0).all()):
        raise KinematicsError(
            f"leg lengths must be six positive numbers in metres, joint centre to joint centre, "
            f"not {values.tolist()}"
        )
    return values


def solve_pose(geometry: Geometry, lengths: ArrayLike, seed: Pose | None = None) -> Pose:
    """The pose with these full leg lengths that Gauss-Newton reaches from `seed` (or home)."""
    target = checked_lengths(lengths)
    seed = geometry.home_pose if seed is None else seed
    pose = _iterate(geometry, target, seed)
    residual = np.abs(leg_lengths(geometry, pose) - target).max()
    converged = residual <= 10 * _TOLERANCE * target.max()
    if conditioning(geometry, pose if converged else seed) < _SINGULAR_BELOW:
        raise SingularPoseError(
            "the pose is singular: the legs do not hold the platform there; "
            "check the joint positions and geometry.home, or move away from this pose"
        )
    if not converged:
        raise NoPoseError(
            f"no pose near the seed fits the leg lengths {np.round(target, 6).tolist()} (the best "
            f"is {residual:.3g} m off); check their order, their unit and geometry.leg_offset"
        )
    return pose


def _iterate(geometry: Geometry, target: Array, seed: Pose) -> Pose:
    # Turning about the joints' centroid keeps the steps nearly linear when the origin is far away.
    centroid = geometry.platform_joints.mean(axis=0)
    joints = geometry.platform_joints - centroid
    quaternion = tuple(seed.orientation.tolist())
    centre = seed.position + matrix_of(quaternion) @ centroid
    jacobian = np.empty((6, 6))
    for _ in range(_MAX_ITERATIONS):
        arms = joints @ matrix_of(quaternion).T
        legs = arms + centre - geometry.base_joints
        reached = np.sqrt((legs * legs).sum(axis=1))
        if np.abs(target - reached).max() <= _TOLERANCE * target.max() or reached.min() == 0:
            break
        jacobian[:, :3] = legs / reached[:, None]
        jacobian[:, 3:] = np.cross(arms, jacobian[:, :3]) / geometry.size
        try:
            step = np.linalg.solve(jacobian, target - reached) / geometry.size
        except np.linalg.LinAlgError:
            break
        step *= min(1.0, _MAX_STEP / np.abs(step).max())
        centre = centre + step[:3] * geometry.size
        quaternion = quaternion_product(quaternion_of(*step[3:]), quaternion)
    return Pose(centre - rotation.rotate(quaternion, centroid), quaternion)


def pose_covariance(geometry: Geometry, pose: Pose, leg_variance: Array) -> Array:
    """Of position and fixed-axis attitude, as solved from legs with independent noise."""
    inverse = np.linalg.inv(leg_jacobian(geometry, pose))
    return (inverse * leg_variance) @ inverse.T
