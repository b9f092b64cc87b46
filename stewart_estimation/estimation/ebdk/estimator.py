"""The paper's six steps: start, predict, reject, correct, mark, and interpolate."""

import bisect
import statistics
from collections import deque

import numpy as np

from stewart_estimation.estimation.ebdk.commands import CommandTrack
from stewart_estimation.estimation.ebdk.frames import linearise, moved, step_between
from stewart_estimation.estimation.ebdk.gate import Gate
from stewart_estimation.estimation.ebdk.pose_filter import Tracker
from stewart_estimation.estimation.ebdk.start import Starter
from stewart_estimation.estimation.ebdk.struts import Struts
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.leg_correction import LegCorrection, leg_delays
from stewart_estimation.kinematics.dead_centres import DeadCentreWatch
from stewart_estimation.kinematics.forward import pose_of_row
from stewart_estimation.kinematics.inverse import in_coordinates
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_TIMEOUT = 0.5  # s without a reading, or five periods if that is longer
_MIN_PERIOD = 1e-4  # s
_REPORT_FOR = 10.0  # s for which a rejection is reported
_LOST = 0.1  # of the platform's size: an estimate this uncertain is not published
_FAR = 0.3  # of the size
_STUCK = 0.005  # of the size
_NO_READINGS = np.full(6, np.nan)
_HISTORY = 4096  # estimates, and marks


class EbdkEstimator(Estimator):
    """Pose and velocity from legs whose stamps jitter, helped by the commands if there are any.

    `marked` holds the latest rejected readings, each as its stamp and its leg's index. With
    `legs.delay`, an estimate's stamp is the time that the readings show, which is before theirs.
    """

    _STREAMS = ("legs", "command")

    def pose_at(self, stamp_ns: int) -> Pose:
        """The pose between the latest estimates, or predicted a little beyond the last."""
        history = self._history
        after = bisect.bisect_left(history, stamp_ns, key=lambda estimate: estimate.stamp_ns)
        if after < len(history) and history[after].stamp_ns == stamp_ns:
            return history[after].pose
        if 0 < after < len(history):
            if history[after].stamp_ns - history[after - 1].stamp_ns <= to_ns(self._timeout):
                return _interpolate(history[after - 1], history[after], stamp_ns)
        elif after and stamp_ns >= self._now_ns and (estimate := self._predict(stamp_ns)):
            return estimate.pose
        raise StewartError(
            f"there is no estimate near the stamp {stamp_ns}; ask for a time among the last "
            f"{_HISTORY} estimates, or at most {self._timeout:g} s after the last leg reading"
        )

    def _restart(self) -> None:
        self.marked: deque[tuple[int, int]] = deque(maxlen=_HISTORY)
        self._history: deque[Estimate] = deque(maxlen=_HISTORY)
        self._commands = CommandTrack(self.config.geometry, self.config.pivot)
        self._tracker: Tracker | None = None
        self._readings, self._coordinates = np.full((2, 6), np.nan)  # each leg's latest
        self._correction = LegCorrection(self.config)
        self._dead_centres = DeadCentreWatch(self.config.geometry)
        # The filter runs at the time that the most delayed leg shows. The others are ahead of it.
        delays = leg_delays(self.config)
        self._delay_ns = to_ns(delays.max())
        self._time_means = self.config.ebdk.time_mean + (delays.max() - delays)
        self._read_ns, self._changed_ns = np.zeros((2, 6), np.int64)
        self._intervals_ns: deque[int] = deque(maxlen=15)
        self._period, self._timeout = 0.01, _TIMEOUT
        self._now_ns = self._rejected = self._starts = 0
        self._starter = Starter(self.config.geometry)
        self._recent_findings: dict[str, tuple[int, Finding]] = {}

    def _status(self) -> Status:
        findings = self._starter.findings + self._dead_centres.findings
        findings += [
            f for ns, f in self._recent_findings.values() if self._now_ns - ns < to_ns(_REPORT_FOR)
        ]
        if self._now_ns and len(silent := np.flatnonzero(~self._is_fresh())):
            level = Level.WARN if self._tracker and len(silent) < 6 else Level.ERROR
            message = f"no readings from {self._names(silent)}; check the drives and the network"
            findings.append(Finding(level, "legs_missing", message))
        status = Status(findings, {"readings rejected": self._rejected, "starts": self._starts})
        if self._tracker:
            status.values["motion model"] = self._tracker.model
            status.values["command lag (s)"] = self._tracker.lag
        return status

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        if "command" in samples:
            self._commands.add(stamp_ns, samples["command"])
        readings = samples.get("legs", _NO_READINGS)
        coordinates = self._correction.coordinates(stamp_ns, readings)
        self._now_ns = now_ns = stamp_ns - self._delay_ns
        if (present := np.isfinite(coordinates)).any():
            if self._tracker and self._has_timed_out(self._tracker, now_ns):
                self._tracker = None
            self._note_readings(now_ns, readings, coordinates, present)
            estimate = self._take(now_ns, present)
        else:
            estimate = self._predict(now_ns)
        if estimate is None or now_ns < 0 <= stamp_ns:  # ROS has no time before 0
            return None
        self._correction.complete(estimate, self._coordinates)
        self._dead_centres.see(estimate, self._coordinates)
        self._history.append(estimate)
        return estimate

    def _predict(self, stamp_ns: int) -> Estimate | None:
        if self._tracker is None or self._has_timed_out(self._tracker, stamp_ns):
            return None
        estimate = self._tracker.estimate(self._tracker.predict(stamp_ns, self._period))
        is_lost = self._tracker.uncertainty(estimate) > _LOST * self.config.geometry.size
        return None if is_lost and not self._is_fresh().all() else estimate

    def _take(self, stamp_ns: int, present: Array) -> Estimate | None:
        tracker, geometry, size = self._tracker, self.config.geometry, self.config.geometry.size
        if tracker is None or self._starter.can_settle_ambiguity(stamp_ns, self._coordinates):
            return self._start(stamp_ns)
        struts = self._struts(present)
        prediction = tracker.predict(stamp_ns, self._period)
        expected = tracker.expect(prediction, struts)
        innovations, stddevs = tracker.innovations(prediction, expected, struts.lengths)
        ages = (stamp_ns - tracker.accepted_ns) / NS_PER_S
        verdict = self._gate.judge(innovations, stddevs, ages)
        if verdict.jumped.any():
            return self._start_after_jump(stamp_ns, verdict.jumped)
        self._mark(stamp_ns, np.flatnonzero(verdict.rejected))
        if len(legs := np.flatnonzero(present & ~verdict.rejected)):
            # So far from every prediction, the filter could end in another assembly mode.
            is_far = np.abs(innovations[:, legs]).max(axis=1).min() > _FAR * size
            if is_far or not tracker.correct(prediction, expected, legs, struts):
                return self._start(stamp_ns)
            prediction = tracker.present(self._period)
        shown = np.array([innovations[0], stddevs[0]])
        shown = in_coordinates(
            geometry, pose_of_row(tuple(tracker.pose)), struts.coordinates, shown
        )
        shown[1] **= 2
        estimate = tracker.estimate(prediction, shown)
        if ages.max() > 3 * self._period and tracker.uncertainty(estimate) > _LOST * size:
            return self._start_after_jump(stamp_ns, verdict.rejected)
        if verdict.suspect.any():
            errors = np.where(verdict.suspect, innovations[0], 0.0)
            missed = np.linalg.pinv(expected.jacobian) @ errors
            estimate.covariance[:6, :6] += np.outer(missed, missed)
        return estimate

    def _struts(self, present: Array) -> Struts:
        return Struts.of(self.config.geometry, self._readings, self._coordinates, present)

    def _note_readings(
        self, stamp_ns: int, readings: Array, coordinates: Array, present: Array
    ) -> None:
        seen_before = present & np.isfinite(self._coordinates)
        if seen_before.any():
            self._intervals_ns.append(stamp_ns - int(self._read_ns[seen_before].max()))
            self._period = max(statistics.median_low(self._intervals_ns) / NS_PER_S, _MIN_PERIOD)
            self._timeout = max(_TIMEOUT, 5 * self._period)
        self._changed_ns[present & (readings != self._readings)] = stamp_ns
        self._readings[present], self._read_ns[present] = readings[present], stamp_ns
        self._coordinates[present] = coordinates[present].clip(-1e9, 1e9)  # squares stay finite
        is_still = stamp_ns - self._changed_ns > to_ns(_TIMEOUT)
        if (is_still & present).any() and not is_still.all():
            self._check_stuck(stamp_ns, is_still & present)

    def _check_stuck(self, stamp_ns: int, is_still: Array) -> None:
        """Only warn: with legs alone, a frozen encoder looks the same as a stalled drive."""
        now, before = (self._commands.at(stamp_ns - to_ns(age)) for age in (0.0, _TIMEOUT))
        if now is None or before is None:
            return
        geometry, joints = self.config.geometry, self._struts(is_still).lower_joints
        travel = (
            linearise(geometry, joints, now.pose)[0] - linearise(geometry, joints, before.pose)[0]
        )
        if len(stuck := np.flatnonzero(is_still & (np.abs(travel) > _STUCK * geometry.size))):
            self._report(
                "leg_stuck",
                f"the reading of {self._names(stuck)} does not change though its command does, so "
                "the pose may be wrong; check the encoder and the drive",
            )

    def _has_timed_out(self, tracker: Tracker, stamp_ns: int) -> bool:
        return bool(stamp_ns - tracker.accepted_ns.max() > to_ns(self._timeout))

    def _is_fresh(self) -> Array:
        is_recent = self._now_ns - self._read_ns <= to_ns(self._timeout)
        return np.isfinite(self._coordinates) & is_recent

    def _start_after_jump(self, stamp_ns: int, jumped: Array) -> Estimate | None:
        if jumped.any():
            self._report(
                "leg_jumped",
                f"{self._names(np.flatnonzero(jumped))} jumped and stayed there, so the pose may "
                "be wrong; check the encoder, or raise ebdk.max_speed if the move is real",
            )
        return self._start(stamp_ns)

    def _start(self, stamp_ns: int) -> Estimate | None:
        """Start a new track from each leg's latest reading."""
        self._tracker, geometry = None, self.config.geometry
        ages = (stamp_ns - self._read_ns) / NS_PER_S
        if not self._is_fresh().all() or (self._intervals_ns and ages.max() > 3 * self._period):
            return None
        last = self._history[-1].pose if self._history else None
        struts = self._struts(np.ones(6, bool))
        pose = self._starter.solve(stamp_ns, struts, last, self._commands.at(stamp_ns))
        if pose is None:
            return None
        self._starts += 1
        self._gate = Gate(self.config.ebdk.max_speed or geometry.size)
        self._tracker = Tracker(
            self.config, self._commands, self._time_means, stamp_ns, pose, struts, self._read_ns
        )
        return self._tracker.estimate(self._tracker.present(self._period))

    def _mark(self, stamp_ns: int, legs: Array) -> None:
        if len(legs):
            self.marked.extend((stamp_ns + self._delay_ns, leg) for leg in legs.tolist())
            self._rejected += len(legs)
            self._report(
                "reading_rejected",
                f"rejected a reading of {self._names(legs)} as too large a step ({self._rejected} "
                "so far); check the encoder, legs.stddev and legs.time_stddev",
            )

    def _report(self, code: str, message: str) -> None:
        self._recent_findings[code] = self._now_ns, Finding(Level.WARN, code, message)

    def _names(self, legs: Array) -> str:
        return ", ".join(self.config.geometry.leg_names[leg] for leg in legs)


def _interpolate(before: Estimate, after: Estimate, stamp_ns: int) -> Pose:
    """Hermite's cubic, through both poses with both velocities."""
    span_ns = after.stamp_ns - before.stamp_ns
    s = (stamp_ns - before.stamp_ns) / span_ns
    start, end = (np.append(e.position, e.orientation) for e in (before, after))
    leaving, arriving = (
        np.append(e.velocity, rotation.rotate(e.orientation, e.angular_velocity))
        for e in (before, after)
    )
    bow = s * (1 - s) * ((1 - s) * leaving - s * arriving) * span_ns / NS_PER_S
    pose = moved(start, s * s * (3 - 2 * s) * step_between(start, end) + bow)
    return Pose(pose[:3], pose[3:])
