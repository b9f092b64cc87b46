"""The estimator that users run. It feeds the loop, serves its requests, and reports on it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator, _stamp
from stewart_estimation.estimation.inputs.sequencer import Epoch
from stewart_estimation.estimation.ukf import level
from stewart_estimation.estimation.ukf.aiding import Aiding
from stewart_estimation.estimation.ukf.health import Health
from stewart_estimation.estimation.ukf.leg_rounds import LegRounds
from stewart_estimation.estimation.ukf.loop import run
from stewart_estimation.estimation.ukf.loop.memory import (
    AGES,
    BASE_IMU,
    IMU,
    LEGS,
    TIME,
    WIDTH,
    Loop,
    new_loop,
)
from stewart_estimation.estimation.ukf.recovery import Recovery
from stewart_estimation.estimation.ukf.sensors.external import Sensor
from stewart_estimation.estimation.ukf.sensors.forecast import fitted
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.servo import Servos
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array, ArrayLike
from stewart_estimation.numerics.compiler import accelerated, pinned

_FEW_LEGS = 3  # in a sample. More are a whole message with holes, and not part of a round.
_SERVO_INTERVAL = 0.009  # s between two looks at the servos' model
_TOGETHER = 0.1  # s within which all six legs must report, for the filter to start
_PATIENCE = 0.5  # s after which a sample says nothing of the present
_NOTHING = np.full(WIDTH, np.nan)
_NOTHING[AGES] = 0.0
_LOST = Finding(
    Level.ERROR, "lost", "the pose is lost; it is found again once all six legs give readings"
)


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of the legs or an IMU, from the first leg sample on.

    Args:
        config: the machine.
        start: a guess of the first pose, however rough; the default is home.
        sensors: further sensors of the pose, whose readings go to `add_reading`.
    """

    _STREAMS: tuple[str, ...] = ("legs", "imu")
    _RECORDED_STEPS = 0

    def __init__(
        self, config: Config, start: Pose | None = None, sensors: Sequence[Sensor] = ()
    ) -> None:
        self.on_finding: Callable[[int, Finding, bool], None] | None = None
        self._guess, self._sensors = start, [sensors] if isinstance(sensors, Sensor) else sensors
        if isinstance(config, Config) and config.base.moving:
            self._STREAMS = (*self._STREAMS, "base_imu")
        super().__init__(config)

    def add_reading(self, stamp_ns: int, name: str, reading: ArrayLike) -> list[Estimate]:
        """A reading of the `Sensor` of that name: one number or several. NaN marks none.

        No estimate waits for it, so a slow or dead sensor delays nothing. It acts on the estimates
        that follow its stamp.
        """
        return self._add(_stamp(stamp_ns), name, self._aiding.checked(name, reading))

    def _restart(self) -> None:
        config = self.config
        self._use(new_loop(config, self._RECORDED_STEPS))
        self._run, self._is_running = accelerated(run.run), False
        self._servos = (
            Servos(config.geometry, config.legs) if self._loop.checks.are_servos else None
        )
        self._rounds, self._recovery = LegRounds(), Recovery(config.geometry)
        self._aiding, self._health = Aiding(config, self._sensors), Health(config)
        self._level = level.new_level(config, self._loop.base) if config.base.moving else None
        self._dead_centres = DeadCentreWatch(config.geometry)
        self._origin_ns: int | None = None
        self._time = self._imu_time = self._servos_time = -math.inf
        self._first_legs, self._imu_sample, self._seed = LegRounds(), _NOTHING, self._guess
        self._newest: Estimate | None = None
        self._obstacle: Finding | None = None  # why the loop is not running
        self._ready: list[Estimate] = []

    def _use(self, loop: Loop) -> None:
        self._loop, self._pinned_loop = loop, pinned(loop)

    def _status(self) -> Status:
        status = self._health.status(self._time, self._loop if self._is_running else None)
        explained = {f"{stream}_lost" for stream in self.withheld}  # by a finding of their own
        status.findings = [finding for finding in status.findings if finding.code not in explained]
        return status + self._aiding.status(self._loop) + Status(self._dead_centres.findings)

    def _take_unordered(self, stamp_ns: int, stream: str, values: Array) -> None:
        self._aiding.add(stamp_ns, "poses" if stream == "pose" else stream, values)

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        return next(iter(self._process_all([(stamp_ns, samples)])), None)

    def _process_all(self, epochs: list[Epoch]) -> list[Estimate]:
        """Samples go to the loop in batches, which end wherever something else is to be done."""
        if self._origin_ns is None:
            self._origin_ns = epochs[0][0]
        table = np.empty((len(epochs), WIDTH))
        table[:], first, stamps = _NOTHING, 0, list[int]()
        for stamp_ns, samples in epochs:
            sample, time = table[first + len(stamps)], (stamp_ns - self._origin_ns) / NS_PER_S
            has_stalled = time - self._time > _PATIENCE
            if has_stalled or stamp_ns > self._aiding.due_ns or self._recovery.finding:
                self._run_loop(stamps, table[first:])
                first, stamps = first + len(stamps), []
                self._between_samples(stamp_ns, has_stalled)
            self._time = time
            if self._fill(sample, stamp_ns, samples):
                stamps.append(stamp_ns)
        self._run_loop(stamps, table[first:])
        ready, self._ready = self._ready, []
        return ready

    def _fill(self, sample: Array, stamp_ns: int, samples: dict[str, Array]) -> bool:
        """Write one stamp's readings into a sample. Gives whether it calls for an estimate."""
        time, readings = self._time, samples.get("legs")
        if "imu" in samples:
            sample[IMU], self._imu_time = samples["imu"], time
        if "base_imu" in samples:
            sample[BASE_IMU] = samples["base_imu"]
        if self._servos:
            readings = self._servo_readings(stamp_ns, readings)
        elif readings is not None and time - self._imu_time > self.config.fuser.imu_timeout:
            # Without an IMU, legs that report apart give one estimate for each round.
            row = readings.tolist()
            if sum(map(math.isfinite, row)) <= _FEW_LEGS:
                if not self._rounds.add(time, row):
                    return False
                readings, sample[AGES] = self._rounds.newest(time)
        if readings is not None:
            sample[LEGS] = self.config.geometry.coordinates_of(readings)
        sample[TIME] = time
        return True

    def _servo_readings(self, stamp_ns: int, commands: Array | None) -> Array | None:
        assert self._servos is not None
        if commands is not None:
            self._servos.command(stamp_ns, commands)
        if self._time < self._servos_time + _SERVO_INTERVAL:
            return None
        self._servos_time = self._time
        return self._servos.readings(stamp_ns)

    def _between_samples(self, stamp_ns: int, has_stalled: bool) -> None:
        if self._is_running and has_stalled:  # rest is then a better guess than the last motion
            self._stop(None)
        while stamp_ns > self._aiding.due_ns:
            self._make_room()
            self._aiding.use_next(self._loop if self._is_running else None)
        if self._is_running and self._recovery.finding:
            self._recovery.review(self._loop)
            self._report(stamp_ns)

    def _run_loop(self, stamps: list[int], samples: Array) -> None:
        """Make the estimates for the first samples, which have these stamps."""
        done, count = 0, len(stamps)
        results = np.empty((count, run.RESULT_WIDTH))
        while done < count:
            if not (self._is_running or self._start(stamps[done], samples[done])):
                done += 1
                continue
            try:
                made, request = self._run(self._pinned_loop, samples[done:count], results[done:])
            except (ArithmeticError, ValueError):  # where compiled code would give NaN
                made = int(np.searchsorted(samples[done:count, TIME], self._loop.progress[0].now))
                request = run.RESTART
            if made:
                self._give(stamps[done : done + made], results[done : done + made])
            done += made
            if request == run.REPORT:
                self._report(stamps[done - 1])
            elif request == run.FIND_POSE:
                self._recovery.follow_legs(self._loop)
                self._report(stamps[done])
            elif request == run.FIT_FORECAST:
                self._fit_forecasters()
            elif request == run.EMPTY_TRACK:
                self._make_room()
            elif request == run.RESTART:
                self._stop(_LOST)
                self._report(stamps[done])
                done += 1

    def _fit_forecasters(self) -> None:
        loop, base = self._loop, self._loop.base
        if base.is_moving:
            base = base._replace(forecaster=fitted(base.buffer, self.config.base_imu.noise_density))
        forecaster = fitted(loop.imu.buffer, self.config.imu.noise_density)
        self._use(loop._replace(forecaster=forecaster, base=base))

    def _give(self, stamps: list[int], results: Array) -> None:
        covariances = results[:, run.COVARIANCE].reshape(-1, 18, 18)
        innovations = results[:, run.INNOVATION].reshape(-1, 2, 6)
        each = zip(innovations, results[:, run.HAS_LEGS].tolist(), strict=True)
        seen = [innovation if has_legs else None for innovation, has_legs in each]
        estimates = list(map(Estimate, stamps, results[:, run.VALUES], covariances, seen))
        if self._level:
            self._add_bases(self._level, estimates, results[:, run.OF_BASE].copy())
        self._ready += estimates
        self._newest = estimates[-1]
        self._aiding.remember(estimates)
        if self.config.geometry.leg_type != "linear":
            for estimate in estimates:
                self._dead_centres.see(estimate)

    def _add_bases(self, filter_: level.Level, estimates: list[Estimate], samples: Array) -> None:
        times = (np.array([e.stamp_ns for e in estimates]) - self._origin_ns) / NS_PER_S
        results = np.empty((len(times), level.WIDTH))
        accelerated(level.follow)(filter_, times, samples, results)
        for estimate, row in zip(estimates, results, strict=True):
            estimate._has_moving_base = True
            if row[0]:
                estimate.base = Estimate(estimate.stamp_ns, row[1:20], row[20:].reshape(12, 12))

    def _start(self, stamp_ns: int, sample: Array) -> bool:
        """Start the loop at this sample, if all six legs have lately reported and fit a pose."""
        time = float(sample[TIME])
        if not np.isnan(sample[IMU]).any():
            self._imu_sample = sample.copy()
        if np.isnan(sample[LEGS]).all():
            return False
        self._first_legs.add(time, sample[LEGS].tolist())
        sample[LEGS], ages = self._first_legs.newest(time, _TOGETHER)
        sample[AGES] += ages
        if (missing := np.isnan(sample[LEGS])).any():
            names = ", ".join(np.array(self.config.geometry.leg_names)[missing])
            message = f"the filter needs all six legs to start, and has no {names}"
            if time > _PATIENCE and self._obstacle is not _LOST:
                self._obstacle = Finding(Level.ERROR, "no_start", message)
        else:
            self._obstacle = None
            imu = None
            if time - self._imu_sample[TIME] < _PATIENCE:
                imu = self.config.imu.correction @ self._imu_sample[IMU]
            self._make_room()
            self._is_running = self._recovery.start(self._loop, sample, self._seed, imu)
        self._report(stamp_ns)
        return self._is_running

    def _stop(self, reason: Finding | None) -> None:
        """The next start looks for the pose near the last one, unless that was lost."""
        self._is_running, self._obstacle = False, reason
        self._seed = self._guess if reason or not self._newest else self._newest.pose
        self._aiding.forget_filter(self._loop)

    def _report(self, stamp_ns: int) -> None:
        faults = [self._recovery.finding] if self._recovery.finding else []
        if not self._is_running:
            faults += [self._obstacle] if self._obstacle else []
        elif self._loop.progress[0].queued:
            faults += self._health.faults(self._loop)
        assert self._origin_ns is not None
        for finding, is_active in self._health.change_to(
            (stamp_ns - self._origin_ns) / NS_PER_S, faults
        ):
            if self.on_finding:
                self.on_finding(stamp_ns, finding, is_active)

    def _make_room(self) -> None:
        """For a few more steps in the loop's track. Only the smoother records any."""
