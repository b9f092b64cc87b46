"""The baseline: forward kinematics for each sample, and a filtered difference for velocity."""

import numpy as np

from stewart_estimation.estimation.differentiator import ButterworthDifferentiator
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.kinematics.forward import pose_covariance
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import NS_PER_S, Array
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status


class GaussNewtonEstimator(Estimator):
    """Gives an estimate for each stamp at which all six legs fit a pose."""

    def _restart(self) -> None:
        time_constant = self.config.kinematics.velocity_time_constant
        self._differentiator = ButterworthDifferentiator(time_constant, 6)
        self._last: tuple[int, Pose] | None = None
        self._unsettled = 1.0  # how much of the unknown starting rate is still in the filter
        self._finding: Finding | None = None
        self._unsolved = 0

    def _status(self) -> Status:
        findings = [self._finding] if self._finding else []
        return Status(findings, {"samples without a pose": self._unsolved})

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        geometry, differentiator = self.config.geometry, self._differentiator
        try:
            lengths = samples["legs"] + geometry.leg_offset
            location = locate(geometry, lengths, self._last[1] if self._last else None)
        except KinematicsError as error:
            self._finding = Finding(Level.ERROR, "no_pose", str(error))
            self._unsolved += 1
            return None
        pose, self._finding, interval = location.pose, location.doubt, 0.0
        if self._last:
            last_ns, last = self._last
            interval = (stamp_ns - last_ns) / NS_PER_S
            turn = rotation.difference(pose.orientation, last.orientation)
            differentiator.update(np.append(pose.position - last.position, turn), interval)
            self._unsettled *= np.exp(-interval / differentiator.lag)
        self._last = stamp_ns, pose

        into_platform = np.eye(6)
        into_platform[3:, 3:] = pose.matrix.T
        rate = into_platform @ differentiator.rate
        acceleration = into_platform @ differentiator.acceleration
        covariance = np.zeros((12, 12))
        covariance[:6, :6] = pose_covariance(geometry, pose, self.config.legs.stddev**2)
        noise = differentiator.noise_gain(interval) * covariance[:6, :6]
        # In motion the filter's lag, not the noise, is nearly all of the rate's error.
        # The acceleration lags too, so only its size is taken, and not its direction.
        sizes = np.linalg.norm(acceleration.reshape(2, 3), axis=1)
        lag_error = (differentiator.lag + interval / 2) * np.repeat(sizes, 3)
        covariance[6:, 6:] = into_platform @ noise @ into_platform.T
        covariance[6:, 6:] += np.diag(lag_error**2 + self._unsettled**2)
        values = np.concatenate([pose.position, pose.orientation, rate, acceleration])
        return Estimate(stamp_ns, values, covariance)
