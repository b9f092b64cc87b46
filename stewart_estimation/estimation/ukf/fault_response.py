"""What the filter does with legs that it cannot simply take, as the tests in `faults` advise."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.ukf import recovery
from stewart_estimation.estimation.ukf.blocks.leg_jump import LegJump
from stewart_estimation.estimation.ukf.filter import Innovation
from stewart_estimation.estimation.ukf.leg_input import LegReading, Legs
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import POSITION, VELOCITY, Belief
from stewart_estimation.estimation.ukf.stepper import leg_error_variance
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array

if TYPE_CHECKING:
    from stewart_estimation.estimation.ukf.horizon import HorizonFilter

_ALL = np.ones(6, bool)


class FaultResponse:
    def __init__(self, geometry: Geometry, horizon: "HorizonFilter") -> None:
        self.locator = recovery.Locator(geometry, horizon.stepper.mounting)
        self.jumps: dict[int, LegJump] = {}  # by leg
        self.on_handled: Callable[[Array], None] = lambda rejected: None
        self._horizon, self._size = horizon, geometry.size

    def handle(
        self,
        time: float,
        span: ImuSpan,
        reading: LegReading,
        legs: Legs,
        trial: tuple[Belief, Innovation],
    ) -> None:
        """Have the `trial` step judged, act on the verdict, and step again if need be."""
        horizon, stepper, (belief, innovation) = self._horizon, self._horizon.stepper, trial
        before, faults, value = horizon.belief, horizon.faults, innovation.value
        present = _ALL if reading.present is None else reading.present
        tried = _ALL if horizon.used is None else horizon.used
        of_prediction = (innovation.jacobian.dot(belief.covariance) * innovation.jacobian).sum(
            axis=1
        )
        variances = np.where(
            tried, innovation.covariance.diagonal(), of_prediction + legs.variances
        )
        horizon.innovation = np.where(present, value, np.nan), variances
        faults.review_frozen(value, variances, legs.variances)

        is_linear, has_imu = stepper.is_linear(belief, innovation, legs), not horizon.coasting
        verdict = faults.judge(
            value, innovation.covariance, tried, has_imu, is_linear, lambda: self._leg_rates(span)
        )
        used = tried & ~verdict.left_out
        if verdict.noise.any():
            horizon.noise.raise_to(np.zeros(2), verdict.noise)
        for leg, may_be_backlash in verdict.jumps.items():
            sizes = stepper.offsets(stepper.propagate(horizon.belief, span), legs.coordinates)
            self._jump(leg, sizes[leg], variances[leg] ** 0.5, may_be_backlash)
        if verdict.is_contradiction:
            horizon.miss = recovery.largest_miss(innovation, tried)
        if verdict.prediction_is_wrong or (used.all() and not is_linear):
            wrong_for = (time - horizon.believed_at) * verdict.prediction_is_wrong
            horizon.commit(span, stepper.propagate(horizon.belief, span))
            used &= self._recover(legs, used, recovery.largest_miss(innovation, used), wrong_for)
            span = horizon.span_over(time, time, horizon.imu)

        if horizon.belief is not before or verdict.jumps or (used != tried).any():
            belief, innovation = stepper.step(horizon.belief, span, legs, used)
        horizon.used = used
        horizon.commit(span, belief, innovation, int(used.sum()))
        if self.locator.finding and used.all():
            self.locator.review(time, belief, legs.coordinates)
        self.on_handled(present & ~used)

    def _leg_rates(self, span: ImuSpan) -> tuple[Array, float]:
        """As predicted, and about their standard deviation."""
        horizon = self._horizon
        motion = horizon.stepper.motion(horizon.belief, span, horizon.imu, horizon.parabola.copy())
        gradient = np.linalg.norm(motion.leg_jacobian[:, POSITION], axis=1).max()
        variance = horizon.belief.covariance[VELOCITY, VELOCITY].trace()
        return motion.leg_rates, gradient * variance**0.5

    def _jump(self, leg: int, size: float, stddev: float, may_be_backlash: bool) -> None:
        """One leg's reading has stepped by `size`: away from the truth, or back to it."""
        horizon = self._horizon
        if horizon.servos:
            horizon.servos.suspect(leg, horizon.time, horizon.belief)
            return
        if earlier := self.jumps.pop(leg, None):
            size += earlier.mean(horizon.belief).item()
            may_be_backlash &= not earlier.is_certain
            horizon.exclude(earlier)
        if abs(size) > gate.SMALLEST_JUMP * stddev:
            self.jumps[leg] = LegJump(leg, size, may_be_backlash)
            horizon.include(self.jumps[leg])

    def _recover(self, legs: Legs, used: Array, miss: float, wrong_for: float) -> bool:
        """Make way for legs that are far from the prediction. Gives whether they fit a pose."""
        horizon, pose = self._horizon, None
        if used.all():
            errors = horizon.blocks.model.on_legs.dot(horizon.belief.state.parameters)
            imu = None if horizon.coasting else horizon.span.readings[-1]
            pose = self.locator.find(horizon.time, horizon.belief, legs.coordinates - errors, imu)
            if pose is None:
                horizon.miss = miss
                return False
        if wrong_for:
            horizon.widen(
                recovery.errors_behind(miss, wrong_for, self._size, bool(horizon.coasting))
            )
            horizon.noise.raise_to(recovery.noise_behind(miss, wrong_for, self._size), np.zeros(6))
            horizon.set_walk()
            horizon.miss = 0.0
        if pose:
            model, belief = horizon.blocks.model, horizon.belief
            of_blocks = [leg_error_variance(model, belief, leg) for leg in range(6)]
            horizon.measure(self.locator.anchor(belief, pose, legs.variances + of_blocks))
        return True
