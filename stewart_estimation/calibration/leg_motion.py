"""What an IMU should feel, worked out from the legs alone."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d, minimum_filter1d

from stewart_estimation.calibration.smooth_channel import SmoothChannel
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.kinematics.forward import pose_covariance
from stewart_estimation.model.errors import KinematicsError, LogError
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

STEP = 0.01  # s between the times at which legs and IMU are compared
_STENCIL = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840


def derivative(values: Array) -> Array:
    """Along the rows, by central differences of the eighth order."""
    return correlate1d(values, _STENCIL / STEP, axis=0, mode="nearest")


@dataclass(frozen=True, eq=False)
class LegMotion:
    """A row for each time. Vectors are along the axes of platform."""

    valid: Array
    force: Array  # specific force at the origin
    lever: Array  # matrices: at a position r, the specific force is greater by lever @ r
    rate: Array
    pose_density: Array  # the legs' white noise, as a 6 × 6 spectral density of the pose
    gravity: float

    def felt_at(self, position: Array) -> Array:
        """Specific force and angular rate at this point of the platform."""
        return np.hstack([self.force + self.lever @ position, self.rate])

    def noise_at(self, position: Array, hertz: Array) -> Array:
        """The legs' noise in `felt_at`: a density for each sensor, summed over its three axes."""
        shift = np.hstack([np.eye(3), -rotation.skew(position)])
        place = np.trace(shift @ self.pose_density @ shift.T)
        attitude, omega = np.trace(self.pose_density[3:, 3:]), 2 * np.pi * hertz
        return np.column_stack([omega**4 * place + self.gravity**2 * attitude, omega**2 * attitude])


def leg_motion(config: Config, legs: list[SmoothChannel], times: Array) -> LegMotion:
    geometry = config.geometry
    lengths = np.column_stack([leg.spline(times) for leg in legs]) + geometry.leg_offset
    known = np.all([leg.covers(times) for leg in legs], axis=0)
    if not known.any():
        raise LogError("the six legs are never read together; look for a leg with no readings")
    try:
        pose, solved = solve_path(geometry, lengths, known)
    except KinematicsError as error:
        raise LogError(str(error)) from None
    into_platform = rotation.inverse(pose.orientation)
    flips = np.sum(pose.orientation[1:] * pose.orientation[:-1], axis=1) < 0
    signs = np.cumprod(np.where(np.append(False, flips), -1.0, 1.0))[:, None]
    rate = 2 * rotation.multiply(signs * into_platform, derivative(signs * pose.orientation))[:, :3]
    force = rotation.rotate(into_platform, derivative(derivative(pose.position)) - config.gravity)
    spin = rotation.skew(rate)
    middle = np.flatnonzero(solved)[solved.sum() // 2]
    usual = Pose(pose.position[middle], pose.orientation[middle])
    density = pose_covariance(geometry, usual, np.array([leg.noise_density for leg in legs]) ** 2)
    axes = np.kron(np.eye(2), usual.matrix)
    return LegMotion(
        valid=minimum_filter1d(solved, 2 * len(_STENCIL) - 1, mode="constant"),
        force=force,
        lever=rotation.skew(derivative(rate)) + spin @ spin,
        rate=rate,
        pose_density=axes.T @ density @ axes,
        gravity=float(np.linalg.norm(config.gravity)),
    )
