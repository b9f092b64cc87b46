"""Turns the filter's belief into an `Estimate`, with the errors that the filter cannot see."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.adaptation import Noise
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.blocks.imu_bias import BIASES
from stewart_estimation.estimation.ukf.flaws import Flaws
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present
from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.estimation.ukf.mounting import mounting_of
from stewart_estimation.estimation.ukf.output import (
    BIAS_ROWS,
    BIAS_VALUES,
    ImuNow,
    Unseen,
    platform_estimate,
    with_unseen,
)
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import (
    POSE,
    RATE,
    Belief,
)
from stewart_estimation.kinematics.uncertainty import lasting_variance
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel
from stewart_estimation.numerics.rotation import dot
from stewart_estimation.numerics.small_algebra import solve

# A tone near half the IMU's rate is integrated wrongly by about this many periods of its size.
_VIBRATION_ERROR = 0.3
_MISS_MARGIN, _MISS_TIME = 3.0, 0.03  # the legs see a part of an error only; s in which it grew
_AT_REST = 5  # repeats of a reading. Its rounding error then lasts, and no averaging removes it.
_LOST_DISTANCE = 3.0  # m, or platform sizes: the position's deviation at which the pose is lost
_IDENTITY = np.eye(6)


class Publishing(NamedTuple):
    parabola: Array  # follows the rate, for the angular acceleration
    time_constant: float  # of that parabola
    strut_variances: Array  # of the errors that last
    has_lasting_errors: bool
    lost_variance: float


@kernel
def imu_now(model: ParameterModel, noise: Noise, imu: ImuSamples, span: ImuSpan) -> ImuNow:
    """At the end of this span."""
    if noise.is_coasting:
        return ImuNow(span.readings[-1], model.on_imu, model.origin, np.zeros(3), 0.0)
    # Undoing a low-pass raises any noise that came after it.
    steps = max(floats(imu.channels.time_constants)[3:]) / imu.period
    variances = noise.imu[RATE] * (((1 + 1.5 * steps) ** 2 + 4.25 * steps**2) / imu.period)
    if span.unresolved:
        variances += span.noise[RATE] / imu.period
    vibration = (_VIBRATION_ERROR * imu.period) ** 2 * imu.roughness[0]
    return ImuNow(span.readings[-1], model.on_imu, model.origin, variances, vibration)


@kernel
def leg_error_covariance(leg_jacobian: Array, struts: Array, legs: Array) -> Array:
    """Of the motion, from lasting errors of these variances along `struts` and in `legs`."""
    inverse, covariance = solve(leg_jacobian, _IDENTITY), np.zeros((9, 9))
    variances = legs.copy()
    for leg, gradient in enumerate(floats(leg_jacobian)):
        variances[leg] += struts[leg] * dot(gradient, gradient)
    covariance[POSE, POSE] = (inverse * variances).dot(inverse.T)
    return covariance


@kernel
def restore_biases(values: Array, covariance: Array, horizon: Belief) -> None:
    """The predictor's biases hold its forecast's error, so an estimate gets the horizon's."""
    covariance[BIAS_ROWS], covariance[:, BIAS_ROWS] = 0.0, 0.0
    covariance[BIAS_ROWS, BIAS_ROWS] = horizon.covariance[BIASES, BIASES]
    values[BIAS_VALUES] = horizon.state.parameters[:6]


@kernel
def is_lost(publishing: Publishing, values: Array, covariance: Array) -> bool:
    return not (covariance[0, 0] < publishing.lost_variance and math.isfinite(sum(floats(values))))


class Publisher:
    def __init__(self, config: Config) -> None:
        self._size, self._mounting = config.geometry.size, mounting_of(config)
        struts = np.array(lasting_variance(config.geometry, config.legs))
        self.publishing = Publishing(
            np.zeros((3, 3)),
            float(config.fuser.angular_acceleration_time_constant),
            struts,
            bool(struts.any()),
            (_LOST_DISTANCE * max(1.0, float(self._size))) ** 2,
        )
        self._platform_estimate = accelerated(platform_estimate)
        self._leg_error_covariance = accelerated(leg_error_covariance)

    def imu_now(self, horizon: HorizonFilter, present: Present) -> ImuNow:
        return imu_now(horizon.blocks.model, horizon.noise.now, horizon.imu, present.span)

    def unseen(
        self, horizon: HorizonFilter, present: Present, flaws: Flaws | None
    ) -> Unseen | None:
        repeats, publishing = horizon.faults.watch.repeats, self.publishing
        at_rest = [leg for leg, run in repeats.items() if run.count > _AT_REST]
        if not (publishing.has_lasting_errors or at_rest or present.miss or flaws):
            return None
        legs = flaws.flex_variances.copy() if flaws else np.zeros(6)
        if at_rest:
            legs[at_rest] += horizon.noise.now.legs[at_rest]
        jacobian = horizon.stepper.leg_jacobian
        covariance = self._leg_error_covariance(jacobian, publishing.strut_variances, legs)
        if present.miss:
            scales = np.repeat([1.0, 1 / self._size, 1 / _MISS_TIME], 3)
            covariance += np.diag((_MISS_MARGIN * present.miss * scales) ** 2)
        loading = flaws.loading() if flaws else np.zeros((6, len(present.belief.covariance)))
        return Unseen(loading, covariance)

    def estimate(
        self, horizon: HorizonFilter, present: Present, flaws: Flaws | None, interval: float
    ) -> tuple[Array, Array]:
        """Its values and its covariance. The last was made `interval` ago."""
        belief, (parabola, time_constant, *_) = present.belief, self.publishing
        if unseen := self.unseen(horizon, present, flaws):
            belief = with_unseen(belief, unseen)
        imu = self.imu_now(horizon, present)
        values, covariance = self._platform_estimate(
            belief, imu, self._mounting, parabola, interval, time_constant
        )
        if present.belief is not horizon.belief:
            restore_biases(values, covariance, horizon.belief)
        return values, covariance
