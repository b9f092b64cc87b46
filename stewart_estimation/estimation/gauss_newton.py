"""The baseline: forward kinematics for each sample, and a filtered difference for velocity."""

import math

import numpy as np

from stewart_estimation.estimation.differentiator import ButterworthDifferentiator
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.leg_alignment import LegAlignment
from stewart_estimation.estimation.leg_correction import LegCorrection, leg_delays
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.kinematics.forward import Fit
from stewart_estimation.kinematics.inverse import strut_jacobian
from stewart_estimation.kinematics.newton import Row
from stewart_estimation.kinematics.tracking import PoseTracker
from stewart_estimation.kinematics.uncertainty import strut_variance
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.rotation import (
    matrix_entries,
    quaternion_product,
    rotated,
    rotation_vector_of,
)


class GaussNewtonEstimator(Estimator):
    """Gives an estimate for each stamp at which all six legs fit a pose.

    It solves by Cruz's method if the config's `method` is "transform". With `legs.delay`, an
    estimate's stamp is the time that the readings show, which is that much before theirs.
    """

    _HAS_GATE = False

    def _restart(self) -> None:
        config = self.config
        self._tracker = PoseTracker(config.geometry, config.method == "transform")
        self._differentiator = ButterworthDifferentiator(
            config.kinematics.velocity_time_constant, 6
        )
        self._correction, self._alignment = LegCorrection(config), LegAlignment(leg_delays(config))
        self._dead_centres = DeadCentreWatch(config.geometry)
        self._last: tuple[int, Row] | None = None
        self._unsettled = 1.0  # how much of the unknown starting rate is still in the filter
        self._failure: Finding | None = None
        self._unsolved = 0

    def _status(self) -> Status:
        findings = [finding for finding in (self._failure, self._tracker.warning) if finding]
        unsolved = self._unsolved + self._intake.leg_spikes.count
        counts = {"samples without a pose": unsolved, "recoveries": self._tracker.recoveries}
        return Status(findings + self._dead_centres.findings, dict(counts))

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        coordinates = self._correction.coordinates(stamp_ns, samples["legs"])
        if (aligned := self._alignment.add(stamp_ns, coordinates)) is None:
            return None
        stamp_ns, coordinates = aligned
        try:
            fit = self._tracker.solve(stamp_ns, coordinates)
        except KinematicsError as error:
            self._failure = Finding(Level.ERROR, "no_pose", self._cause(error, coordinates))
            self._unsolved += 1
            return None
        self._failure, estimate = None, self._estimate(stamp_ns, fit, coordinates)
        self._correction.complete(estimate, coordinates)
        self._dead_centres.see(estimate, coordinates)
        return estimate

    def _estimate(self, stamp_ns: int, fit: Fit, coordinates: Array) -> Estimate:
        row, interval = fit.row, 0.0
        differentiator, back = self._differentiator, (-row[3], -row[4], -row[5], row[6])
        if self._last:
            last_ns, last = self._last
            interval = (stamp_ns - last_ns) / NS_PER_S
            x, y, z = rotation_vector_of(quaternion_product(last[3:], back))
            shift = row[0] - last[0], row[1] - last[1], row[2] - last[2]
            differentiator.update((*shift, -x, -y, -z), interval)
            self._unsettled *= math.exp(-interval / differentiator.lag)
        self._last = stamp_ns, row

        rate, change = differentiator.rate.tolist(), differentiator.acceleration.tolist()
        values = (
            *row,
            *rate[:3],
            *rotated(back, rate[3:]),
            *change[:3],
            *rotated(back, change[3:]),
        )
        lag = differentiator.lag + interval / 2
        covariance = self._noise(
            fit, self._strut_stddev(fit, coordinates, lag), differentiator.noise_gain(interval)
        )
        # In motion the filter's lag, not the noise, is nearly all of the rate's error.
        # The acceleration lags too, so only its size is used, and not its direction.
        diagonal = covariance.ravel()[::13]
        linear, angular = (
            (lag * math.hypot(*part)) ** 2 + self._unsettled**2 for part in (change[:3], change[3:])
        )
        diagonal[6:] += (linear, linear, linear, angular, angular, angular)
        return Estimate(stamp_ns, np.array(values), covariance)

    def _strut_stddev(self, fit: Fit, coordinates: Array, lag: float) -> Array:
        """The readings' noise, and the stamps' jitter times each rate (Zeng, equation 9-3)."""
        legs, geometry, pose = self.config.legs, self.config.geometry, fit.pose
        variance = strut_variance(geometry, pose, coordinates, legs.stddev**2)
        if not legs.time_stddev:
            return np.sqrt(variance)
        jacobian = strut_jacobian(geometry, pose, coordinates)
        overdue = lag * jacobian @ self._differentiator.acceleration
        rates = jacobian @ self._differentiator.rate + overdue
        unknown = overdue**2 + (self._unsettled * geometry.size) ** 2
        return np.sqrt(variance + legs.time_stddev**2 * (rates**2 + unknown))

    def _noise(self, fit: Fit, strut_stddev: Array, rate_gain: float) -> Array:
        """The covariance that the legs' noise gives the pose, the velocity and the body rate."""
        geometry, quaternion = self.config.geometry, fit.row[3:]
        x, y, z = rotated(quaternion, geometry.centroids[1])
        root = fit.inverse * strut_stddev
        root[3:] /= geometry.size
        # From the joints' centroid to the origin, and from the fixed axes to platform.
        skew = (0.0, -z, y, z, 0.0, -x, -y, x, 0.0)
        root[:3] += np.array(skew).reshape(3, 3).dot(root[3:])
        covariance = np.zeros((12, 12))
        covariance[:6, :6] = root.dot(root.T)
        root[3:] = np.array(matrix_entries(quaternion)).reshape(3, 3).T.dot(root[3:])
        covariance[6:, 6:] = rate_gain * root.dot(root.T)
        return covariance

    def _cause(self, error: KinematicsError, coordinates: Array) -> str:
        names = np.array(self.config.geometry.leg_names)[np.isnan(coordinates)]
        if names.size:
            return f"no pose without a reading of {', '.join(names)}; check geometry.leg_names"
        return str(error)
