"""Keeps a stream that is diagnosed wrong away from the estimator.

A diagnosis costs as much as hundreds of filter steps. So it runs on the first samples, then ever
more rarely, and again soon after a cheap glance has seen something change.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import diagnose_imu, diagnose_legs
from stewart_estimation.estimation.diagnosis.imu import without_repeats
from stewart_estimation.estimation.inputs.sequencer import LONG_AGO, Epoch
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_GLANCE_NS = NS_PER_S // 2
_GLANCES_KEPT = 11  # wrong wiring takes five seconds of motion to tell
_WAITS = (1, 5, 30, 300)  # s between diagnoses
_CALM_NS = 10 * NS_PER_S
_GROWTH = 8.0  # motion this much larger may show what was hidden so far
_SURPRISE = 20.0  # leg noise deviations
_CONSEQUENCES = {"legs": "no pose is given", "imu": "the legs carry on alone"}


def _culprit(finding: Finding) -> str:
    return "legs" if finding.code.startswith("leg") else "imu"


def _has_error(findings: list[Finding]) -> bool:
    return any(finding.level == Level.ERROR for finding in findings)


def _series(epochs: list[Epoch], name: str) -> Series:
    rows = [(stamp_ns, samples[name]) for stamp_ns, samples in epochs if name in samples]
    stamps_ns = np.array([row[0] for row in rows], np.int64)
    return Series(stamps_ns, np.array([row[1] for row in rows]).reshape(-1, 6))


class InputScreen:
    """Append every epoch to `recent`. From `due_ns` on, also call `admit` and then `review`."""

    def __init__(self, config: Config, has_imu: bool, restart: Callable[[], None]) -> None:
        """`restart` is called when samples that the estimator has taken prove wrong."""
        self._restart = restart
        self.recent: list[Epoch] = []
        self.due_ns = LONG_AGO
        self._config = config
        self._older: deque[list[Epoch]] = deque(maxlen=_GLANCES_KEPT)
        self._unseen = {"legs", "imu"} if has_imu else {"legs"}
        self._about_legs: list[Finding] = []
        self._about_both: list[Finding] = []
        self.withheld: set[str] = set()
        self._used: set[str] = set()
        self._glance_ns = self._diagnosed_ns = self._troubled_ns = LONG_AGO
        self._stage = self._acquittals = 0
        self._legs: list[float] = []  # at the last glance
        self._largest_travel = self._travel_when_wrong = 0.0
        self._surprise = _SURPRISE * float(config.legs.stddev.max())
        self._force = 0.0

    @property
    def findings(self) -> list[Finding]:
        return [
            replace(finding, message=f"{_CONSEQUENCES[_culprit(finding)]}: {finding.message}")
            if finding.level == Level.ERROR
            else finding
            for finding in self._about_legs + self._about_both
        ]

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

    def admit(self, stamp_ns: int, samples: dict[str, Array]) -> dict[str, Array]:
        """The samples that may be used. `recent` must already hold them."""
        if self._unseen and (new := self._unseen.intersection(self._whole(samples))):
            if "legs" in new or "legs" not in self._unseen:
                self._unseen -= new
                self._alert(stamp_ns)
                self._diagnose(stamp_ns, stamp_ns - _GLANCE_NS)
        elif self._about_legs and "legs" in self._whole(samples) and self._has_leapt(samples):
            self._legs = samples["legs"].tolist()
            self._judge_legs(_series([(stamp_ns, samples)], "legs"))
        if "legs" in self.withheld:
            return {}
        if "imu" in self.withheld:
            samples = {name: values for name, values in samples.items() if name != "imu"}
        self._used.update(samples)
        return samples

    def review(self, stamp_ns: int, samples: dict[str, Array], estimate: Estimate | None) -> bool:
        """Whether the estimate that came of these samples still stands."""
        withheld = self.withheld
        # Innovations come with the legs, so a glance waits for them, but not for ever.
        if stamp_ns >= self._glance_ns + (0 if "legs" in samples else _GLANCE_NS):
            if "legs" in samples and "legs" not in self._unseen:
                self._glance(stamp_ns, estimate)
            self._glance_ns = stamp_ns + _GLANCE_NS
            self._older.append(self.recent)
            self.recent = []
        self.due_ns = LONG_AGO if self._unseen or self.withheld else self._glance_ns
        self._used |= {"legs", "imu"} - self._unseen - self.withheld
        return self.withheld <= withheld

    @staticmethod
    def _whole(samples: dict[str, Array]) -> list[str]:
        return [name for name, values in samples.items() if math.isfinite(sum(values.tolist()))]

    def _has_leapt(self, samples: dict[str, Array]) -> bool:
        pairs = zip(samples["legs"].tolist(), self._legs, strict=False)
        return any(abs(new - old) > 0.05 * (abs(old) + 1e-3) for new, old in pairs)

    def _newest(self, name: str) -> list[float]:
        rows = (samples[name].tolist() for _, samples in reversed(self.recent) if name in samples)
        return next((row for row in rows if math.isfinite(sum(row))), [])

    def _glance(self, stamp_ns: int, estimate: Estimate | None) -> None:
        legs, changed = self._newest("legs"), False
        if legs and self._legs:
            travel = math.dist(legs, self._legs)
            if travel > max(_GROWTH * self._largest_travel, self._surprise):
                self._largest_travel, changed = travel, True
        self._legs = legs or self._legs
        if "imu" not in self._unseen and (imu := self._newest("imu")):
            force = math.hypot(*imu[:3])
            changed |= bool(self._force) and not self._force / 3 <= force <= 3 * self._force
            self._force = force
        innovation = None if estimate is None else estimate.innovation
        misses = [] if innovation is None else innovation.tolist()
        if estimate is None or any(abs(miss) > self._surprise for miss in misses):
            changed |= stamp_ns - self._troubled_ns > _CALM_NS
            self._troubled_ns = stamp_ns
        if stamp_ns - self._diagnosed_ns >= _WAITS[self._stage] * NS_PER_S or self._about_legs:
            self._diagnose(stamp_ns, self._diagnosed_ns)
            self._stage = min(self._stage + 1, 1 if self.withheld else len(_WAITS) - 1)
        if changed and self._stage and not self.withheld:
            self._alert(stamp_ns)

    def _alert(self, stamp_ns: int) -> None:
        """Begin the diagnoses anew, on the samples from now on."""
        self._stage, self._diagnosed_ns = 0, stamp_ns

    def _diagnose(self, stamp_ns: int, since_ns: int) -> None:
        epochs = [epoch for epoch in chain(*self._older, self.recent) if epoch[0] >= since_ns]
        legs, imu = _series(epochs, "legs"), _series(epochs, "imu")
        self._diagnosed_ns, self._legs = stamp_ns, self._newest("legs") or self._legs
        self._judge_legs(legs.select(legs.stamps_ns >= stamp_ns - _GLANCE_NS))
        if len(imu) and not self._about_legs:
            self._judge_both(legs, imu)

    def _judge_legs(self, legs: Series) -> None:
        if np.isfinite(legs.values).all(axis=1).any():
            self._about_legs = [
                f for f in diagnose_legs(self._config, legs) if f.level == Level.ERROR
            ]
            self._decide()

    def _judge_both(self, legs: Series, imu: Series) -> None:
        if "imu" in self._used:  # the fuser leaves out a hung IMU, and takes it back at once
            imu = without_repeats(imu)
        findings = diagnose_imu(self._config, legs, imu)
        whole = legs.values[np.isfinite(legs.values).all(axis=1)]
        travel = float(np.ptp(whole, axis=0).max()) if len(whole) else 0.0
        if _has_error(findings):
            self._acquittals, self._travel_when_wrong = 0, travel
        elif _has_error(self._about_both):
            # Silence may only mean that the machine has stopped. It counts in motion as large.
            self._acquittals += travel >= self._travel_when_wrong / 2
            if self._acquittals < (2 if self._travel_when_wrong else 1):
                return
        self._about_both = findings
        self._decide()

    def _decide(self) -> None:
        errors = [finding for finding in self.findings if finding.level == Level.ERROR]
        self.withheld = set(map(_culprit, errors))
        if self.withheld & self._used:
            self._used = set()
            self._restart()
