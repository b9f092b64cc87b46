"""From the legs' errors to the pose's covariance.

The errors are taken along the struts, in m, where they stay finite at a dead centre.
"""

import numpy as np

from stewart_estimation.config.sections.legs import LegsConfig
from stewart_estimation.kinematics.inverse import strut_jacobian
from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

_TOLERANCES_IN_A_LEG = 3  # along its strut: the base joint, the platform joint and the offset


def lasting_variance(geometry: Geometry, legs: LegsConfig) -> Array:
    """Of each strut's constant error, in m²: the drawing's tolerance and what calibration left.

    No sensor can observe it, so it is added to the published covariance, and not to the noise.
    """
    calibrated = (legs.accuracy * geometry.metres_per_unit) ** 2
    return _TOLERANCES_IN_A_LEG * geometry.tolerance**2 + calibrated


def strut_variance(geometry: Geometry, pose: Pose, coordinates: Array, variance: Array) -> Array:
    """In m², from the variance of each leg's coordinate."""
    if geometry.leg_type == "linear":  # a shortcut that needs no joint positions
        return variance
    joints = pose.transform(geometry.platform_joints)
    return leg_model.strut_variance(geometry.legs, joints, coordinates, variance)


def covariance_from_struts(
    geometry: Geometry, pose: Pose, variance: Array, coordinates: Array | None = None
) -> Array:
    """Of position and fixed-axis attitude, for independent errors of the struts: J⁻¹ V J⁻ᵀ.

    `variance` may have several rows of six, and each gives a matrix.
    """
    inverse = np.linalg.pinv(strut_jacobian(geometry, pose, coordinates))
    return (inverse * variance[..., None, :]) @ inverse.T
