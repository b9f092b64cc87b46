"""The delayed-horizon filter: it runs as far as all sensors have come, and never extrapolates.

`advance` is one step. Legs that pass the gate are simply taken; `_judge` deals with the others.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.faults.leg_faults import LegFaults
from stewart_estimation.estimation.ukf import recovery
from stewart_estimation.estimation.ukf.adaptation import IMU
from stewart_estimation.estimation.ukf.blocks.block import Block, ParameterModel
from stewart_estimation.estimation.ukf.blocks.imu_bias import ImuBias
from stewart_estimation.estimation.ukf.blocks.imu_delay import ImuDelay
from stewart_estimation.estimation.ukf.blocks.leg_jump import LegJump
from stewart_estimation.estimation.ukf.blocks.leg_model_error import LegModelError
from stewart_estimation.estimation.ukf.blocks.servo_errors import ServoErrors
from stewart_estimation.estimation.ukf.blocks.unmeasured_motion import UnmeasuredMotion
from stewart_estimation.estimation.ukf.filter import Innovation, predict, update
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading, Legs
from stewart_estimation.estimation.ukf.measurements import Measurement
from stewart_estimation.estimation.ukf.mounting import reading_at_rest
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition, widening
from stewart_estimation.estimation.ukf.state import POSE, RATE, VELOCITY, Belief, repaired
from stewart_estimation.estimation.ukf.stepper import Stepper
from stewart_estimation.numerics.arrays import Array

_LONGEST_COAST = 0.5  # s with no sensor, beyond which the last motion is a worse guess than rest
_ALL = np.ones(6, bool)


class Observer(Protocol):
    """Is told of every prediction, with the belief before it. The smoother is one."""

    def stepping(self, belief: Belief, span: ImuSpan, model: ParameterModel) -> None: ...

    def transiting(self, belief: Belief, transition: Transition) -> None: ...


class Present(NamedTuple):
    """The filter at the time of an estimate."""

    belief: Belief
    reading: Array  # of the IMU
    rate_variances: Array | float  # of that reading, beyond its noise
    innovation: tuple[Array, Array] | None
    miss: float  # m by which the last legs contradicted the prediction


class HorizonFilter:
    def __init__(
        self, config: Config, imu: ImuBuffer, legs: LegInput, time: float, belief: Belief
    ) -> None:
        """`belief` has the motion alone."""
        self.time, self.belief, self._config, self.imu = time, belief, config, imu
        self.stepper = stepper = Stepper(config, imu, legs)
        self.blocks, self.noise = stepper.blocks, stepper.noise
        self.faults = LegFaults(has_sensors=config.legs.source == "sensor")
        self.locator = recovery.Locator(config.geometry, stepper.mounting)
        self._believed_at = time
        self.observer: Observer | None = None
        self.on_unusual: Callable[[Array], None] = lambda rejected: None
        self.parabola = np.zeros((3, 6))
        # Of the last step: what the IMU read, and the legs' innovations with their deviations.
        self.span: ImuSpan | None = None
        self.innovation: tuple[Array, Array] | None = None
        self.used: Array | None = None  # of those legs; None for all
        self.miss = 0.0  # m by which the last legs contradicted the prediction, and still do

        self.coasting: UnmeasuredMotion | None = None
        self.jumps: dict[int, LegJump] = {}
        self.bias = ImuBias()
        self.include(self.bias)
        self.delay: ImuDelay | None = None
        if config.fuser.track_delay:
            self.track_delays()
        self.servos = ServoErrors(config) if config.legs.source == "command" else None
        if self.servos:
            self.include(self.servos)
        elif config.legs.model_error.any():
            self.include(LegModelError(config.legs.model_error, config.legs.model_error_time))
        self._set_walk()
        stepper.linearise_at(self.belief)

    def advance(self, time: float, reading: LegReading | None) -> None:
        """One step to `time`, with the legs of that time if there are any."""
        if self.coasting and time - self.time > _LONGEST_COAST:
            self._forget_motion(time)
        self.span = span = self.span_over(self.time, time)
        if self.time == time or not self.parabola.item(2):
            self.parabola[0] = span.readings[0]
        legs = self.stepper.prepare(self.belief, span, reading, self.parabola)
        try:
            self._take(time, span, reading, legs)
        except np.linalg.LinAlgError:
            self.belief = Belief(self.belief.state, repaired(self.belief.covariance))
            self._take(time, span, reading, legs)
        self.time = time
        if self.delay:
            self.delay.feed_back(self.delay.mean(self.belief))
        if not self.faults.has_settled and self.noise.has_outgrown_legs():
            # All that the filter has learnt so far rests on too low a noise.
            self.widen(recovery.prior_stddevs(self._config.geometry.size) * recovery.BUT_POSE)
        if self.servos and reading:
            self.servos.follow(time, self.belief)

    def present(self) -> Present:
        assert self.span is not None
        leaps = (
            0.0
            if self.coasting or not self.span.unresolved
            else self.span.noise[RATE] / self.imu.period
        )
        return Present(self.belief, self.span.readings[-1], leaps, self.innovation, self.miss)

    @property
    def contradicts_imu(self) -> bool:
        return bool(self.miss) or (self.noise.is_raised and self.noise.memory.levels[IMU].max() > 1)

    def span_over(self, start: float, end: float) -> ImuSpan:
        if self.coasting:
            return self.coasting.span(end - start)
        return self.imu.span(start, end, self.noise.imu)

    def usable(self, reading: LegReading) -> Array | None:
        """The legs that are present and not frozen; None if all are."""
        if not self.faults.frozen:
            return reading.present
        mask = _ALL.copy() if reading.present is None else reading.present.copy()
        mask[list(self.faults.frozen)] = False
        return mask

    def transit(self, transition: Transition) -> None:
        if self.observer:
            self.observer.transiting(self.belief, transition)
        self.belief = predict(self.belief, transition)

    def measure(self, measurement: Measurement) -> None:
        self.belief = update(self.belief, measurement)[0]

    def include(self, block: Block) -> None:
        self.transit(self.blocks.include(block, self.belief))

    def exclude(self, block: Block) -> None:
        self.transit(self.blocks.exclude(block, self.belief))

    def track_delays(self) -> None:
        if not self.delay:
            self.delay = ImuDelay(self.imu)
            self.include(self.delay)

    def widen(self, stddevs: Array) -> None:
        """Admit further errors of the motion, and of the IMU's biases or what stands for them."""
        variances = np.zeros(len(self.belief.covariance))
        variances[:9], variances[(self.coasting or self.bias).errors] = np.split(stddevs**2, [9])
        self.transit(widening(self.belief, variances))

    def start_coasting(self) -> None:
        """Go on without an IMU, from its last reading. Its errors are kept for its return."""
        model, parameters = self.blocks.model, self.belief.state.parameters
        held = reading_at_rest(self.stepper.mounting, self.belief.state)
        if self.span is not None:
            held = self.span.readings[-1] - model.on_imu @ (parameters - model.origin)
        self._coast(UnmeasuredMotion(held, is_recent=True))

    def stop_coasting(self) -> None:
        self._coast(None)

    def _coast(self, block: UnmeasuredMotion | None) -> None:
        if self.coasting:
            self.exclude(self.coasting)
        self.blocks.set_imu(is_present=block is None)
        self.coasting, self.parabola = block, np.zeros((3, 6))
        if block:
            self.include(block)
        self.noise.set_coasting(block is not None)
        self._set_walk()

    def _forget_motion(self, time: float) -> None:
        self.transit(recovery.at_rest(self.belief, self._config.geometry.size))
        held = reading_at_rest(self.stepper.mounting, self.belief.state)
        self._coast(UnmeasuredMotion(held, is_recent=False))
        self.time = time

    def _set_walk(self) -> None:
        (self.coasting or self.bias).model.walk[:] = self.noise.walk

    def _take(
        self, time: float, span: ImuSpan, reading: LegReading | None, legs: Legs | None
    ) -> None:
        if reading is None or legs is None:
            self.innovation = None
            self._commit(span, self.stepper.propagate(self.belief, span))
            return
        self.faults.see(reading.readings, not self.coasting)
        self.used = used = self.usable(reading)
        belief, innovation = self.stepper.step(self.belief, span, legs, used)
        self.innovation, self.miss = (
            (innovation.value, np.sqrt(innovation.covariance.diagonal())),
            0.0,
        )
        if (
            used is None
            and self.stepper.is_linear(belief, innovation, legs)
            and self.faults.passes(innovation.nis)
        ):
            self._commit(span, belief, innovation, 6)
            if self.locator.finding:
                self.locator.review(time, belief, legs.coordinates)
        else:
            self._judge(time, span, reading, legs, (belief, innovation))

    def _commit(
        self, span: ImuSpan, belief: Belief, innovation: Innovation | None = None, used: int = 0
    ) -> None:
        if self.observer:
            self.observer.stepping(self.belief, span, self.blocks.model)
        self.belief = belief
        if innovation and used:
            self._believed_at = self.time + span.duration if used > 3 else self._believed_at
            self.stepper.leg_jacobian = innovation.jacobian[:, POSE].copy()
            if self.noise.follow(innovation, used):
                self._set_walk()

    def _judge(
        self,
        time: float,
        span: ImuSpan,
        reading: LegReading,
        legs: Legs,
        trial: tuple[Belief, Innovation],
    ) -> None:
        """Let the fault tests decide on the `trial` step, do as they say, and step again."""
        before, (belief, innovation), faults = self.belief, trial, self.faults
        present = _ALL if reading.present is None else reading.present
        tried = _ALL if (usable := self.usable(reading)) is None else usable
        value, jacobian = innovation.value, innovation.jacobian
        is_linear = self.stepper.is_linear(belief, innovation, legs)
        untried = ((jacobian @ belief.covariance) * jacobian).sum(axis=1) + legs.variances
        stddev = np.sqrt(np.where(tried, innovation.covariance.diagonal(), untried))
        self.innovation = np.where(present, value, np.nan), stddev
        faults.review_frozen(value, stddev, np.sqrt(legs.variances))
        verdict = faults.judge(
            value,
            innovation.covariance,
            tried,
            not self.coasting,
            is_linear,
            lambda: self._rates(span),
        )
        used = tried & ~verdict.left_out
        if verdict.noise.any():
            self.noise.raise_to(np.zeros(2), verdict.noise)
        for leg, may_be_backlash in verdict.jumps.items():
            size = self.stepper.offsets(
                self.stepper.propagate(self.belief, span), legs.coordinates
            )[leg]
            self._jump(leg, size, stddev[leg], may_be_backlash)
        if verdict.is_contradiction:
            self.miss = recovery.largest_miss(innovation, tried)
        wrong_for = (time - self._believed_at) * verdict.prediction_is_wrong
        if wrong_for or (used.all() and not is_linear):
            self._commit(span, self.stepper.propagate(self.belief, span))
            self.time, span = time, self.span_over(time, time)
            used &= self._recover(
                time, legs, used, recovery.largest_miss(innovation, used), wrong_for
            )
        if self.belief is not before or verdict.jumps or (used != tried).any():
            belief, innovation = self.stepper.step(self.belief, span, legs, used)
        self._commit(span, belief, innovation, int(used.sum()))
        if used.all() and self.locator.finding:
            self.locator.review(time, belief, legs.coordinates)
        self.used = used
        self.on_unusual(present & ~used)

    def _rates(self, span: ImuSpan) -> tuple[Array, float]:
        motion = self.stepper.motion(self.belief, span, self.parabola.copy())
        gradient = np.linalg.norm(motion.leg_jacobian[:, :3], axis=1).max()
        return motion.leg_rates, gradient * np.sqrt(
            self.belief.covariance[VELOCITY, VELOCITY].trace()
        )

    def _jump(self, leg: int, size: float, stddev: float, may_be_backlash: bool) -> None:
        """One leg's reading has stepped by `size`: away from the truth, or back to it."""
        if self.servos:
            self.servos.suspect(leg, self.time, self.belief)
            return
        if earlier := self.jumps.pop(leg, None):
            size += earlier.mean(self.belief).item()
            self.exclude(earlier)
        if abs(size) > gate.SMALLEST_JUMP * stddev:
            self.jumps[leg] = LegJump(
                leg, size, may_be_backlash and not (earlier and earlier.is_certain)
            )
            self.include(self.jumps[leg])

    def _recover(self, time: float, legs: Legs, used: Array, miss: float, wrong_for: float) -> bool:
        """Make way for legs that are far from the prediction. Gives whether they fit a pose."""
        pose = None
        if used.all():
            coordinates = (
                legs.coordinates - self.blocks.model.on_legs @ self.belief.state.parameters
            )
            reading = None if self.coasting or not self.span else self.span.readings[-1]
            if (pose := self.locator.find(time, self.belief, coordinates, reading)) is None:
                self.miss = miss
                return False
        if wrong_for:
            size = self._config.geometry.size
            self.widen(recovery.errors_behind(miss, wrong_for, size, bool(self.coasting)))
            self.noise.raise_to(recovery.noise_behind(miss, wrong_for, size), np.zeros(6))
            self._set_walk()
            self.miss = 0.0
        if pose:
            self.measure(
                self.locator.anchor(
                    self.belief,
                    pose,
                    legs.variances + self.stepper.leg_error_variances(self.belief),
                )
            )
        return True
