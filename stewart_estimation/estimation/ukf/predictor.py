"""The output predictor: from the delayed horizon to the present.

It crosses the delay in a few steps of the same filter, however many samples that holds, on the
IMU's samples and a forecast of those to come. The biases take up the forecast's error. The result
is published and thrown away.
"""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.ukf.blocks.imu_bias import BIASES
from stewart_estimation.estimation.ukf.forecast import (
    Forecaster,
    fitted,
    forecast,
    forecast_variances,
    is_outdated,
    unfitted,
)
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present
from stewart_estimation.estimation.ukf.imu_samples import REACH, SAME_TIME, ImuSamples, extended
from stewart_estimation.estimation.ukf.leg_input import LegReading
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.recovery import largest_miss
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

_MOST_UPDATES = 3  # with the newest leg samples; the others would gain a few percent
_TIME_AN_UPDATE = 0.004  # s of waiting; over less, the prediction has lost nothing to make up
# A forecast's errors grow together, so they add up faster than the walk that stands for them.
_CORRELATED = 2.0
_FIRST_BIAS = BIASES.start


@kernel
def route(waiting: Array, time: float) -> tuple[int, Array]:
    """From the times of the legs that wait: the first to be used, and where each step ends."""
    waited = time - waiting[0] if len(waiting) else 0.0
    first = max(len(waiting) - min(1 + int(waited / _TIME_AN_UPDATE), _MOST_UPDATES), 0)
    if len(waiting) and waiting[-1] >= time - SAME_TIME:
        return first, waiting[first:]
    return first, np.concatenate((waiting[first:], np.array((time,))))


@kernel
def unmeasured(imu: ImuSamples, time: float) -> float:
    """The time after the newest sample that needs a forecast, or 0."""
    beyond = time + max(floats(imu.channels.delays)) - float(imu.times[-1])
    return beyond if beyond > REACH * imu.period else 0.0


@kernel
def look_ahead(
    forecaster: Forecaster, imu: ImuSamples, start: float, ends: Array
) -> tuple[ImuSamples, Array]:
    """The samples with their forecast, and for each step what its error adds to the biases'."""
    duration, widenings = unmeasured(imu, float(ends[-1])), np.zeros((len(ends), 6))
    if not duration:
        return imu, widenings
    readings, miss = forecast(forecaster, imu, duration)
    known = np.zeros(6)
    for index in range(len(ends)):
        variances = forecast_variances(forecaster, imu, miss, float(ends[index]))
        widenings[index] = _CORRELATED * (variances - known)
        known = variances
    return extended(imu, start, readings), widenings


@kernel
def with_wider_biases(belief: Belief, variances: Array) -> Belief:
    covariance = belief.covariance.copy()
    for bias, variance in enumerate(floats(variances)):
        covariance[_FIRST_BIAS + bias, _FIRST_BIAS + bias] += variance
    return Belief(belief.state, covariance)


class OutputPredictor:
    def __init__(self, config: Config, horizon: HorizonFilter) -> None:
        self._horizon, self._noise_density = horizon, config.imu.noise_density
        self.forecaster = unfitted(1.0, -math.inf, -math.inf)
        self._look_ahead = accelerated(look_ahead)

    def present(self, time: float, waiting: list[LegReading]) -> Present:
        """`waiting` are the legs that the horizon has not reached."""
        horizon, imu, stepper = self._horizon, self._horizon.imu, self._horizon.stepper
        belief, start, parabola = horizon.belief, horizon.time, horizon.parabola.copy()
        innovation, miss = horizon.innovation, horizon.miss
        first, ends = route(np.array([legs.time for legs in waiting]), time)
        if is_forecast := not horizon.coasting and unmeasured(imu, time):
            if is_outdated(self.forecaster, imu):
                self.forecaster = fitted(imu, self._noise_density)
            imu, widenings = self._look_ahead(self.forecaster, imu, start, ends)
        for index, end in enumerate(ends.tolist()):
            if is_forecast:
                belief = with_wider_biases(belief, widenings[index])
            span, start = horizon.span_over(start, end, imu), end
            if first + index < len(waiting):
                legs = waiting[first + index]
                belief, innovation, miss = self._update(belief, span, legs, parabola)
            else:
                if stepper.blocks.varying:
                    stepper.prepare(belief, span, imu, None, parabola)
                belief = stepper.propagate(belief, span)
        return Present(belief, span, innovation, miss)

    def _update(
        self, prior: Belief, span: ImuSpan, reading: LegReading, parabola: Array
    ) -> tuple[Belief, tuple[Array, Array], float]:
        """These legs have yet to be judged, so they only pass the gate."""
        horizon, stepper = self._horizon, self._horizon.stepper
        legs = stepper.prepare(prior, span, horizon.imu, reading, parabola)
        assert legs is not None
        used = horizon.usable(reading)
        belief, innovation = stepper.step(prior, span, legs, used)
        value, covariance, miss = innovation.value, innovation.covariance, 0.0
        if innovation.nis > gate.GATE:
            used = np.ones(6, bool) if used is None else used
            held = gate.suspects(
                value,
                covariance,
                used,
                horizon.faults.is_settled,
                stepper.is_linear(prior, innovation, legs),
            )
            if not 0 < held.sum() <= gate.MOST_CULPRITS:
                miss = largest_miss(innovation, used)
            if held.any():
                belief = stepper.step(prior, span, legs, used & ~held)[0]
        if reading.present is not None:
            value = np.where(reading.present, value, np.nan)
        return belief, (value, covariance.diagonal()), miss
