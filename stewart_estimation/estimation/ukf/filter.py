"""The filter itself: a mean and a covariance at one time, and the step that advances them."""

import copy

import numpy as np

from stewart_estimation.estimation.ukf import state, strapdown, unscented
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.config import Config
from stewart_estimation.model.pose import Pose

# Equation 20's standard deviations; its 0.1 of a quaternion's entry is 0.2 rad.
_PRIOR = np.repeat([1.0, 1.0, 0.2, 1.0, 0.1], 3)
_POSE = np.array([0, 1, 2, 6, 7, 8])
_IGNORED = 1e30  # the variance that leaves a leg out


class Filter:
    def __init__(self, config: Config, time: float, start: Pose) -> None:
        self._config, self._mounting = config, config.imu.pose_in_platform
        joints = (config.geometry.platform_joints - self._mounting.position) @ self._mounting.matrix
        self._joints = unscented.joint_table(joints)
        self._base = unscented.joint_table(config.geometry.base_joints)
        self.time = time
        self.mean = self._placed(np.zeros(16), start)
        self.covariance = np.diag(_PRIOR**2)
        self.innovation: Array | None = None

    def copy(self) -> "Filter":
        return copy.copy(self)

    def step(self, time: float, imu: Array, densities: Array, lengths: Array | None) -> None:
        step, self.time, self.innovation = time - self.time, time, None
        mean, increments, transition = strapdown.integrate(
            self.mean, imu, step, self._config.gravity
        )
        covariance = strapdown.diffused(self.covariance, transition, densities, step)
        if lengths is not None and np.isfinite(lengths).all() and self._is_vague(covariance):
            mean, covariance = self._anchored(mean, covariance, lengths)
        root, exists = state.cholesky(covariance)
        if not exists:
            root = state.cholesky(state.repaired(covariance))[0]
        errors, legs = unscented.transform(mean, root, increments, self._joints, self._base)
        shift, deviations = unscented.moments(errors)
        if lengths is None:
            self.mean, self.covariance = state.retract(mean, shift), deviations.T @ deviations
            return
        predicted, leg_deviations = unscented.moments(legs)
        innovation, variances = lengths - predicted, self._config.legs.stddev**2
        spread = unscented.innovation_covariance(leg_deviations, variances)
        self.innovation = np.array([innovation, np.sqrt(spread.diagonal())])
        present = np.isfinite(innovation)
        variances = np.where(present, variances, _IGNORED)
        information = state.invert(unscented.innovation_covariance(leg_deviations, variances))
        innovation = np.where(present, innovation, 0.0)
        self.mean, self.covariance = unscented.correct(
            mean, shift, deviations, leg_deviations, innovation, information, variances
        )

    def _is_vague(self, covariance: Array) -> bool:
        """Whether the legs' curvature over the pose's uncertainty exceeds their noise."""
        size = self._config.geometry.size
        spread = covariance[0, 0] / size + covariance[6, 6] * size
        return bool(spread > self._config.legs.stddev.min())

    def _anchored(self, mean: Array, covariance: Array, lengths: Array) -> tuple[Array, Array]:
        """Move to the pose that the legs give, as an iterated update would."""
        geometry = self._config.geometry
        attitude = rotation.multiply(mean[6:10], rotation.inverse(self._mounting.orientation))
        seed = Pose(mean[:3] - rotation.rotate(attitude, self._mounting.position), attitude)
        anchor = self._placed(mean, locate(geometry, lengths, seed).pose)
        # Far wider than the legs' noise, so that the update that follows counts them only once.
        slack = 20 * self._config.legs.stddev.max() * np.repeat([1.0, 1 / geometry.size], 3)
        spread = covariance[np.ix_(_POSE, _POSE)] + np.diag(slack**2)
        gain = np.linalg.solve(spread, covariance[_POSE]).T
        keep = np.eye(state.SIZE) - gain @ np.eye(state.SIZE)[_POSE]
        moved = state.retract(mean, gain @ state.difference(anchor, mean)[_POSE])
        return moved, keep @ covariance @ keep.T + (gain * slack**2) @ gain.T

    def _placed(self, mean: Array, pose: Pose) -> Array:
        placed = mean.copy()
        placed[:3] = pose.transform(self._mounting.position[None])[0]
        placed[6:10] = rotation.multiply(pose.orientation, self._mounting.orientation)
        return placed
