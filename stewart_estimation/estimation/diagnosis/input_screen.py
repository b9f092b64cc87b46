"""Runs the diagnosis in front of an estimator, and keeps a wrong stream away from it.

It diagnoses the first samples, the first second, and then windows of 5.5 s. A diagnosis costs as
much as hundreds of filter steps, so its work is spread over the samples that follow.
"""

import math
from collections.abc import Callable, Collection, Generator
from dataclasses import replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.clipping import clipping_findings
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy, coordinate_size
from stewart_estimation.estimation.diagnosis.search import Diagnosis, diagnosis_in_steps
from stewart_estimation.estimation.diagnosis.stroke import diagnose_legs, fits_stroke, whole_rows
from stewart_estimation.estimation.diagnosis.tilt import SlipWatch, Tilt
from stewart_estimation.estimation.diagnosis.window import middle, without_repeats
from stewart_estimation.estimation.inputs.sequencer import LONG_AGO, Epoch
from stewart_estimation.model.log import IMU_STREAMS, Series
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_WINDOW_NS = 11 * NS_PER_S // 2  # wrong wiring takes five seconds of motion to tell
_NEWEST_NS = NS_PER_S // 2  # the part of a window that is tested against the stroke
_STEP_NS = NS_PER_S // 50  # between the steps of a diagnosis
_SEARCH_AGAIN_NS = 30 * NS_PER_S
_LEAP, _LEAP_IN_STEPS = 0.05, 5.0  # of the machine's size, and of the step before


def _series(epochs: list[Epoch], name: str) -> Series:
    stamps_ns = [stamp_ns for stamp_ns, samples in epochs if name in samples]
    rows = [samples[name] for _, samples in epochs if name in samples]
    return Series(np.array(stamps_ns, np.int64), np.concatenate([[], *rows]).reshape(-1, 6))


class _Verdict:
    """Holds findings until two later diagnoses find nothing, in motion at least half as large."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.unusable: set[str] = set()
        self._travel, self._agreements = 0.0, 0

    def update(self, findings: list[Finding], unusable: str, travel: float, is_proof: bool) -> None:
        if self.findings and travel < self._travel / 2:
            return
        if findings:
            self._travel, self._agreements = max(travel, self._travel), 0
        elif self._travel:
            self._agreements += is_proof
            if self._agreements < 2:
                return
            self._travel = 0.0
        self.findings, self.unusable = findings, {unusable} if findings and unusable else set()


class InputScreen:
    """Append every epoch to `recent`. From `due_ns` on, also call `admit` and then `review`."""

    def __init__(
        self,
        config: Config,
        streams: Collection[str],
        restart: Callable[[], None],
        own: Callable[[], Status],
    ) -> None:
        """`restart` is called if used samples prove wrong. `own` gives the method's status."""
        self.recent: list[Epoch] = []
        self.due_ns = LONG_AGO
        self.withheld: set[str] = set()
        self._config, self._restart, self._own = config, restart, own
        self._streams, self._has_imu = {"legs", *IMU_STREAMS} & set(streams), "imu" in streams
        self._older: list[Epoch] = []
        self._unseen = set(self._streams)
        self._used: set[str] = set()
        self._of_legs, self._of_both, self._slip = _Verdict(), _Verdict(), SlipWatch(config)
        self._limits: dict[int, float] = {}  # of the IMU's channels that have clipped
        self._work: Generator[None, None, None] | None = None
        self._has_agreed = self._may_skip = False
        self._diagnosis_ns = self._searched_ns = LONG_AGO
        self._last_legs: list[float] = []
        self._last_step, self._step_ns = 0.0, LONG_AGO
        self._size = coordinate_size(config.geometry) / float(config.legs.scale.mean())

    def status(self) -> Status:
        findings = self._of_both.findings
        if "legs" not in self._of_both.unusable:  # otherwise the IMU has shown the exact cause
            findings = self._of_legs.findings + findings
        effect = "no pose is given" if "legs" in self.withheld else "the legs carry on alone"
        if self.withheld == {"imu"} and any(f.code.startswith("leg") for f in findings):
            effect += ", although the mistake may be theirs"
        findings = [
            replace(f, message=f"{effect}: {f.message}") if f.level == Level.ERROR else f
            for f in findings
        ]
        status = Status(findings + clipping_findings(self._limits) + self._slip.findings)
        if self._has_imu:
            result = "agree" if self._has_agreed else "not tested yet"
            status.values["legs and IMU"] = "disagree" if self._of_both.findings else result
        return status

    def sample_at(self, stamp_ns: int, name: str) -> Array | None:
        for epochs in (self.recent, self._older):
            for epoch_ns, samples in reversed(epochs):
                if epoch_ns <= stamp_ns:
                    return samples.get(name) if epoch_ns == stamp_ns else None
        return None

    def forget_samples(self) -> None:
        """Call this after a break in the inputs."""
        self.recent, self._older = [], []

    def admit(self, stamp_ns: int, samples: dict[str, Array]) -> dict[str, Array]:
        """The samples that may be used. `recent` must already hold them."""
        if self._unseen or self._of_legs.findings:
            whole = {name for name, row in samples.items() if math.isfinite(sum(row.tolist()))}
            if self._of_legs.findings and "legs" in whole and self._are_fixed(samples["legs"]):
                self._of_legs, self._of_both = _Verdict(), _Verdict()
                self.recent, self._unseen = self.recent[-1:], self._unseen | {"legs"}
            if self._unseen & whole and "legs" not in self._unseen - whole:
                self._unseen -= whole
                for _ in self._diagnose(stamp_ns, self.recent):
                    pass
                self._work, self._diagnosis_ns = None, stamp_ns + NS_PER_S
        if self.withheld:
            unusable = samples if "legs" in self.withheld else self.withheld
            samples = {name: row for name, row in samples.items() if name not in unusable}
        self._used.update(samples)
        return samples

    def review(self, stamp_ns: int) -> bool:
        """Do a step of the diagnosis. Returns whether the estimate may still be published."""
        withheld = self.withheld
        if stamp_ns >= self._diagnosis_ns and not self._work:
            self._older, self.recent = self.recent, []
            # While all is well, comparing every second window is enough, and halves the cost.
            if not self._may_skip:
                self._work, self._step_ns = self._diagnose(stamp_ns, self._older), stamp_ns
            self._diagnosis_ns, self._may_skip = stamp_ns + _WINDOW_NS, False
        if self._work and stamp_ns >= self._step_ns:
            self._step_ns = stamp_ns + _STEP_NS
            if next(self._work, "done"):
                self._work = None
        self.due_ns = self._step_ns if self._work else self._diagnosis_ns
        if self._unseen or self.withheld:
            self.due_ns = LONG_AGO
        self._used |= self._streams - self._unseen - self.withheld
        return self.withheld <= withheld

    def finish(self) -> None:
        """Call this when the data ends, so that a leg that slipped in the last window is found."""
        if self._has_agreed and not self.withheld and (epochs := self._older + self.recent):
            end_ns, self._work = epochs[-1][0], None
            for _ in self._diagnose(end_ns, [e for e in epochs if e[0] > end_ns - _WINDOW_NS]):
                pass

    def _are_fixed(self, readings: Array) -> bool:
        """Whether wrong readings have jumped into the stroke, as when their driver is fixed."""
        before, self._last_legs = self._last_legs, readings.tolist()
        step, self._last_step = self._last_step, math.dist(before or readings, self._last_legs)
        if self._last_step < max(_LEAP * self._size, _LEAP_IN_STEPS * step):
            return False
        return fits_stroke(LegRemedy.none(self._config), readings[None], roughly=True)

    def _travel(self, legs: Series) -> float:
        """The legs' range of motion, in machine sizes. It is capped, as a unit may be wrong."""
        if len(whole := whole_rows(legs)) < 2:
            return 0.0
        noise = 10 * middle(np.abs(np.diff(whole, axis=0)))
        return float(np.clip((np.ptp(whole, axis=0) - noise).max() / self._size, 0.0, 0.1))

    def _diagnose(self, stamp_ns: int, epochs: list[Epoch]) -> Generator[None, None, None]:
        config, legs = self._config, _series(epochs, "legs")
        newest = legs.select(legs.stamps_ns >= stamp_ns - _NEWEST_NS)
        if len(whole := whole_rows(newest)):
            errors = [f for f in diagnose_legs(config, newest) if f.level == Level.ERROR]
            if not self._of_legs.findings:
                self._last_legs, self._last_step = whole[-1].tolist(), 0.0
            self._of_legs.update(errors, "legs", self._travel(newest), is_proof=True)
            self._decide()
        if self._has_imu and len(imu := _series(epochs, "imu")):
            if "imu" in self._used:  # the fuser leaves out a hung IMU, and takes it back at once
                imu = without_repeats(imu)
            may_search = stamp_ns > self._searched_ns + _SEARCH_AGAIN_NS
            base = without_repeats(_series(epochs, "base_imu")) if config.base.moving else None
            steps = diagnosis_in_steps(config, legs, imu, base, may_search, self._has_agreed)
            diagnosis = yield from steps
            if diagnosis.tried_all:
                self._searched_ns = stamp_ns
            for channel, limit in list(self._limits.items()):
                series = imu if channel < 6 else base
                if series and np.sum(np.abs(series.values[:, channel % 6]) > 1.5 * limit) >= 3:
                    del self._limits[channel]  # the range has been widened
            self._conclude(diagnosis, self._travel(legs))

    def _conclude(self, diagnosis: Diagnosis, travel: float) -> None:
        findings, unusable = diagnosis.compared, diagnosis.unusable
        if self._has_agreed and not self._of_legs.findings:
            # The zeros were right before, so a leg has jumped. The estimator deals with that.
            findings = [finding for finding in findings if finding.code != "leg_offset"]
        if self._of_both.unusable and findings and not unusable and diagnosis.is_gross:
            findings = [replace(finding, level=Level.ERROR) for finding in findings]
            (unusable,) = self._of_both.unusable
        is_proof = diagnosis.agrees and diagnosis.in_motion
        self._has_agreed |= is_proof
        if not diagnosis.is_postponed:
            self._of_both.update(findings, unusable, travel, is_proof)
        self._limits |= diagnosis.limits
        if any(finding.code.startswith("leg_fault") for finding in self._own().findings):
            self._slip = SlipWatch(self._config)  # the estimator has seen it, and deals with it
        elif diagnosis.steady:
            self._slip.add(Tilt.of(diagnosis.steady.expected))
        self._may_skip = self._has_agreed and diagnosis.agrees and not self.status().findings
        self._decide()

    def _decide(self) -> None:
        self.withheld = self._of_legs.unusable | self._of_both.unusable
        if self.withheld & self._used:
            self._used = set()
            self._restart()
