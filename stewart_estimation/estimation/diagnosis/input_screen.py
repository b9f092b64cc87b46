"""Keeps a stream that is diagnosed wrong away from the estimator.

A diagnosis costs as much as hundreds of filter steps. So it runs on the first samples, then ever
more rarely, and again soon after a cheap glance has seen something change. A search for a cure is
spread over the samples that follow.
"""

import math
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import chain

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.clipping import Clipping
from stewart_estimation.estimation.diagnosis.leg_cure import LegCure, coordinate_size
from stewart_estimation.estimation.diagnosis.search import Diagnosis, diagnosis_in_steps
from stewart_estimation.estimation.diagnosis.stroke import diagnose_legs, fits_stroke, whole_rows
from stewart_estimation.estimation.diagnosis.window import without_repeats
from stewart_estimation.estimation.inputs.sequencer import LONG_AGO, Epoch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_GLANCE_NS = NS_PER_S // 2
_GLANCES_KEPT = 11  # wrong wiring takes five seconds of motion to tell
_WAITS = (1, 5, 30, 300)  # s between diagnoses
_SEARCH_STEP_NS = NS_PER_S // 50
_ADVICE_HOLDS_NS = 30 * NS_PER_S  # so long, the streams are compared and no cure is sought anew
_CALM_NS = 10 * NS_PER_S
_GROWTH = 8.0  # motion this much larger may show what was hidden so far
_SURPRISE = 20.0  # leg noise deviations
_LEAP = 0.05  # of the machine's size: the driver has changed, and not the pose
_LEAP_IN_STEPS = 5.0
_NOISE_IN_STEPS = 10.0  # white noise spans fewer of its own steps than this
_LIVELY = 0.1  # of the machine's size
_CONSEQUENCES = {"legs": "no pose is given", "imu": "the legs carry on alone"}


def _culprit(finding: Finding) -> str:
    return "legs" if finding.code.startswith("leg") else "imu"


def _errors(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.level == Level.ERROR]


def _series(epochs: list[Epoch], name: str) -> Series:
    rows = [(stamp_ns, samples[name]) for stamp_ns, samples in epochs if name in samples]
    stamps_ns = np.array([row[0] for row in rows], np.int64)
    return Series(stamps_ns, np.array([row[1] for row in rows]).reshape(-1, 6))


class _Verdict:
    """Findings that stand until they are disproved in motion as large as that which showed them.

    Silence may only mean that the machine has stopped.
    """

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._travel, self._acquittals = 0.0, 0

    def update(self, findings: list[Finding], travel: float, is_proof: bool) -> None:
        if self.findings and travel < self._travel / 2:
            return
        if findings:
            self.findings, self._travel, self._acquittals = findings, max(travel, self._travel), 0
        elif not self._travel:
            self.findings = []
        elif is_proof:
            self._acquittals += 1
            if self._acquittals >= 2:
                self.findings, self._travel = [], 0.0


class InputScreen:
    """Append every epoch to `recent`. From `due_ns` on, also call `admit` and then `review`."""

    def __init__(self, config: Config, has_imu: bool, restart: Callable[[], None]) -> None:
        """`restart` is called when samples that the estimator has taken prove wrong."""
        self.recent: list[Epoch] = []
        self.due_ns = LONG_AGO
        self.withheld: set[str] = set()
        self._config, self._restart = config, restart
        self._older: deque[list[Epoch]] = deque(maxlen=_GLANCES_KEPT)
        self._unseen = {"legs", "imu"} if has_imu else {"legs"}
        self._used: set[str] = set()
        self._of_legs, self._of_both, self._clipping = _Verdict(), _Verdict(), Clipping()
        self._search: Generator[None, None, Diagnosis] | None = None
        self._searched_travel, self._has_agreed = 0.0, False
        self._glance_ns = self._diagnosed_ns = self._troubled_ns = self._step_ns = LONG_AGO
        self._advised_ns, self._stage = LONG_AGO, 0
        self._legs: list[float] = []  # at the last glance
        self._last_legs: list[float] = []  # in the last sample, while they are withheld
        self._largest_travel = self._force = self._last_step = 0.0
        self._scale = float(config.legs.scale.mean())
        self._size = coordinate_size(config.geometry) / self._scale  # in the readings' unit
        self._surprise = _SURPRISE * float(config.legs.stddev.max())

    @property
    def findings(self) -> list[Finding]:
        findings = self._of_both.findings
        if not any(_culprit(finding) == "legs" for finding in findings):  # which knows better
            findings = self._of_legs.findings + findings
        return [
            replace(finding, message=f"{_CONSEQUENCES[_culprit(finding)]}: {finding.message}")
            if finding.level == Level.ERROR
            else finding
            for finding in findings
        ] + self._clipping.findings()

    def sample_at(self, stamp_ns: int, name: str) -> Array | None:
        for epochs in (self.recent, *reversed(self._older)):
            for epoch_ns, samples in reversed(epochs):
                if epoch_ns <= stamp_ns:
                    return samples.get(name) if epoch_ns == stamp_ns else None
        return None

    def forget_samples(self) -> None:
        """For when those to come do not continue those so far."""
        self.recent = []
        self._older.clear()

    def needs(self, stamp_ns: int, samples: dict[str, Array]) -> bool:
        """Whether `admit` and `review` have work, which from `due_ns` on they only may have."""
        is_watching = self.withheld or self._search or not self._unseen.isdisjoint(samples)
        return bool(is_watching) or stamp_ns >= self._glance_ns

    def admit(self, stamp_ns: int, samples: dict[str, Array]) -> dict[str, Array]:
        """The samples that may be used. `recent` must already hold them."""
        if self._unseen and (new := self._unseen.intersection(self._whole(samples))):
            if "legs" in new or "legs" not in self._unseen:
                self._unseen -= new
                self._alert(stamp_ns)
                self._diagnose(stamp_ns, stamp_ns - _GLANCE_NS)
        elif self._of_legs.findings and self._are_mended(samples):
            self._of_legs, self._of_both, self._search = _Verdict(), _Verdict(), None
            self._last_legs, self._last_step = [], 0.0
            self.recent = self.recent[-1:]
            self._older.clear()
            self._alert(stamp_ns)
            self._diagnose(stamp_ns, stamp_ns)
        if "legs" in self.withheld:
            return {}
        if "imu" in self.withheld:
            samples = {name: values for name, values in samples.items() if name != "imu"}
        self._used.update(samples)
        return samples

    def review(self, stamp_ns: int, samples: dict[str, Array], estimate: Estimate | None) -> bool:
        """Whether the estimate that came of these samples still stands."""
        withheld = self.withheld
        if self._search and stamp_ns >= self._step_ns:
            self._go_on_searching(stamp_ns)
        # Innovations come with the legs, so a glance waits for them, but not for ever.
        if stamp_ns >= self._glance_ns + (0 if "legs" in samples else _GLANCE_NS):
            if "legs" in samples and "legs" not in self._unseen:
                self._glance(stamp_ns, estimate)
            self._glance_ns = stamp_ns + _GLANCE_NS
            self._older.append(self.recent)
            self.recent = []
        is_watching = self._unseen or self.withheld or self._search
        self.due_ns = LONG_AGO if is_watching else self._glance_ns
        self._used |= {"legs", "imu"} - self._unseen - self.withheld
        return self.withheld <= withheld

    @staticmethod
    def _whole(samples: dict[str, Array]) -> list[str]:
        return [name for name, values in samples.items() if math.isfinite(sum(values.tolist()))]

    def _are_mended(self, samples: dict[str, Array]) -> bool:
        """Whether the readings have leapt into the stroke, and not just passed through it."""
        if "legs" not in self._whole(samples):
            return False
        before, self._last_legs = self._last_legs or self._legs, samples["legs"].tolist()
        step, self._last_step = self._last_step, math.dist(before, self._last_legs)
        if self._last_step < max(_LEAP * self._size, _LEAP_IN_STEPS * step):
            return False
        return fits_stroke(LegCure.none(self._config), samples["legs"][None], roughly=True)

    def _travel(self, legs: Series) -> float:
        """In sizes of the machine. It is capped, as in a wrong unit it can be any amount."""
        if len(whole := whole_rows(legs)) < 2:
            return 0.0
        noise = _NOISE_IN_STEPS * np.median(np.abs(np.diff(whole, axis=0)), axis=0)
        return float(np.clip((np.ptp(whole, axis=0) - noise).max() / self._size, 0.0, _LIVELY))

    def _newest(self, name: str) -> list[float]:
        rows = (samples[name].tolist() for _, samples in reversed(self.recent) if name in samples)
        return next((row for row in rows if math.isfinite(sum(row))), [])

    def _glance(self, stamp_ns: int, estimate: Estimate | None) -> None:
        legs, changed = self._newest("legs"), False
        if legs and self._legs:
            travel = math.dist(legs, self._legs) * self._scale
            if travel > max(_GROWTH * self._largest_travel, self._surprise):
                self._largest_travel, changed = travel, True
        self._legs = legs or self._legs
        if "imu" not in self._unseen and (imu := self._newest("imu")):
            force = math.hypot(*imu[:3])
            changed |= bool(self._force) and not self._force / 3 <= force <= 3 * self._force
            self._force = force
            self._clipping.add(np.array([got["imu"] for _, got in self.recent if "imu" in got]))
        innovation = None if estimate is None else estimate.innovation
        misses = [] if innovation is None else innovation.tolist()
        if estimate is None or any(abs(miss) > self._surprise for miss in misses):
            changed |= stamp_ns - self._troubled_ns > _CALM_NS
            self._troubled_ns = stamp_ns
        if stamp_ns - self._diagnosed_ns >= _WAITS[self._stage] * NS_PER_S and not self._search:
            self._diagnose(stamp_ns, self._diagnosed_ns)
            is_settled = not (self._search or self.withheld or self._of_both.findings)
            self._stage = min(self._stage + 1, len(_WAITS) - 1 if is_settled else 1)
        elif self._of_legs.findings and not self._of_both.findings:
            self._judge_legs(_series(self.recent, "legs"), may_advise=False)
        if changed and self._stage and not self.withheld:
            self._alert(stamp_ns)

    def _alert(self, stamp_ns: int) -> None:
        """Begin the diagnoses anew, on the samples from now on."""
        self._stage, self._diagnosed_ns = 0, stamp_ns

    def _diagnose(self, stamp_ns: int, since_ns: int) -> None:
        epochs = [epoch for epoch in chain(*self._older, self.recent) if epoch[0] >= since_ns]
        legs, imu = _series(epochs, "legs"), _series(epochs, "imu")
        self._diagnosed_ns, self._legs = stamp_ns, self._newest("legs") or self._legs
        self._judge_legs(legs.select(legs.stamps_ns >= stamp_ns - _GLANCE_NS), may_advise=True)
        if len(imu):
            if "imu" in self._used:  # the fuser leaves out a hung IMU, and takes it back at once
                imu = without_repeats(imu)
            may_search = (
                not self._of_both.findings or stamp_ns > self._advised_ns + _ADVICE_HOLDS_NS
            )
            self._search = diagnosis_in_steps(self._config, legs, imu, may_search)
            self._searched_travel = self._travel(legs)
            self._go_on_searching(stamp_ns)

    def _judge_legs(self, legs: Series, may_advise: bool) -> None:
        readings = whole_rows(legs)
        if len(readings) and (may_advise or fits_stroke(LegCure.none(self._config), readings)):
            errors = _errors(diagnose_legs(self._config, legs))
            self._of_legs.update(errors, self._travel(legs), is_proof=True)
            self._decide()

    def _go_on_searching(self, stamp_ns: int) -> None:
        assert self._search is not None
        self._step_ns = stamp_ns + _SEARCH_STEP_NS
        try:
            next(self._search)
        except StopIteration as end:
            self._search = None
            self._conclude(end.value)

    def _conclude(self, diagnosis: Diagnosis) -> None:
        findings = diagnosis.compared
        if self._has_agreed and not self._of_legs.findings:  # then a leg has jumped: a fault
            findings = [finding for finding in findings if finding.code != "leg_offset"]
        if findings and self.withheld and not _errors(findings) and diagnosis.is_gross:
            findings = [replace(finding, level=Level.ERROR) for finding in findings]
        if diagnosis.is_thorough:
            self._advised_ns = self._diagnosed_ns
        is_proof = diagnosis.agrees and diagnosis.in_motion
        self._has_agreed |= is_proof
        self._of_both.update(findings, self._searched_travel, is_proof)
        self._decide()

    def _decide(self) -> None:
        self.withheld = set(map(_culprit, _errors(self.findings)))
        if self.withheld & self._used:
            self._used = set()
            self._restart()
