"""Runs the filter as far as the IMU has come, and bridges from there to the present.

The lasting filter never extrapolates: it stays behind by the IMU's largest delay, and takes each
leg sample once the IMU has passed it. A throwaway copy then covers the rest with the newest legs
and a forecast of the IMU, whose error its bias states absorb.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.delay_tracker import DelayTracker
from stewart_estimation.estimation.ukf.filter import Filter
from stewart_estimation.estimation.ukf.forecast import Forecaster
from stewart_estimation.estimation.ukf.imu_samples import SAME_TIME, ImuSamples
from stewart_estimation.estimation.ukf.mounting import Mounting
from stewart_estimation.numerics.arrays import Array

_BRIDGE_LIFE = 0.004  # s; a fast IMU would otherwise have the bridge rebuilt for every sample
_BRIDGE_STEP = 0.0101  # s
_COASTING_STEP, _MOST_PARTS = 0.0151, 8  # s, and the most parts of one gap
_LONGEST_COAST = 0.5  # s of silence, beyond which the last motion is a worse guess than rest
# A forecast's errors grow together, so they add up faster than the walk that stands for them.
_CORRELATED = 2.0


class Track:
    def __init__(
        self,
        config: Config,
        mounting: Mounting,
        read_step: Callable,
        samples: ImuSamples,
        main: Filter,
    ) -> None:
        self.main = main
        self.imu = np.tile(mounting.at_rest(main.mean), (3, 1))  # over the latest step
        self.waiting: deque[tuple[float, Array | None]] = deque()
        self.stops_at_every_stamp = False
        # Called after each step that is unusual, or that the filter keeps.
        self.on_step: Callable[[Array | None], None] | None = None
        self.delays = np.array(config.imu.delay)
        self._lag, self._timeout = float(self.delays.max()), config.fuser.imu_timeout
        self._lead = float(self.delays.min())
        self._samples, self._read_step, self._forecaster = (
            samples,
            read_step,
            Forecaster(config.imu.noise_density),
        )
        self._tracker = DelayTracker(mounting, self.delays) if config.fuser.track_delay else None
        main.keeps_steps = self._tracker is not None
        self._held = self.imu  # the input while coasting
        self._bridge: Filter | None = None
        self._bridge_born = -math.inf

    def needs_only_a_step(self, time: float) -> bool:
        """Whether `usual_step` can take the lasting filter to `time`."""
        main = self.main
        return (
            self._samples.newest - self._lag == time
            and main.is_calm
            and main.has_imu
            and not (self.waiting or self._bridge or main.keeps_steps)
            and self._samples.rough_until - self._lead <= main.time
        )

    def advance(self, time: float, lengths: Array | None = None) -> Filter:
        """Take the legs of `time`, if there are any, and give the filter that stands there."""
        main, samples = self.main, self._samples
        known = samples.newest - self._lag
        if lengths is not None or self.stops_at_every_stamp:
            self.waiting.append((time, lengths))
        if time - samples.newest > max(self._timeout, 2.5 * samples.period) or not samples.count:
            if main.has_imu:
                self.coast()
        elif (
            not main.has_imu and samples.times[0] - self.delays.min() <= main.time < samples.newest
        ):
            main.stop_coasting()
        reach = time if known >= time or not main.has_imu else known
        while self.waiting and self.waiting[0][0] <= reach + SAME_TIME:
            self._step(*self.waiting.popleft())
        if main.time < reach - SAME_TIME:
            self._step(reach, None)
        if main.time >= time - SAME_TIME:
            self._bridge = None
            return main
        return self._bridged(time)

    def shift_legs(self, change: Array) -> None:
        self.main.shift_legs(change)
        self.waiting = deque(
            (t, None if legs is None else legs + change) for t, legs in self.waiting
        )
        self._bridge = None

    def coast(self) -> None:
        samples = self._samples
        if samples.count:
            self._held = samples.values[[samples.count - 1] * 3]
        samples.clear()
        self.main.start_coasting()

    def _imu_variance(self, start: float, end: float) -> Array | None:
        samples = self._samples
        if start >= samples.rough_until - self._lead or end <= start:
            return None
        # The error lasts for a sample, however finely the steps divide that.
        return samples.error_variance(end + self.delays) * max(samples.period / (end - start), 1.0)

    def _step(self, time: float, lengths: Array | None) -> None:
        main = self.main
        if not main.has_imu:
            if time - main.time > _LONGEST_COAST:
                main.forget_motion(time, self._held[2])
            # The acceleration is constant within a step, so one long step would tie the velocity
            # to the position, and the next legs would seem to fix both.
            parts = min(math.ceil((time - main.time) / _COASTING_STEP), _MOST_PARTS)
            for left in range(parts, 1, -1):
                self._single_step(main.time + (time - main.time) / left, None)
        self._single_step(time, lengths)

    def _single_step(self, time: float, lengths: Array | None) -> None:
        main, samples, imu_variance = self.main, self._samples, None
        if main.has_imu:
            self.imu = self._read_step(
                samples.times,
                samples.values,
                samples.count,
                samples.period,
                self.delays,
                main.time,
                time,
            )
            imu_variance = self._imu_variance(main.time, time)
        else:
            self.imu = self._held
        main.last_step = None
        main.advance(time, self.imu, lengths, imu_variance)
        if self._tracker and main.last_step:
            self._tracker.follow(main, main.last_step, self._samples.period)
            self.delays = self._tracker.delays
            self._lead, self._lag = float(self.delays.min()), float(self.delays.max())
        if self.on_step and (main.keeps_steps or not main.is_calm):
            self.on_step(lengths)

    def _bridged(self, time: float) -> Filter:
        samples, bridge = self._samples, self._bridge
        if (
            bridge is None
            or time - self._bridge_born > _BRIDGE_LIFE
            or samples.period > _BRIDGE_LIFE
        ):
            self._bridge = bridge = self.main.copy()
            self._bridge_born, bridge.keeps_steps = time, False
        usual_span = max(self._lag, 0.0) + samples.period
        span = time + self._lag - samples.newest
        count = samples.extend(self._forecaster.forecast(samples, span, usual_span))
        start = bridge.time
        stops = [
            (t, legs) for t, legs in self.waiting if t > start or (t == start == self.main.time)
        ]
        if not stops or stops[-1][0] < time:
            stops.append((time, None))
        variance = self._forecaster.variance(start + self.delays - samples.newest)
        for stop, lengths in stops:
            while True:
                end = (
                    stop if stop - bridge.time < 1.5 * _BRIDGE_STEP else bridge.time + _BRIDGE_STEP
                )
                before, variance = (
                    variance,
                    self._forecaster.variance(end + self.delays - samples.newest),
                )
                bridge.widen_biases(_CORRELATED * np.maximum(variance - before, 0.0))
                self.imu = self._read_step(
                    samples.times,
                    samples.values,
                    count,
                    samples.period,
                    self.delays,
                    bridge.time,
                    end,
                )
                imu_variance = self._imu_variance(bridge.time, end)
                bridge.advance(end, self.imu, lengths if end == stop else None, imu_variance)
                if end == stop:
                    break
        return bridge
