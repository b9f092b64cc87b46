"""The output predictor: from the delayed horizon to the present.

It crosses the delay in a few steps of the same filter, however many samples that holds, on the
IMU's samples and a forecast of those to come. The biases take up the forecast's error. The result
is published and thrown away.
"""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.ukf.forecast import Forecaster
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present
from stewart_estimation.estimation.ukf.imu_buffer import SAME_TIME, ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegReading
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.recovery import largest_miss
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.numerics.arrays import Array

_MOST_UPDATES = 3  # with the newest leg samples; the others would gain a few percent
# A forecast's errors grow together, so they add up faster than the walk that stands for them.
_CORRELATED = 2.0


def _with_wider_biases(belief: Belief, variances: Array) -> Belief:
    covariance, size = belief.covariance.copy(), len(belief.covariance)
    covariance.ravel()[9 * (size + 1) : 15 * (size + 1) : size + 1] += variances
    return Belief(belief.state, covariance)


class OutputPredictor:
    def __init__(self, config: Config, horizon: HorizonFilter, imu: ImuBuffer) -> None:
        self._horizon, self._imu = horizon, imu
        self._forecaster = Forecaster(config.imu.noise_density)

    def present(self, time: float, waiting: list[LegReading]) -> Present:
        """`waiting` are the legs that the horizon has not reached."""
        horizon, imu, stepper = self._horizon, self._imu, self._horizon.stepper
        count, beyond = 0, time + imu.greatest_delay - imu.newest
        if beyond > imu.reach and not horizon.coasting:
            count = imu.extend(self._forecaster.forecast(imu, beyond))
        belief, start, parabola = horizon.belief, horizon.time, horizon.parabola.copy()
        innovation, miss, known = horizon.innovation, horizon.miss, np.zeros(6)
        chosen = waiting[-_MOST_UPDATES:]
        stops: list[tuple[float, LegReading | None]] = [(legs.time, legs) for legs in chosen]
        if not stops or stops[-1][0] < time - SAME_TIME:
            stops.append((time, None))
        for end, legs in stops:
            if count:
                variances = self._forecaster.variances(imu, end)
                belief, known = (
                    _with_wider_biases(belief, _CORRELATED * (variances - known)),
                    variances,
                )
            span = (
                imu.span(start, end, horizon.noise.imu, count)
                if count
                else horizon.span_over(start, end)
            )
            if legs:
                belief, innovation, miss = self._update(belief, span, legs, parabola)
            else:
                if stepper.blocks.varying:
                    stepper.prepare(belief, span, None, parabola)
                belief = stepper.propagate(belief, span)
            start = end
        return Present(belief, span.readings[-1], None, innovation, miss)

    def _update(
        self, prior: Belief, span: ImuSpan, reading: LegReading, parabola: Array
    ) -> tuple[Belief, tuple[Array, Array], float]:
        """These legs have yet to be judged, so they only pass the gate."""
        horizon, stepper = self._horizon, self._horizon.stepper
        legs, used = stepper.prepare(prior, span, reading, parabola), horizon.usable(reading)
        assert legs is not None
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
