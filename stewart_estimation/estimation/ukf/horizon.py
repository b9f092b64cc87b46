"""The delayed-horizon filter: it runs as far as all sensors have come, and never extrapolates.

`advance` is one step. Legs that pass the gate are taken at once; `FaultResponse` has the others.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults.leg_faults import LegFaults
from stewart_estimation.estimation.ukf import recovery
from stewart_estimation.estimation.ukf.adaptation import IMU
from stewart_estimation.estimation.ukf.blocks.block import Block, ParameterModel
from stewart_estimation.estimation.ukf.blocks.imu_bias import ImuBias
from stewart_estimation.estimation.ukf.blocks.imu_delay import ImuDelay
from stewart_estimation.estimation.ukf.blocks.leg_model_error import LegModelError
from stewart_estimation.estimation.ukf.blocks.servo_errors import ServoErrors
from stewart_estimation.estimation.ukf.blocks.unmeasured_motion import UnmeasuredMotion
from stewart_estimation.estimation.ukf.fault_response import FaultResponse
from stewart_estimation.estimation.ukf.filter import Innovation, predict, update
from stewart_estimation.estimation.ukf.imu_samples import REACH, SAME_TIME, ImuSamples, span_of
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.measurements import Measurement
from stewart_estimation.estimation.ukf.mounting import reading_at_rest
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition, widening
from stewart_estimation.estimation.ukf.state import Belief, repaired
from stewart_estimation.estimation.ukf.stepper import Stepper
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel

_LONGEST_COAST = 0.5  # s with no sensor, beyond which the last motion is a worse guess than rest
_LONGEST_STEP = 0.02  # s that the horizon may wait for legs before it steps without them
NO_INNOVATION = np.full(6, np.nan), np.full(6, np.nan)
_ALL = np.ones(6, bool)


class Observer(Protocol):
    """Is told of every prediction, with the belief before it. The smoother is one."""

    def stepping(self, belief: Belief, span: ImuSpan, model: ParameterModel) -> None: ...

    def transiting(self, belief: Belief, transition: Transition) -> None: ...


class Present(NamedTuple):
    """The filter at the time of an estimate."""

    belief: Belief
    span: ImuSpan  # of the last step
    innovation: tuple[Array, Array] | None
    miss: float  # m by which the last legs contradicted the prediction


class Snapshot(NamedTuple):
    """What a step with no fault changes; see `HorizonFilter`."""

    time: float
    belief: Belief
    span: ImuSpan
    parabola: Array
    leg_jacobian: Array
    innovation: tuple[Array, Array]


@kernel
def reach_of(imu: ImuSamples, legs_time: float) -> float:
    """How far the horizon can go: to the legs' time, if every channel of the IMU is there too."""
    known = float(imu.times[-1]) - max(floats(imu.channels.delays))
    return known if legs_time > known + REACH * imu.period else legs_time


@kernel
def next_stop(
    time: float, reach: float, present: float, legs: float, stamp: float
) -> tuple[float, bool]:
    """Where the horizon steps from `time`, and whether legs are there; infinite if it waits.

    `legs` and `stamp` are the times of the next readings, and of the next stop without any.
    """
    if min(legs, stamp) <= reach + SAME_TIME:
        return (legs, True) if legs <= stamp + SAME_TIME else (stamp, False)
    has_lagged = time < reach - (SAME_TIME if reach == present else _LONGEST_STEP)
    return reach if has_lagged else math.inf, False


class HorizonFilter:
    def __init__(
        self, config: Config, imu: ImuSamples, legs: LegInput, time: float, belief: Belief
    ) -> None:
        """`belief` has the motion alone. Keep `imu` up to date: it has the samples so far."""
        self.time, self.belief, self._config, self.imu = time, belief, config, imu
        self.stepper = stepper = Stepper(config, legs)
        self.blocks, self.noise = stepper.blocks, stepper.noise
        self.faults = LegFaults(has_sensors=config.legs.source == "sensor")
        self.response = FaultResponse(config.geometry, self)
        self.believed_at = self._end = time  # when legs were last used; where the step ends
        self.observer: Observer | None = None
        self.parabola = np.zeros((4, 6))  # see `motion_at`
        # Of the last step: what the IMU read, and the legs' innovations with their variances.
        at_rest = np.tile(reading_at_rest(stepper.mounting, belief.state), (3, 1))
        self.span = ImuSpan(0.0, at_rest, np.zeros(6), 0.0)
        self._span_of = accelerated(span_of)
        self.innovation: tuple[Array, Array] | None = None
        self.used: Array | None = None  # of those legs; None for all
        self.miss = 0.0  # m by which the last legs contradicted the prediction, and still do

        self.coasting: UnmeasuredMotion | None = None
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
        self.set_walk()
        stepper.linearise_at(self.belief)

    def advance(self, time: float, reading: LegReading | None) -> None:
        """One step to `time`, with the legs of that time if there are any."""
        if self.coasting and time - self.time > _LONGEST_COAST:
            self._forget_motion(time)
        self._end = time
        self.span = span = self.span_over(self.time, time, self.imu)
        if not self.parabola.item(2):  # it is new
            model, parameters = self.blocks.model, self.belief.state.parameters
            self.parabola[0], self.parabola[3] = (
                span.readings[0],
                model.on_imu @ (parameters - model.origin),
            )
        self._take(span, reading)
        if self.delay:
            self.delay.feed_back(self.delay.mean(self.belief))
        if not self.faults.has_settled and self.noise.has_outgrown_legs():
            # All that the filter has learnt so far rests on too low a noise.
            self.widen(recovery.prior_stddevs(self._config.geometry.size) * recovery.BUT_POSE)
        if self.servos and reading:
            self.servos.follow(time, self.belief)

    def present(self) -> Present:
        return Present(self.belief, self.span, self.innovation, self.miss)

    @property
    def is_steady(self) -> bool:
        """Whether a step with usual legs that pass the gate needs nothing but the kernels."""
        needs_care = self.coasting or self.blocks.varying or self.servos
        is_troubled = self.miss or self.response.locator.finding or not self.faults.is_calm
        return not (needs_care or is_troubled) and bool(self.parabola.item(2))

    def snapshot(self) -> Snapshot:
        innovation = self.innovation or NO_INNOVATION
        jacobian = self.stepper.leg_jacobian
        return Snapshot(self.time, self.belief, self.span, self.parabola, jacobian, innovation)

    def resume(self, snapshot: Snapshot, taken: list[LegReading]) -> None:
        """From where steady steps have led, which took these legs."""
        self.time, self.belief, self.span, self.parabola, jacobian, self.innovation = snapshot
        self.stepper.leg_jacobian = jacobian
        if taken:
            self.believed_at, self.used = taken[-1].time, None
            self.faults.watch.see_changing([legs.readings for legs in taken])

    def contradicts_imu(self) -> bool:
        return bool(self.miss) or self.noise.now.levels[IMU].max() > 1

    def span_over(self, start: float, end: float, imu: ImuSamples) -> ImuSpan:
        if self.coasting:
            return self.coasting.span(end - start)
        return self._span_of(imu, start, end, self.noise.now.imu)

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
            self.delay = ImuDelay(self.imu.channels.delays)
            self.include(self.delay)

    def widen(self, stddevs: Array) -> None:
        """Admit further errors of the motion, and of the IMU's biases or what stands for them."""
        variances = np.zeros(len(self.belief.covariance))
        variances[:9], variances[(self.coasting or self.bias).errors] = np.split(stddevs**2, [9])
        self.transit(widening(self.belief, variances))

    def start_coasting(self) -> None:
        """Go on without an IMU, from its last reading. Its errors are kept for its return."""
        model, parameters = self.blocks.model, self.belief.state.parameters
        held = self.span.readings[-1] - model.on_imu @ (parameters - model.origin)
        self._coast(UnmeasuredMotion(held, is_recent=True))

    def stop_coasting(self) -> None:
        self._coast(None)

    def _coast(self, block: UnmeasuredMotion | None) -> None:
        if self.coasting:
            self.exclude(self.coasting)
        self.blocks.set_imu(is_present=block is None)
        self.coasting, self.parabola = block, np.zeros((4, 6))
        if block:
            self.include(block)
        self.noise.set_coasting(block is not None)
        self.set_walk()

    def _forget_motion(self, time: float) -> None:
        self.transit(recovery.at_rest(self.belief, self._config.geometry.size))
        held = reading_at_rest(self.stepper.mounting, self.belief.state)
        self._coast(UnmeasuredMotion(held, is_recent=False))
        self.time = time

    def set_walk(self) -> None:
        (self.coasting or self.bias).model.walk[:] = self.noise.now.walk

    def commit(
        self, span: ImuSpan, belief: Belief, innovation: Innovation | None = None, used: int = 0
    ) -> None:
        """Accept a step over `span`, which `used` that many legs."""
        if self.observer:
            self.observer.stepping(self.belief, span, self.blocks.model)
        self.belief, self.time = belief, self._end
        if innovation and used:
            self.believed_at = self.time if used > 3 else self.believed_at
            self.stepper.keep_jacobian(innovation)
            if self.noise.follow(innovation, self.time):
                self.set_walk()

    def _take(self, span: ImuSpan, reading: LegReading | None) -> None:
        stepper, faults = self.stepper, self.faults
        legs = stepper.prepare(self.belief, span, self.imu, reading, self.parabola)
        if reading is None or legs is None:
            self.innovation = None
            self.commit(span, stepper.propagate(self.belief, span))
            return
        faults.see(reading.readings, not self.coasting)
        self.used, self.miss = self.usable(reading), 0.0
        belief, innovation = stepper.step(self.belief, span, legs, self.used)
        if math.isnan(innovation.nis):  # the covariance has lost its definiteness
            self.belief = Belief(self.belief.state, repaired(self.belief.covariance))
            belief, innovation = stepper.step(self.belief, span, legs, self.used)
        is_whole = self.used is None and stepper.is_linear(belief, innovation, legs)
        if is_whole and not self.response.locator.finding and faults.passes(innovation.nis):
            self.innovation = innovation.value, innovation.covariance.diagonal().copy()
            self.commit(span, belief, innovation, 6)
        else:
            self.response.handle(self._end, span, reading, legs, (belief, innovation))
