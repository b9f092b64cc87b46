"""Turns the filter's belief into an `Estimate`, with the errors that the filter cannot see."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import output
from stewart_estimation.estimation.ukf.flaws import Flaws
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.mounting import mounting_of
from stewart_estimation.estimation.ukf.output import ImuNow
from stewart_estimation.estimation.ukf.state import MOTION, PARAMETERS, POSE, RATE, Belief, retract
from stewart_estimation.kinematics.uncertainty import lasting_variance
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated

# A tone near half the IMU's rate is integrated wrongly by about this many periods of its size.
_VIBRATION_ERROR = 0.3
_MISS_MARGIN, _MISS_TIME = 3.0, 0.03  # the legs see a part of an error only; s in which it grew
_AT_REST = 5  # repeats of a reading. Its rounding error then lasts, and no averaging removes it.
_NO_NOISE = np.zeros(3)


class Unseen(NamedTuple):
    """Of the nine motion errors: what to add to the belief before it is published."""

    loading: Array | None  # (6, n): the pose moves by this times the parameters
    covariance: Array


class Publisher:
    def __init__(self, config: Config) -> None:
        self._config, self._mounting = config, mounting_of(config)
        self._time_constant = config.fuser.angular_acceleration_time_constant
        self._strut_variances = lasting_variance(config.geometry, config.legs)
        self._has_lasting_errors = bool(self._strut_variances.any())
        self._platform_estimate = accelerated(output.platform_estimate)
        self._with_leg_errors = accelerated(output.with_leg_errors)

    def imu_now(self, horizon: HorizonFilter, imu: ImuBuffer, present: Present) -> ImuNow:
        model = horizon.blocks.model
        if horizon.coasting:
            return ImuNow(present.reading, model.on_imu, model.origin, _NO_NOISE, 0.0)
        leaps, vibration = (
            present.rate_variances,
            (_VIBRATION_ERROR * imu.period) ** 2 * imu.roughness[0],
        )
        variances = horizon.noise.imu[RATE] * (imu.noise_gain / imu.period)
        variances = variances if leaps is None else variances + leaps
        return ImuNow(present.reading, model.on_imu, model.origin, variances, vibration)

    def unseen(
        self, horizon: HorizonFilter, present: Present, flaws: Flaws | None
    ) -> Unseen | None:
        repeats = horizon.faults.watch.repeats
        if not (self._has_lasting_errors or repeats or present.miss or flaws):
            return None
        legs = flaws.flex_variances.copy() if flaws else np.zeros(6)
        if at_rest := [leg for leg, run in repeats.items() if run.count > _AT_REST]:
            legs[at_rest] += horizon.noise.legs[at_rest]
        jacobian = horizon.stepper.leg_jacobian
        covariance = self._with_leg_errors(np.zeros((9, 9)), jacobian, self._strut_variances, legs)
        if present.miss:
            scales = np.repeat([1.0, 1 / self._config.geometry.size, 1 / _MISS_TIME], 3)
            covariance += np.diag((_MISS_MARGIN * present.miss * scales) ** 2)
        return Unseen(flaws.loading() if flaws else None, covariance)

    def estimate(
        self,
        stamp_ns: int,
        belief: Belief,
        imu: ImuNow,
        unseen: Unseen | None,
        innovation: tuple[Array, Array] | None,
        parabola: Array,
        interval: float,
    ) -> Estimate:
        """`parabola` follows the rate, and was last advanced `interval` ago."""
        if unseen:
            state, covariance = belief.state, belief.covariance.copy()
            if (loading := unseen.loading) is not None:
                error = np.zeros(len(covariance))
                error[POSE] = loading[:, PARAMETERS].dot(state.parameters)
                state = retract(state, error)
                covariance[POSE] += loading.dot(covariance)
                covariance[:, POSE] += covariance.dot(loading.T)
            covariance[MOTION, MOTION] += unseen.covariance
            belief = Belief(state, covariance)
        values, covariance = self._platform_estimate(
            belief, imu, self._mounting, parabola, interval, self._time_constant
        )
        return Estimate(stamp_ns, values, covariance, innovation)

    @staticmethod
    def restore_biases(estimate: Estimate, belief: Belief) -> None:
        covariance = estimate.covariance
        covariance[12:], covariance[:, 12:] = 0.0, 0.0
        estimate._values[19:] = belief.state.parameters[:6]
        covariance[12:, 12:] = belief.covariance[9:15, 9:15]
