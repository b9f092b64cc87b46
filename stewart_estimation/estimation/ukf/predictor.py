"""The output predictor: from the delayed horizon to the present.

It crosses the whole delay in one step of the same filter, on the IMU's samples and a forecast of
those to come, and updates once, with the newest legs. The result is published and thrown away.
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


class OutputPredictor:
    def __init__(self, config: Config, horizon: HorizonFilter, imu: ImuBuffer) -> None:
        self._horizon, self._imu = horizon, imu
        self._forecaster = Forecaster(config.imu.noise_density)

    def present(self, time: float, newest: LegReading | None) -> Present:
        """`newest` are legs that the horizon has not reached."""
        horizon, imu, stepper = self._horizon, self._imu, self._horizon.stepper
        count, beyond = 0, time + imu.greatest_delay - imu.newest
        if beyond > imu.reach and not horizon.coasting:
            count = imu.extend(self._forecaster.forecast(imu, beyond))
        belief, start, parabola = horizon.belief, horizon.time, horizon.parabola.copy()
        innovation, miss = horizon.innovation, horizon.miss
        if newest:
            span, variances = self._span(start, newest.time, count)
            belief, innovation, miss = self._update(belief, span, newest, parabola)
            start = newest.time
        if start < time - SAME_TIME or not newest:
            span, variances = self._span(start, time, count)
            if stepper.blocks.varying:
                stepper.prepare(belief, span, None, parabola)
            belief = stepper.propagate(belief, span)
        return Present(belief, span.readings[-1], variances, innovation, miss)

    def _span(self, start: float, end: float, count: int) -> tuple[ImuSpan, Array | None]:
        imu = self._imu
        if not count or end <= start:
            return self._horizon.span_over(start, end), None
        more, unresolved, of_rate = self._forecaster.noise(imu, start, end)
        span = imu.span(start, end, self._horizon.noise.imu + more, count)
        return ImuSpan(*span[:3], span.unresolved + unresolved), of_rate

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
