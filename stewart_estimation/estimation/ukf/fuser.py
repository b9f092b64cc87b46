"""The estimator that users run: it starts the filter, feeds it, and reports on it.

`_process_all` puts samples in the IMU's buffer and the legs' queue, and a `Cascade` makes their
estimates.
"""

import math
from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.faults.health import Health
from stewart_estimation.estimation.faults.stuck import ImuWatch
from stewart_estimation.estimation.inputs.sequencer import Epoch
from stewart_estimation.estimation.ukf.cascade import Cascade, Stamp
from stewart_estimation.estimation.ukf.horizon import HorizonFilter
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.measured_poses import MeasuredPoses
from stewart_estimation.estimation.ukf.start import Start
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import Servos
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_LARGEST_READING = 1e4  # in SI units; no sensor gives more, and its square cannot overflow
_FEW_LEGS = 3  # in a sample. More are a whole message with holes, and not part of a round.
_SERVO_INTERVAL = 0.009  # s between two looks at the servos' model
_ALL_SIX = list(range(6))
_LOST = Finding(
    Level.ERROR, "lost", "the pose is lost; it is found again once all six legs give readings"
)


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of either sensor, from the first leg sample on."""

    _STREAMS = ("legs", "imu")

    def __init__(self, config: Config, start: Pose | None = None) -> None:
        """`start` is a guess of the first pose, however rough; the default is home."""
        self.on_finding: Callable[[int, Finding, bool], None] | None = None
        self._guess = start
        super().__init__(config)

    def _restart(self) -> None:
        config = self.config
        # No sensor is early, so an IMU that seems so shows that the legs are late.
        lead = max(0.0, -float(config.imu.group_delay.min()))
        self._imu = ImuBuffer(config.imu, config.imu.delay + lead, config.fuser.imu_timeout)
        self._legs, has_servos = LegInput(config, lead), config.legs.source == "command"
        self._servos = Servos(config.geometry, config.legs) if has_servos else None
        self._imu_watch, self._health = ImuWatch(), Health(config)
        self._poses, self._dead_centres = MeasuredPoses(config), DeadCentreWatch(config.geometry)
        self._origin_ns: int | None = None
        self._time = self._servos_read = -math.inf
        self._pending: list[Stamp] = []  # usual ones, that have yet to get their estimates
        self._ready: list[Estimate] = []
        self._drop_filter(None)

    def _drop_filter(self, reason: Finding | None) -> None:
        self._horizon: HorizonFilter | None = None
        self._start = Start(self.config, self._guess, reason)
        self._cascade: Cascade | None = None
        self._poses.forget_filter()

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
        if self._cascade and self._cascade.flaws:
            status.findings += self._cascade.flaws.findings()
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
                self._legs.waiting.append(legs)
            if (
                (legs.is_usual if legs else "imu" in samples)
                and time <= self._health.legs_due
                and not self._imu.is_lost(time)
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
        if imu.is_lost(time) and imu.count > 1:
            self._work_off()
            if self._horizon and not self._horizon.coasting:
                self._horizon.start_coasting()
            imu.clear()
        imu.append(time, reading)

    def _contradicts_imu(self) -> bool:
        self._work_off()
        return bool(self._horizon and self._horizon.contradicts_imu())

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
            estimates = []
            if self._cascade and self._health.is_quiet:
                try:
                    stamps = pending[:1] if self._poses.is_in_use else pending
                    estimates = self._cascade.steady_estimates(stamps)
                except (ArithmeticError, ValueError):
                    self._drop_filter(_LOST)
            if estimates:
                self._time = pending[len(estimates) - 1].time
                del pending[: len(estimates)]
                self._give(estimates)
            else:
                self._work_on(pending.pop(0), True)

    def _work_on(self, stamp: Stamp, is_news: bool) -> None:
        """With no IMU, nothing but a whole round of the legs `is_news`."""
        stamp_ns, self._time, legs = stamp
        if legs and not self._horizon:
            self._begin(legs)
        if stamp_ns >= self._poses.due_ns:
            self._poses.update(stamp_ns, self._horizon)
        cascade = self._cascade
        if cascade and (legs or is_news or not cascade.horizon.coasting):
            try:
                estimate = cascade.estimate(stamp)
            except (ArithmeticError, ValueError):
                self._drop_filter(_LOST)
            else:
                self._give([estimate])
        elif cascade and self._time <= self._health.legs_due:
            return
        if not self._cascade:
            del self._legs.waiting[: len(self._legs.arrived(self._time))]
        changes = self._health.review(self._time, self._horizon, self._start.obstacle)
        for finding, is_active in changes:
            if self.on_finding:
                self.on_finding(stamp_ns, finding, is_active)

    def _give(self, estimates: list[Estimate]) -> None:
        assert self._horizon is not None
        self._ready += estimates
        self._poses.remember(estimates, self._horizon)
        for estimate in estimates:
            self._dead_centres.see(estimate)

    def _begin(self, legs: LegReading) -> None:
        if horizon := self._start.horizon(legs, self._imu.until(self._time), self._legs):
            self._horizon, horizon.response.on_handled = horizon, self._health.note
            self._cascade = self._new_cascade(horizon)

    def _new_cascade(self, horizon: HorizonFilter) -> Cascade:
        return Cascade(self.config, horizon, self._imu, self._legs)
