"""From samples that have been taken in to their estimates, for as long as one filter lives.

The delayed-horizon filter steps as far as both sensors have come, the output predictor covers any
time that is left, and the publisher makes the estimate.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import steady
from stewart_estimation.estimation.ukf.flaws import Flaws
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, next_stop, reach_of
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.imu_samples import SAME_TIME
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.misfit import follow_misfit, has_lasted, misfit_watch
from stewart_estimation.estimation.ukf.predictor import OutputPredictor
from stewart_estimation.estimation.ukf.publisher import Publisher, is_lost
from stewart_estimation.estimation.ukf.track import Track, new_track
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.numerics.compiler import accelerated, pinned

_NO_TRACK = new_track(0, 9, 9)


class Stamp(NamedTuple):
    stamp_ns: int
    time: float  # s since the first
    legs: LegReading | None


class PoseLostError(ArithmeticError):
    """The estimate is not finite, or far too uncertain."""


class Cascade:
    """Its methods raise an ArithmeticError or a ValueError if the filter cannot go on."""

    def __init__(
        self, config: Config, horizon: HorizonFilter, imu: ImuBuffer, legs: LegInput
    ) -> None:
        self._config, self.horizon, self._imu, self._legs = config, horizon, imu, legs
        self._predictor, self._publisher = OutputPredictor(config, horizon), Publisher(config)
        self.flaws: Flaws | None = None
        self._misfit, self._run = misfit_watch(config), accelerated(steady.run)
        self._pinned: tuple[tuple[object, ...], list[steady.Parts]] | None = None
        self._last_stamp = self._last_mark = -math.inf

    def estimate(self, stamp: Stamp) -> Estimate:
        """Step by step, with whatever decisions these samples need."""
        horizon, time = self.horizon, stamp.time
        self._catch_up(time)
        if (waiting := self._legs.arrived(time)) or horizon.time < time - SAME_TIME:
            present = self._predictor.present(time, waiting)
        else:
            present = horizon.present()
        interval = time - self._last_stamp
        values, covariance = self._publisher.estimate(horizon, present, self.flaws, interval)
        if is_lost(self._publisher.publishing, values, covariance):
            raise PoseLostError
        innovation = present.innovation if stamp.legs else None
        estimate = Estimate(stamp.stamp_ns, values, covariance, innovation)
        self._finish([time], [estimate])
        return estimate

    def steady_estimates(self, stamps: list[Stamp]) -> list[Estimate]:
        """For as many of the first stamps as need no decision; see `steady.py`."""
        horizon, readings = self.horizon, self._legs.arrived(stamps[-1].time)
        if not (horizon.is_steady and all(legs.is_usual for legs in readings)):
            return []
        times, count = [stamp.time for stamp in stamps], len(stamps)
        unmarked = self._unmarked(times)
        outputs = np.empty((count, 25)), np.empty((count, 18, 18)), np.empty((count, 2, 6))
        snapshot, done, taken, marked = self._run(
            self._parts(),
            horizon.snapshot(),
            np.array(times),
            self._last_stamp,
            self._imu.count,
            np.array([legs.time for legs in readings]),
            np.array([legs.coordinates for legs in readings]).reshape(-1, 6),
            np.array(unmarked),
            outputs,
        )
        horizon.resume(snapshot, readings[:taken])
        del self._legs.waiting[:taken]
        if marked:
            self._last_mark = unmarked[marked - 1]
        values, covariances, innovations = outputs
        estimates = [
            Estimate(stamp_ns, values[k], covariances[k], innovations[k] if legs else None)
            for k, (stamp_ns, _, legs) in enumerate(stamps[:done])
        ]
        if done:
            self._finish(times[:done], estimates)
        return estimates

    def _catch_up(self, time: float) -> None:
        horizon, reach = self.horizon, time - self._legs.delay
        horizon.imu = imu = self._imu.until(time)
        if not len(imu.times) or self._imu.is_lost(time):
            if not horizon.coasting:
                horizon.start_coasting()
                self._imu.clear()
        elif horizon.coasting:
            earliest = imu.times[0] - imu.channels.delays.min()
            if earliest <= horizon.time < imu.times[-1]:
                horizon.stop_coasting()
        if not horizon.coasting:
            reach = reach_of(imu, reach)
        while True:
            arrived, unmarked = self._legs.arrived(time), self._unmarked([time])
            legs = arrived[0].time if arrived else math.inf
            stamp = unmarked[0] if unmarked else math.inf
            end, has_legs = next_stop(horizon.time, reach, time, legs, stamp)
            if end == math.inf:
                return
            self._step(end, self._legs.waiting.pop(0) if has_legs else None)
            if stamp <= end + SAME_TIME:
                self._mark(stamp)

    def _step(self, time: float, legs: LegReading | None) -> None:
        horizon, start = self.horizon, self.horizon.time
        horizon.advance(time, legs)
        if self.flaws:
            self.flaws.follow()
        else:
            follow_misfit(self._misfit, horizon.noise.now, horizon.imu, time - start)

    def _finish(self, times: list[float], estimates: list[Estimate]) -> None:
        self._last_stamp = times[-1]
        if not self.flaws and has_lasted(self._misfit):
            self.flaws = Flaws(self._config, self.horizon)

    def _parts(self) -> list[steady.Parts]:
        stepper = self.horizon.stepper
        parts = (
            stepper.blocks.model,
            stepper.noise.now,
            self._predictor.forecaster,
            self._track(),
            self._imu.history,
            self._imu.channels,
            stepper.machine,
            stepper.corrections,
            self._misfit,
            self._publisher.publishing,
        )
        if not (self._pinned and all(map(operator.is_, parts, self._pinned[0]))):
            self._pinned = parts, pinned(steady.Parts(*parts))
        return self._pinned[1]

    # The smoother stops the horizon at every stamp, and marks it on a track of all steps.

    def _track(self) -> Track:
        return _NO_TRACK

    def _unmarked(self, newest: list[float]) -> list[float]:
        return []

    def _mark(self, stamp: float) -> None:
        self._last_mark = stamp
