"""The estimator that users run: starts the filter, feeds it, and reports on it."""

import math
from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.ukf import imu_samples, output, state, step
from stewart_estimation.estimation.ukf.filter import RETRY_INTERVAL, Filter
from stewart_estimation.estimation.ukf.health import Health
from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.estimation.ukf.leg_offsets import LegOffsets
from stewart_estimation.estimation.ukf.mounting import Mounting
from stewart_estimation.estimation.ukf.track import Track
from stewart_estimation.estimation.ukf.usual_step import usual_step
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.compiler import accelerated

_LARGEST_READING = 1e4  # in SI units; no sensor gives more, and its square cannot overflow
_MANY_REPEATS, _MANY_CHANGES = 5, 100
_FIRST_LEGS_WITHIN = 0.1  # s
_DOUBT_TIME = 0.03  # s in which an unexplained error of the pose is taken to have built up
_LOST = Finding(
    Level.ERROR, "lost", "the pose is lost; it is found again once all six legs give readings"
)


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of either sensor, from the first leg sample on."""

    _STREAMS = ("legs", "imu")

    def __init__(self, config: Config, start: Pose | None = None) -> None:
        """`start` is a guess of the first pose, however rough; the default is home."""
        self.on_finding: Callable[[int, Finding, bool], None] | None = None
        self._start, self._mounting = start, Mounting(config)
        self._lost_variance = (3 * max(1.0, config.geometry.size)) ** 2
        self._step = accelerated(step.step)
        self._usual_step = accelerated(usual_step)
        self._has_exact_stamps = not config.legs.time_stddev
        self._read_step = accelerated(imu_samples.read_step)
        self._platform_estimate = accelerated(output.platform_estimate)
        super().__init__(config)

    def _restart(self) -> None:
        self._origin_ns: int | None = None
        self._time = -math.inf
        self._samples, self._health = ImuSamples(), Health(self.config)
        self._offsets = LegOffsets(self.config)
        self._leg_offset = np.array(self.config.geometry.leg_offset)
        self._last_imu: list[float] = []
        self._imu_is_stuck, self._imu_never_repeated, self._imu_changes = False, False, 0
        self._drop_track(None)

    def _drop_track(self, reason: Finding | None) -> None:
        self._track: Track | None = None
        self._reason, self._retry_at = reason, -math.inf
        self._first_lengths, self._first_times = np.full(6, np.nan), np.full(6, -np.inf)
        self._spin, self._reported = np.zeros(9), -math.inf

    def _status(self) -> Status:
        track = self._track
        status = self._health.status(self._time, track.main if track else None)
        if "imu" in self.withheld:  # the reason has a finding of its own
            status.findings = [f for f in status.findings if f.code != "imu_lost"]
        if track and self.config.fuser.track_delay:
            for name, delay in zip(STREAM_COLUMNS["imu"], track.delays.tolist(), strict=True):
                status.values[f"{name} delay"] = delay
        return status + self._offsets.status()

    def _take_unordered(self, stamp_ns: int, stream: str, values: Array) -> None:
        if stream == "pose":
            self._offsets.add(stamp_ns, values)

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        self._time = time = (stamp_ns - self._origin_ns) / NS_PER_S
        if stamp_ns >= self._offsets.due_ns:
            self._shift_legs(self._offsets.update(stamp_ns))
        if "imu" in samples:
            self._take_imu(time, samples["imu"])
        lengths = self._take_legs(time, samples["legs"]) if "legs" in samples else None
        estimate = None
        if self._track is None and lengths is not None:
            self._begin(time, lengths)
        if track := self._track:
            try:
                estimate = self._advance(track, stamp_ns, time, lengths)
            except (ArithmeticError, ValueError, np.linalg.LinAlgError):
                estimate = None
            if estimate is None:
                self._drop_track(_LOST)
            elif time <= self._health.quiet_until and track.main.has_imu:
                return estimate
        self._review(stamp_ns, time)
        return estimate

    def _take_imu(self, time: float, imu: Array) -> None:
        samples, row, track = self._samples, imu.tolist(), self._track
        if not 0.0 < math.hypot(*row) < _LARGEST_READING:  # an unplugged IMU reads all zeros
            return
        change, self._last_imu = math.dist(row, self._last_imu or row), row
        if change:
            self._imu_is_stuck, self._imu_changes = False, self._imu_changes + 1
        else:
            # A hung driver repeats itself. So does a coarse IMU at rest, but that does so often.
            if self._imu_changes:
                self._imu_never_repeated, self._imu_changes = self._imu_changes > _MANY_CHANGES, 0
            self._imu_is_stuck |= bool(
                self._imu_never_repeated and track and track.main.doubts_imu()
            )
            if self._imu_is_stuck:
                return
        gap = time - samples.newest
        if gap > 2.5 * samples.period and gap > self.config.fuser.imu_timeout and samples.count > 1:
            if track and track.main.has_imu:
                track.coast()
            samples.clear()
        samples.append(time, imu, change)

    def _take_legs(self, time: float, readings: Array) -> Array | None:
        lengths, present = readings + self._leg_offset, None
        if not math.hypot(*readings.tolist()) < _LARGEST_READING:
            present = np.abs(np.nan_to_num(readings, nan=np.inf)) < _LARGEST_READING
            if not present.any():
                return None
            lengths[~present] = np.nan
        self._health.saw_legs(time, present)
        return lengths

    def _shift_legs(self, change: Array) -> None:
        self._leg_offset = self._leg_offset + change
        if (track := self._track) and change.any():
            track.shift_legs(change)

    def _begin(self, time: float, lengths: Array) -> None:
        """Start from the first six readings, which need not come at once."""
        present = np.isfinite(lengths)
        self._first_lengths[present], self._first_times[present] = lengths[present], time
        age = time - self._first_times.min()
        if age > _FIRST_LEGS_WITHIN:
            names = np.array(self.config.geometry.leg_names)[
                self._first_times < time - _FIRST_LEGS_WITHIN
            ]
            message = f"the filter needs all six legs to start, and has no {', '.join(names)}"
            self._reason = Finding(Level.ERROR, "no_start", message) if time > 0.5 else self._reason
            return
        if time < self._retry_at:
            return
        samples, mounting = self._samples, self._mounting
        up = mounting.up(samples.values[samples.count - 1]) if time - samples.newest < 0.5 else None
        try:
            location = locate(self.config.geometry, self._first_lengths, self._start, up)
        except KinematicsError as error:
            self._reason = Finding(Level.ERROR, "no_pose", str(error))
            self._retry_at = time + RETRY_INTERVAL if self._retry_at > -math.inf else time
            return
        mean = mounting.placed(np.zeros(16), self._start or location.pose)
        main = Filter(self.config, mounting, self._step, time, mean)
        legs, speed = self.config.legs, math.sqrt(main.covariance[state.VELOCITY].max())
        main.anchor(
            location.pose, 20 * legs.stddev.max() + speed * (3 * age + 20 * legs.time_stddev)
        )
        main.finding, self._reason = location.doubt, None
        self._track = Track(self.config, mounting, self._read_step, samples, main)
        self._track.on_step = self._after_step

    def _after_step(self, lengths: Array | None) -> None:
        assert self._track is not None
        main = self._track.main
        if lengths is not None and not main.is_calm:
            self._health.count_rejections(lengths, main.used)
            self._health.quiet_until = -math.inf

    def _advance(
        self, track: Track, stamp_ns: int, time: float, lengths: Array | None
    ) -> Estimate | None:
        main, samples, mounting, offsets = track.main, self._samples, self._mounting, self._offsets
        present, is_done = main, False
        if main.time == self._reported and self._has_exact_stamps and track.needs_only_a_step(time):
            is_done, evidence, values, covariance = self._usual_step(
                samples.times,
                samples.values,
                samples.count,
                samples.period,
                track.delays,
                main.time,
                time,
                main.mean,
                main.covariance,
                main.memory,
                step.NO_LEGS if lengths is None else lengths,
                main.last_lengths,
                main.noise_model.base,
                main.noise_model.slopes,
                mounting.machine,
                mounting.output_constants,
                self._spin,
            )
            if is_done:
                main.accept(time, evidence, lengths)
        if not is_done:
            present = track.advance(time, lengths)
            values, covariance = self._platform_estimate(
                present.mean,
                present.covariance,
                track.imu,
                present.gyroscope_factor() / samples.period,
                mounting.output_constants,
                self._spin,
                time - self._reported,
            )
        self._reported = time
        if not covariance.item(0) + 0.0 * values.item(0) < self._lost_variance:  # NaN fails too
            return None
        estimate = Estimate(stamp_ns, values, covariance, present.evidence)
        if not is_done or offsets.covariance is not None:
            biases = None if present is main and main.has_imu else main.biases()
            self._complete(estimate, biases, self._leg_doubt(present), present.doubt)
        offsets.remember(stamp_ns, values)
        return estimate

    def _leg_doubt(self, target: Filter) -> Array | None:
        """The covariance of the legs' lasting errors, where any are known of."""
        variances = [leg.offset_stddev**2 if leg.fault == "jump" else 0.0 for leg in target.legs]
        # An encoder at rest repeats one rounding error, which no averaging removes.
        repeating = [leg.repeats > _MANY_REPEATS for leg in target.legs]
        doubt = np.diag(self.config.legs.stddev**2 * repeating + variances)
        offsets = self._offsets.covariance
        if not doubt.any():
            return offsets
        return doubt if offsets is None else offsets + doubt

    def _complete(
        self,
        estimate: Estimate,
        biases: tuple[Array, Array] | None,
        leg_doubt: Array | None,
        pose_doubt: float,
    ) -> None:
        """Put in the real biases, and the doubts that the filter's own covariance does not hold."""
        covariance, geometry = estimate.covariance, self.config.geometry
        if biases is not None:
            covariance[12:], covariance[:, 12:] = 0.0, 0.0
            estimate._values[19:], covariance[12:, 12:] = biases
        if leg_doubt is not None:
            inverse = np.linalg.inv(leg_jacobian(geometry, estimate.pose))
            covariance[:6, :6] += inverse @ leg_doubt @ inverse.T
        if pose_doubt:
            pose = pose_doubt * np.repeat([1, 1 / geometry.size], 3)
            covariance[:12, :12] += np.diag(np.append(pose, pose / _DOUBT_TIME) ** 2)

    def _review(self, stamp_ns: int, time: float) -> None:
        main = self._track.main if self._track else None
        for finding, is_active in self._health.review(time, main, self._reason):
            if self.on_finding:
                self.on_finding(stamp_ns, finding, is_active)
