"""Runs an estimator over a recording, and records its findings and when they were active."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.sensors.external import Sensor
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S

_STREAMS_USED = {"ukf": ("legs", "imu", "pose"), "gn": ("legs",), "ebdk": ("legs", "command")}
_BLOCK = 512  # estimates given at a time
_DETECTION_NS = NS_PER_S // 4
_MOST_SPANS = 1000  # of time, for one finding; later ones are joined


def streams_used(config: Config, method: str) -> tuple[str, ...]:
    needs_base = method == "ukf" and config.base.moving
    return _STREAMS_USED[method] + (("base_imu",) if needs_base else ())


@dataclass
class Trouble:
    """A finding, and the times at which it was active."""

    finding: Finding
    spans_ns: list[list[int]]
    count: int = 0
    is_active: bool = False
    # A code's message can change, as from a spike to a jump. `finding` is the longest-lasting one.
    _present: tuple[int, Finding] | None = None
    _longest_ns: int = -1

    def mark(self, stamp_ns: int, finding: Finding, is_active: bool) -> None:
        if self.is_active == is_active:
            return
        spans, self.is_active = self.spans_ns, is_active
        if is_active:
            self._present = stamp_ns, finding
            if not spans or spans[-1][1] != stamp_ns:
                self.count += 1
                if len(spans) < _MOST_SPANS:
                    spans.append([stamp_ns, stamp_ns])
        elif self._present:
            spans[-1][1], (since_ns, ended) = stamp_ns, self._present
            if stamp_ns - since_ns > self._longest_ns:
                self._longest_ns, self.finding = stamp_ns - since_ns, ended

    @property
    def seconds(self) -> float:
        return sum(end - start for start, end in self.spans_ns) / NS_PER_S


def _smoother(config: Config, sensors: Sequence[Sensor]) -> UkfFuser:
    # It needs scipy.signal, which would double the start-up of every command that takes a log.
    from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother

    return UkfSmoother(config, sensors=sensors)


class Replay:
    def __init__(
        self,
        config: Config,
        recording: Recording,
        method: str,
        smooth: bool = False,
        sensors: Sequence[Sensor] = (),
    ) -> None:
        self.config, self.recording, self.method, self.smooth = config, recording, method, smooth
        self.count = 0
        self.troubles: dict[str, Trouble] = {}
        used = [s for name, s in recording.streams.items() if name in ("legs", "imu")]
        self.start_ns = recording.streams["legs"].first_ns
        self.end_ns = max(stream.last_ns for stream in used)
        self._streams = (*streams_used(config, method), *(sensor.name for sensor in sensors))
        self.estimator: Estimator
        if smooth:
            self.estimator = _smoother(config, sensors)
        else:
            self.estimator = (
                UkfFuser(config, sensors=sensors) if sensors else METHODS[method](config)
            )
        self._announced: set[str] = set()  # codes whose exact times the estimator gives
        if isinstance(self.estimator, UkfFuser):
            self.estimator.on_finding = self._on_finding

    def blocks(self, on_progress: OnProgress = lambda share: None) -> Iterator[list[Estimate]]:
        """Every estimate. Raises LogError at the end if most of the data was unusable."""

        def on_block(stamp_ns: int) -> None:
            self._poll(stamp_ns)
            on_progress(self._share(stamp_ns) / (2 if self.smooth else 1))

        estimates = self.estimator._replay(self._pieces(), on_block)
        while block := list(islice(estimates, _BLOCK)):
            self.count += len(block)
            if self.smooth:
                on_progress((1 + self._share(block[-1].stamp_ns)) / 2)
            yield block
        self._poll(self.end_ns)
        for trouble in self.troubles.values():
            self._mark(self.end_ns, trouble.finding, False)
        errors = [t for t in self.troubles.values() if t.finding.level == Level.ERROR]
        fatal = [t for t in errors if not self.count or self._is_fatal(t)]
        if fatal or not self.count:
            causes = "; ".join(trouble.finding.message for trouble in fatal)
            raise LogError(causes or f"{self.recording.name} has no sample with all six legs")

    def findings(self) -> list[Finding]:
        """After `blocks`: warnings about the faults that the estimator survived."""
        findings = []
        has_driver_fault = any(code.endswith(("_stale", "_bursts")) for code in self.troubles)
        for code, trouble in self.troubles.items():
            if code == "imu_lost" and "imu" not in self.recording.streams:
                continue
            if (
                has_driver_fault
                and code in self._announced
                and trouble.spans_ns[-1][0] < self.start_ns + _DETECTION_NS
            ):
                continue  # caused by the first samples, before the driver's fault was detected
            start = (trouble.spans_ns[0][0] - self.start_ns) / NS_PER_S
            times = "" if trouble.count == 1 else f"{trouble.count} times, "
            when = f"{times}from {max(start, 0):.2f} s, for {trouble.seconds:.3g} s"
            message = f"{trouble.finding.message} ({when})"
            findings.append(Finding(min(trouble.finding.level, Level.WARN), code, message))
        if skipped := self.estimator.status().values.get("samples without a pose"):
            message = f"{skipped} leg samples give no pose, and have no row in the estimate"
            findings.append(Finding(Level.WARN, "samples_without_pose", message))
        if self.method == "ukf" and "imu" not in self.recording.streams:
            message = (
                "the log has no IMU, so the filter ran on the legs alone; "
                "--method ebdk and --method gn are made for that"
            )
            findings.append(Finding(Level.WARN, "no_imu", message))
        return findings

    def _is_fatal(self, trouble: Trouble) -> bool:
        """Whether the data was wrong for most of the log. A gap shows in the covariance."""
        is_outage = trouble.finding.code.endswith(("lost", "missing", "no_start"))
        return not is_outage and 2 * trouble.seconds * NS_PER_S > self.end_ns - self.start_ns

    def _share(self, stamp_ns: int) -> float:
        return min(max(stamp_ns - self.start_ns, 0) / max(self.end_ns - self.start_ns, 1), 1.0)

    def _pieces(self) -> Iterator[Log]:
        for piece in self.recording.pieces(self._streams):
            poses = {
                name: series.select(np.isfinite(series.values).all(axis=1))
                for name, series in piece.streams().items()
                if name in ("command", "pose")
            }
            yield piece.with_streams(poses)

    def _on_finding(self, stamp_ns: int, finding: Finding, is_active: bool) -> None:
        self._announced.add(finding.code)
        self._mark(stamp_ns, finding, is_active)

    def _poll(self, stamp_ns: int) -> None:
        present = {finding.code: finding for finding in self.estimator.status().findings}
        # An estimator that restarts does not announce the end of what it had found.
        for code in (present.keys() | self.troubles.keys()) - (self._announced & present.keys()):
            finding = present.get(code) or self.troubles[code].finding
            self._mark(stamp_ns, finding, code in present)

    def _mark(self, stamp_ns: int, finding: Finding, is_active: bool) -> None:
        if is_active:
            self.troubles.setdefault(finding.code, Trouble(finding, []))
        if trouble := self.troubles.get(finding.code):
            trouble.mark(stamp_ns, finding, is_active)
