"""How an estimator without an IMU applies a calibration, and publishes what that leaves."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.differentiator import ButterworthDifferentiator
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.kinematics.uncertainty import covariance_from_struts, lasting_variance
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.leg_errors import LegErrors
from stewart_estimation.model.loads import flex_regressor, leg_loads, payload_numbers
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import Servos
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array

# A hobby servo that nobody has calibrated is about this late, in s, and this far off, as a part of
# the platform's size.
_SERVO_LAG, _SERVO_ERROR = 0.07, 0.005
# The flex corrects the poses that give its acceleration. Smoothed over this many radians of the
# payload's slowest ringing, that loop has a gain of 1 / 1.5² at most.
_SMOOTHING = 1.5
_SHORTEST_SMOOTHING = 0.005  # s
_FIRST_FLEX_ERROR = 0.3  # of the sag, while the pose and its acceleration are not yet known
_FLEX_ERROR_MEMORY = 0.3  # s; about a swing of the platform


def leg_delays(config: Config) -> Array:
    """How late each leg's readings are, in s. An IMU that seems early shows that legs are late."""
    return config.legs.delay + max(0.0, -float(np.min(config.imu.group_delay)))


class LegCorrection:
    """Turns readings into true coordinates. `complete` must see each estimate made from them."""

    def __init__(self, config: Config) -> None:
        geometry, legs = self._geometry, self._legs = config.geometry, config.legs
        self._errors = LegErrors(geometry, legs, config.gravity)
        self._servos = Servos(geometry, legs) if legs.source == "command" else None
        self._payload = _Payload(config, self._errors) if legs.needs_load else None
        self._lasting = lasting_variance(geometry, legs)
        self._varying = (legs.model_error * geometry.metres_per_unit) ** 2
        self._unknown_lag = 0.0
        if self._servos and not (legs.model_error.any() or legs.servo_time_constant.any()):
            self._unknown_lag = _SERVO_LAG
            self._varying = np.full(6, (_SERVO_ERROR * geometry.size) ** 2)
        self._is_exact = not (self._lasting.any() or self._varying.any() or self._payload)

    def coordinates(self, stamp_ns: int, readings: Array) -> Array:
        """NaN marks a missing leg. A servo is never missing once it has had a command."""
        if self._servos:
            self._servos.command(stamp_ns, readings)
            readings = self._servos.readings(stamp_ns)
        motion = self._payload.motion if self._payload else ()
        return self._errors.coordinates(stamp_ns / NS_PER_S, readings, *motion)

    def complete(self, estimate: Estimate, coordinates: Array) -> None:
        """Add the errors that are not noise to the estimate's covariance."""
        if self._is_exact:
            return
        pose, varying = estimate.pose, self._varying
        if self._payload:
            varying = varying + self._payload.follow(estimate.stamp_ns, pose)
        twist = np.append(estimate.velocity, pose.matrix @ estimate.angular_velocity)
        # A lasting error of the joints changes as the struts swing, at about this rate in 1/s.
        swing = math.hypot(*twist[:3] / self._geometry.size, *twist[3:])
        of_rates = self._lasting * swing**2 + varying / self._legs.model_error_time**2
        variances = np.array([self._lasting + varying, of_rates])
        of_pose, of_twist = covariance_from_struts(self._geometry, pose, variances, coordinates)
        of_twist[3:] = pose.matrix.T @ of_twist[3:]
        of_twist[:, 3:] = of_twist[:, 3:] @ pose.matrix
        for part, added, rates in (
            (slice(0, 6), of_pose, twist),
            (
                slice(6, 12),
                of_twist,
                np.append(estimate.acceleration, estimate.angular_acceleration),
            ),
        ):
            estimate.covariance[part, part] += added + self._unknown_lag**2 * np.outer(rates, rates)


class _Payload:
    """The motion that loads the legs, from the estimates so far."""

    def __init__(self, config: Config, errors: LegErrors) -> None:
        self._gravity, self._loads = config.gravity, errors.loading
        self._flex = config.legs.flex * config.geometry.metres_per_unit
        smoothing = max(_SMOOTHING / _lowest_resonance(config), _SHORTEST_SMOOTHING)
        self._differentiator = ButterworthDifferentiator(smoothing, 6)
        home, still = config.geometry.home_pose, np.zeros(3)
        self.motion = home, -self._gravity @ home.matrix, still, still
        self._stamp_ns: int | None = None
        self._earlier_deflection = self._deflection()
        self._variance = (_FIRST_FLEX_ERROR * self._earlier_deflection) ** 2

    def follow(self, stamp_ns: int, pose: Pose) -> Array:
        """Take the next pose. Gives each strut's variance from the motion's lag, in m²."""
        interval = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / NS_PER_S
        last, differentiator, to_base = self.motion[0], self._differentiator, pose.matrix
        if interval > 0:
            turn = rotation.difference(pose.orientation, last.orientation)
            differentiator.update(np.append(pose.position - last.position, turn), interval)
        rate, change = differentiator.rate, differentiator.acceleration
        force = (change[:3] - self._gravity) @ to_base
        self._stamp_ns, self.motion = (
            stamp_ns,
            (pose, force, rate[3:] @ to_base, change[3:] @ to_base),
        )
        # The deflection is late, so it is off by about as much as it changed over that lag.
        overdue, lag = self._deflection() - self._earlier_deflection, differentiator.lag + interval
        self._earlier_deflection = self._earlier_deflection - math.expm1(-interval / lag) * overdue
        share = -math.expm1(-interval / _FLEX_ERROR_MEMORY)
        self._variance = self._variance + share * (overdue**2 - self._variance)
        return self._variance

    def _deflection(self) -> Array:
        pose, *motion = self.motion
        loads = leg_loads(self._loads, pose.position, pose.orientation, *motion)
        return self._flex * np.nan_to_num(loads)


def _lowest_resonance(config: Config) -> float:
    """Of the payload on the legs' flex at home, in rad/s."""
    geometry, legs, home = config.geometry, config.legs, config.geometry.home_pose
    accelerations = np.kron(np.eye(2), home.matrix)  # a row for each axis of base_link, in platform
    regressor = flex_regressor(
        geometry, home, accelerations[:, :3], np.zeros((6, 3)), accelerations[:, 3:]
    )
    loads = regressor @ payload_numbers(legs.payload_centre, legs.payload_inertia)
    compliance = np.linalg.pinv(leg_jacobian(geometry, home)) @ (legs.flex * loads).T
    return 1 / math.sqrt(np.abs(np.linalg.eigvals(compliance)).max() + 1e-300)
