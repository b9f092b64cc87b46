"""The estimator that users run: it starts the filter, feeds it, and reports on it.

A sample's way: `_process` puts it in the IMU's buffer or the legs' queue. `_catch_up` steps the
delayed-horizon filter as far as both have come. The output predictor covers any time that is left,
and the publisher makes the estimate.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.faults.health import Health
from stewart_estimation.estimation.faults.stuck import ImuWatch
from stewart_estimation.estimation.ukf.flaws import Flaws, MisfitWatch
from stewart_estimation.estimation.ukf.horizon import HorizonFilter, Present
from stewart_estimation.estimation.ukf.imu_buffer import SAME_TIME, ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.measured_poses import MeasuredPoses
from stewart_estimation.estimation.ukf.predictor import OutputPredictor
from stewart_estimation.estimation.ukf.publisher import Publisher
from stewart_estimation.estimation.ukf.start import Start
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import Servos
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_LARGEST_READING = 1e4  # in SI units; no sensor gives more, and its square cannot overflow
_LOST_DISTANCE = 3.0  # m, or platform sizes: the position's deviation at which the pose is lost
_LOST_SAMPLES = 2.5  # periods of the IMU, that its timeout is at least
_LONGEST_STEP = 0.02  # s that the horizon may wait for legs before it steps without them
_FEW_LEGS = 3  # in a sample. More are a whole message with holes, and not part of a round.
_SERVO_INTERVAL = 0.009  # s between two looks at the servos' model
_ZEROS = np.zeros(25)
_LOST = Finding(
    Level.ERROR, "lost", "the pose is lost; it is found again once all six legs give readings"
)


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of either sensor, from the first leg sample on."""

    _STREAMS = ("legs", "imu")

    def __init__(self, config: Config, start: Pose | None = None) -> None:
        """`start` is a guess of the first pose, however rough; the default is home."""
        self.on_finding: Callable[[int, Finding, bool], None] | None = None
        self._guess, self._publisher = start, Publisher(config)
        self._lost_variance = (_LOST_DISTANCE * max(1.0, config.geometry.size)) ** 2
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
        self._drop_filter(None)

    def _drop_filter(self, reason: Finding | None) -> None:
        self._horizon: HorizonFilter | None = None
        self._start = Start(self.config, self._guess, reason)
        self._waiting: list[tuple[float, LegReading | None]] = []  # where the horizon is to stop
        self._rate_parabola, self._published = np.zeros((3, 3)), -math.inf
        self._poses.forget_filter()
        self._flaws: Flaws | None = None
        self._misfit: MisfitWatch | None = None

    def _status(self) -> Status:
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
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        self._time = time = (stamp_ns - self._origin_ns) / NS_PER_S
        if "imu" in samples:
            self._take_imu(time, samples["imu"])
        readings = self._servo_readings(stamp_ns, samples) if self._servos else samples.get("legs")
        legs = None if readings is None else self._take_legs(time, readings)
        if legs and not self._horizon:
            self._begin(legs)
        if stamp_ns >= self._poses.due_ns:
            self._poses.update(stamp_ns, self._horizon)
        estimate, horizon = None, self._horizon
        # With no IMU, nothing is new until a round of the legs is complete.
        if horizon and (legs or self._servos or "imu" in samples or not horizon.coasting):
            estimate = self._advance(horizon, stamp_ns, legs)
        for finding, is_active in self._health.review(time, self._horizon, self._start.obstacle):
            if self.on_finding:
                self.on_finding(stamp_ns, finding, is_active)
        return estimate

    def _take_imu(self, time: float, reading: Array) -> None:
        row, horizon = reading.tolist(), self._horizon
        if not 0.0 < math.hypot(*row) < _LARGEST_READING:  # an unplugged IMU reads all zeros
            return
        if self._imu_watch.is_hung(row, horizon.contradicts_imu if horizon else bool):
            return
        if self._is_imu_lost(time) and self._imu.count > 1:
            self._lose_imu()
        self._imu.append(time, reading)

    def _is_imu_lost(self, time: float) -> bool:
        silence = time - self._imu.newest
        return (
            silence > self.config.fuser.imu_timeout and silence > _LOST_SAMPLES * self._imu.period
        )

    def _lose_imu(self) -> None:
        if self._horizon and not self._horizon.coasting:
            self._horizon.start_coasting()
        self._imu.clear()

    def _servo_readings(self, stamp_ns: int, samples: dict[str, Array]) -> Array | None:
        assert self._servos is not None
        if "legs" in samples:
            self._servos.command(stamp_ns, samples["legs"])
        if self._time < self._servos_read + _SERVO_INTERVAL:
            return None
        self._servos_read = self._time
        return self._servos.readings(stamp_ns)

    def _take_legs(self, time: float, readings: Array) -> LegReading | None:
        present = None
        if not math.hypot(*readings.tolist()) < _LARGEST_READING:
            present = np.abs(np.nan_to_num(readings, nan=np.inf)) < _LARGEST_READING
            if not present.any():
                return None
            readings = np.where(present, readings, np.nan)
        self._health.saw_legs(time, present)
        is_alone = self._horizon and self._horizon.coasting
        if is_alone and present is not None and present.sum() <= _FEW_LEGS:
            return self._legs.gathered(time, readings, present)
        return self._legs.read(time, readings, present)

    def _begin(self, legs: LegReading) -> None:
        if horizon := self._start.horizon(legs, self._imu, self._legs):
            self._horizon, horizon.response.on_handled = horizon, self._health.note
            self._predictor = OutputPredictor(self.config, horizon, self._imu)
            fuser = self.config.fuser
            if fuser.adaptive and fuser.learn_flaws and not self._servos:
                self._misfit = MisfitWatch(self.config, horizon)

    def _advance(
        self, horizon: HorizonFilter, stamp_ns: int, legs: LegReading | None
    ) -> Estimate | None:
        if legs:
            self._stop_at(legs.time, legs)
        try:
            self._catch_up(horizon)
            estimate = self._publish(horizon, stamp_ns, self._present(horizon), bool(legs))
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            estimate = None
        # The product is NaN if any value is not finite.
        variance = estimate.covariance.item(0) + estimate._values.dot(_ZEROS) if estimate else 0.0
        if estimate is None or not variance < self._lost_variance:
            self._drop_filter(_LOST)
            return None
        self._poses.remember(estimate, horizon)
        self._dead_centres.see(estimate)
        return estimate

    def _stop_at(self, time: float, legs: LegReading | None) -> None:
        bisect.insort(self._waiting, (time, legs), key=lambda stop: stop[0])

    def _catch_up(self, horizon: HorizonFilter) -> None:
        imu, time = self._imu, self._time
        if not imu.count or self._is_imu_lost(time):
            if not horizon.coasting:
                self._lose_imu()
        elif horizon.coasting and imu.times[0] - imu.least_delay <= horizon.time < imu.newest:
            horizon.stop_coasting()
        reach = time - self._legs.delay
        if not horizon.coasting and reach > (known := imu.newest - imu.greatest_delay) + imu.reach:
            reach = known
        while self._waiting and self._waiting[0][0] <= reach + SAME_TIME:
            self._step(horizon, *self._waiting.pop(0))
        if horizon.time < reach - (SAME_TIME if reach == time else _LONGEST_STEP):
            self._step(horizon, reach, None)

    def _step(self, horizon: HorizonFilter, time: float, legs: LegReading | None) -> None:
        horizon.advance(time, legs)
        if self._flaws:
            self._flaws.follow()
        elif self._misfit and self._misfit.has_lasted():
            self._flaws = Flaws(self.config, horizon)

    def _present(self, horizon: HorizonFilter) -> Present:
        if horizon.time >= self._time - SAME_TIME and not self._waiting:
            return horizon.present()
        return self._predictor.present(self._time, [legs for _, legs in self._waiting if legs])

    def _publish(
        self, horizon: HorizonFilter, stamp_ns: int, present: Present, has_legs: bool
    ) -> Estimate:
        publisher, interval = self._publisher, self._time - self._published
        self._published = self._time
        estimate = publisher.estimate(
            stamp_ns,
            present.belief,
            publisher.imu_now(horizon, self._imu, present),
            publisher.unseen(horizon, present, self._flaws),
            present.innovation if has_legs else None,
            self._rate_parabola,
            interval,
        )
        if present.belief is not horizon.belief:  # the predictor's biases hold its forecast's error
            publisher.restore_biases(estimate, horizon.belief)
        return estimate
