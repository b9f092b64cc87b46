"""The estimator that users run: it starts the filter, feeds it, and reports on it.

A sample's way: `_process_all` puts it in the IMU's buffer or among the legs' readings. `_catch_up`
steps the delayed-horizon filter as far as both have come. The output predictor covers any time that
is left, and the publisher makes the estimate. While all is as usual, `steady.run` does those three.
"""

import bisect
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.faults.health import Health
from stewart_estimation.estimation.faults.stuck import ImuWatch
from stewart_estimation.estimation.inputs.sequencer import Epoch
from stewart_estimation.estimation.ukf import steady
from stewart_estimation.estimation.ukf.flaws import Flaws
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present, next_stop, reach_of
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.imu_samples import SAME_TIME
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.measured_poses import MeasuredPoses
from stewart_estimation.estimation.ukf.misfit import follow_misfit, has_lasted, misfit_watch
from stewart_estimation.estimation.ukf.predictor import OutputPredictor
from stewart_estimation.estimation.ukf.publisher import Publisher, is_lost
from stewart_estimation.estimation.ukf.start import Start
from stewart_estimation.estimation.ukf.track import Track, new_track
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import Servos
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.compiler import accelerated, pinned

_LARGEST_READING = 1e4  # in SI units; no sensor gives more, and its square cannot overflow
_LOST_SAMPLES = 2.5  # periods of the IMU, that its timeout is at least
_FEW_LEGS = 3  # in a sample. More are a whole message with holes, and not part of a round.
_SERVO_INTERVAL = 0.009  # s between two looks at the servos' model
_ALL_SIX = list(range(6))
_NO_TRACK = new_track(0, 9, 9)
_LOST = Finding(
    Level.ERROR, "lost", "the pose is lost; it is found again once all six legs give readings"
)


class Stamp(NamedTuple):
    """One whose samples have been taken in."""

    stamp_ns: int
    time: float  # s since the first
    legs: LegReading | None


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of either sensor, from the first leg sample on."""

    _STREAMS = ("legs", "imu")

    def __init__(self, config: Config, start: Pose | None = None) -> None:
        """`start` is a guess of the first pose, however rough; the default is home."""
        self.on_finding: Callable[[int, Finding, bool], None] | None = None
        self._guess, self._run_steadily = start, accelerated(steady.run)
        super().__init__(config)

    def _restart(self) -> None:
        config = self.config
        # No sensor is early, so an IMU that seems so shows that the legs are late.
        lead = max(0.0, -float(config.imu.group_delay.min()))
        self._imu = ImuBuffer(config.imu, config.imu.delay + lead)
        self._legs, has_servos = LegInput(config, lead), config.legs.source == "command"
        self._servos = Servos(config.geometry, config.legs) if has_servos else None
        self._imu_watch, self._health = ImuWatch(), Health(config)
        self._poses, self._dead_centres = MeasuredPoses(config), DeadCentreWatch(config.geometry)
        self._origin_ns: int | None = None
        self._time = self._servos_read = -math.inf
        self._pending: list[Stamp] = []  # usual ones, that have yet to get their estimates
        self._waiting: list[LegReading] = []  # for the horizon to reach them
        self._ready: list[Estimate] = []
        self._drop_filter(None)

    def _drop_filter(self, reason: Finding | None) -> None:
        self._horizon: HorizonFilter | None = None
        self._start = Start(self.config, self._guess, reason)
        self._publisher, self._published = Publisher(self.config), -math.inf
        self._poses.forget_filter()
        self._pinned: tuple[steady.Parts, list[steady.Parts]] | None = None
        self._marked = -math.inf  # the last stamp that a track has
        self._flaws: Flaws | None = None
        self._misfit = misfit_watch(self.config)

    def _status(self) -> Status:
        if self._horizon:
            self._horizon.imu = self._imu.until(self._time)
        status = self._health.status(self._time, self._horizon)
        explained = {f"{stream}_lost" for stream in self.withheld}  # by a finding of their own
        status.findings = [finding for finding in status.findings if finding.code not in explained]
        if self._horizon and self._horizon.delay:
            delays = self.config.imu.delay + self._horizon.delay.mean(self._horizon.belief)
            for name, delay in zip(STREAM_COLUMNS["imu"], delays.tolist(), strict=True):
                status.values[f"{name} delay"] = delay
        if self._flaws:
            status.findings += self._flaws.findings()
        return status + self._poses.status() + Status(self._dead_centres.findings)

    def _take_unordered(self, stamp_ns: int, stream: str, values: Array) -> None:
        if stream == "pose":
            self._poses.add(stamp_ns, values)

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        return next(iter(self._process_all([(stamp_ns, samples)])), None)

    def _process_all(self, epochs: list[Epoch]) -> list[Estimate]:
        """The filter falls behind usual samples, and catches up before anything looks at it."""
        if self._origin_ns is None:
            self._origin_ns = epochs[0][0]
        for stamp_ns, samples in epochs:
            time = (stamp_ns - self._origin_ns) / NS_PER_S
            if "imu" in samples:
                self._take_imu(time, samples["imu"])
            readings = samples.get("legs")
            if self._servos:
                readings = self._servo_readings(stamp_ns, time, readings)
            legs = None if readings is None else self._take_legs(time, readings)
            if legs:
                self._waiting.append(legs)
            if (
                (legs.is_usual if legs else "imu" in samples)
                and time <= self._health.legs_due
                and time - self._imu.newest <= self.config.fuser.imu_timeout
                and stamp_ns < self._poses.due_ns
                and self._horizon
                and not self._horizon.coasting
            ):
                self._pending.append(Stamp(stamp_ns, time, legs))
            else:
                self._work_off()
                self._work_on(Stamp(stamp_ns, time, legs), "imu" in samples or bool(self._servos))
        self._work_off()
        ready, self._ready = self._ready, []
        return ready

    def _take_imu(self, time: float, reading: Array) -> None:
        row, imu = reading.tolist(), self._imu
        if not 0.0 < math.hypot(*row) < _LARGEST_READING:  # an unplugged IMU reads all zeros
            return
        if self._imu_watch.is_hung(row, self._contradicts_imu):
            return
        if imu.is_full:
            self._work_off()
        if self._is_imu_lost(time) and imu.count > 1:
            self._work_off()
            self._lose_imu()
        imu.append(time, reading)

    def _contradicts_imu(self) -> bool:
        self._work_off()
        return bool(self._horizon and self._horizon.contradicts_imu())

    def _is_imu_lost(self, time: float) -> bool:
        silence = time - self._imu.newest
        return (
            silence > self.config.fuser.imu_timeout and silence > _LOST_SAMPLES * self._imu.period
        )

    def _lose_imu(self) -> None:
        if self._horizon and not self._horizon.coasting:
            self._horizon.start_coasting()
        self._imu.clear()

    def _servo_readings(self, stamp_ns: int, time: float, commands: Array | None) -> Array | None:
        assert self._servos is not None
        if commands is not None:
            self._servos.command(stamp_ns, commands)
        if time < self._servos_read + _SERVO_INTERVAL:
            return None
        self._servos_read = time
        return self._servos.readings(stamp_ns)

    def _take_legs(self, time: float, readings: Array) -> LegReading | None:
        row, present = readings.tolist(), _ALL_SIX
        if not math.hypot(*row) < _LARGEST_READING:
            row = [value if abs(value) < _LARGEST_READING else math.nan for value in row]
            if not (present := [leg for leg, value in enumerate(row) if value == value]):
                return None
        if self._legs.follows_loads:
            self._work_off()
        self._health.saw_legs(time, present)
        if len(present) <= _FEW_LEGS and self._horizon and self._horizon.coasting:
            return self._legs.gathered(time, row, present)
        return self._legs.read(time, readings if len(present) == 6 else np.array(row), row)

    def _work_off(self) -> None:
        pending = self._pending
        while pending:
            horizon = self._horizon
            if horizon and horizon.is_steady and self._health.is_quiet:
                stamps = pending[:1] if self._poses.is_in_use else pending
                if done := self._work_on_usual(horizon, stamps):
                    del pending[:done]
                    continue
            self._work_on(pending.pop(0), True)

    def _work_on_usual(self, horizon: HorizonFilter, stamps: list[Stamp]) -> int:
        """Gives how many of them got their estimate."""
        readings = self._arrived(stamps[-1].time)
        if not all(legs.is_usual for legs in readings):
            return 0
        times = [stamp.time for stamp in stamps]
        unmarked, parts = self._unmarked(times), self._parts(horizon)
        inputs = steady.Inputs(
            np.array(times),
            self._published,
            self._imu.count,
            np.array([legs.time for legs in readings]),
            np.array([legs.coordinates for legs in readings]).reshape(-1, 6),
            np.array(unmarked),
        )
        try:
            snapshot, outputs, done, taken, marked = self._run_steadily(
                parts, horizon.snapshot(), inputs
            )
        except (ArithmeticError, ValueError):
            self._drop_filter(_LOST)
            return 0
        horizon.resume(snapshot, readings[:taken])
        del self._waiting[:taken]
        if marked:
            self._marked = unmarked[marked - 1]
        if done:
            self._time = self._published = times[done - 1]
            stamps = stamps[:done]
            estimates = [
                Estimate(stamp_ns, values, covariance, innovation if legs else None)
                for (stamp_ns, _, legs), values, covariance, innovation in zip(
                    stamps, *outputs, strict=False
                )
            ]
            self._give(horizon, stamps, estimates)
        return done

    def _parts(self, horizon: HorizonFilter) -> list[steady.Parts]:
        stepper = horizon.stepper
        parts = steady.Parts(
            stepper.blocks.model,
            stepper.noise.now,
            self._predictor.forecaster,
            self._track(horizon),
            self._imu.history,
            self._imu.channels,
            stepper.machine,
            stepper.corrections,
            self._misfit,
            self._publisher.publishing,
        )
        if not (self._pinned and all(map(operator.is_, parts, self._pinned[0]))):
            self._pinned = parts, pinned(parts)
        return self._pinned[1]

    def _track(self, horizon: HorizonFilter) -> Track:
        """Where steps are recorded, for the smoother."""
        return _NO_TRACK

    def _unmarked(self, times: list[float]) -> list[float]:
        """The stamps, up to these newest, at which the horizon has yet to stop for the smoother."""
        return []

    def _work_on(self, stamp: Stamp, is_news: bool) -> None:
        """With no IMU, nothing but a whole round of the legs `is_news`."""
        stamp_ns, self._time, legs = stamp
        if legs and not self._horizon:
            self._begin(legs)
        if stamp_ns >= self._poses.due_ns:
            self._poses.update(stamp_ns, self._horizon)
        horizon = self._horizon
        if horizon and (legs or is_news or not horizon.coasting):
            if estimate := self._advance(horizon, stamp_ns, legs):
                self._give(horizon, [stamp], [estimate])
            else:
                self._drop_filter(_LOST)
        elif horizon and self._time <= self._health.legs_due:
            return
        if not self._horizon:
            del self._waiting[: len(self._arrived(self._time))]
        changes = self._health.review(self._time, self._horizon, self._start.obstacle)
        for finding, is_active in changes:
            if self.on_finding:
                self.on_finding(stamp_ns, finding, is_active)

    def _give(self, horizon: HorizonFilter, stamps: list[Stamp], estimates: list[Estimate]) -> None:
        self._ready += estimates
        self._poses.remember(estimates, horizon)
        for estimate in estimates:
            self._dead_centres.see(estimate)
        if not self._flaws and has_lasted(self._misfit):
            self._flaws = Flaws(self.config, horizon)

    def _begin(self, legs: LegReading) -> None:
        if horizon := self._start.horizon(legs, self._imu.until(self._time), self._legs):
            self._horizon, horizon.response.on_handled = horizon, self._health.note
            self._predictor = OutputPredictor(self.config, horizon)

    def _advance(
        self, horizon: HorizonFilter, stamp_ns: int, legs: LegReading | None
    ) -> Estimate | None:
        """None if the pose is lost."""
        interval, self._published = self._time - self._published, self._time
        try:
            self._catch_up(horizon)
            present = self._present(horizon)
            values, covariance = self._publisher.estimate(horizon, present, self._flaws, interval)
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            return None
        if is_lost(self._publisher.publishing, values, covariance):
            return None
        return Estimate(stamp_ns, values, covariance, present.innovation if legs else None)

    def _arrived(self, time: float) -> list[LegReading]:
        """Those of the waiting legs that had come by this time."""
        latest = time - self._legs.delay
        return self._waiting[: bisect.bisect(self._waiting, latest, key=lambda legs: legs.time)]

    def _catch_up(self, horizon: HorizonFilter) -> None:
        time, reach = self._time, self._time - self._legs.delay
        horizon.imu = imu = self._imu.until(time)
        if not len(imu.times) or self._is_imu_lost(time):
            if not horizon.coasting:
                self._lose_imu()
        elif horizon.coasting:
            earliest = imu.times[0] - imu.channels.delays.min()
            if earliest <= horizon.time < imu.times[-1]:
                horizon.stop_coasting()
        if not horizon.coasting:
            reach = reach_of(imu, reach)
        arrived = self._arrived(time)
        while True:
            legs = arrived[0].time if arrived else math.inf
            stamp = min(self._unmarked([time]), default=math.inf)
            end, has_legs = next_stop(horizon.time, reach, time, legs, stamp)
            if end == math.inf:
                return
            if has_legs:
                del self._waiting[0]
            self._step(horizon, end, arrived.pop(0) if has_legs else None)

    def _step(self, horizon: HorizonFilter, time: float, legs: LegReading | None) -> None:
        start = horizon.time
        horizon.advance(time, legs)
        if self._flaws:
            self._flaws.follow()
        else:
            follow_misfit(self._misfit, horizon.noise.now, horizon.imu, time - start)

    def _present(self, horizon: HorizonFilter) -> Present:
        waiting = self._arrived(self._time)
        if horizon.time >= self._time - SAME_TIME and not waiting:
            return horizon.present()
        return self._predictor.present(self._time, waiting)
