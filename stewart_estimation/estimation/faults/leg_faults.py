"""Which legs to believe, sample after sample.

A leg that fails the gate is left out, and the run of its innovations then tells why:

| the run | is | and the filter |
|---|---|---|
| ends by itself | a spike | goes on |
| is erratic | noise | raises that leg's noise |
| is steady, on one or two legs | a jump | estimates an offset |
| is anything else | an error of the prediction | believes the legs |
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.faults.stuck import Repeats, RepeatWatch
from stewart_estimation.numerics.arrays import Array

_SETTLED = 8  # plausible samples in a row, after which a lone miss is the sensor's fault
_RUN, _SHORT_RUN = 5, 3  # samples that tell a run's kind: of one or two legs, and of more
_AGREES = 4.0  # deviations within which two values count as one
_CUSUM_LIMIT = 8.0  # deviations of a sum of innovations; it is tested at every sample
_THAWS_AFTER = 25  # samples in which the prediction stays at a frozen reading
_NONE = np.zeros(6, bool)


@dataclass
class Verdict:
    left_out: Array  # by the gate, or as newly frozen
    # By leg: whether it came as backlash would.
    jumps: dict[int, bool] = field(default_factory=dict)
    noise: Array = field(
        default_factory=lambda: np.zeros(6)
    )  # variances, of legs that proved noisy
    is_contradiction: bool = False  # the legs miss the prediction, and no one or two are to blame
    prediction_is_wrong: bool = False  # grossly, and for good


@dataclass
class _Run:
    stddev: float
    rate: float
    was_settled: bool
    innovations: list[float] = field(default_factory=list)


class LegFaults:
    def __init__(self, has_sensors: bool) -> None:
        self.frozen: dict[int, int] = {}  # by leg, the samples since it last disagreed
        # Events, until the health report has taken them: legs that spiked, and a gross miss of all.
        self.spikes: list[int] = []
        self.was_contradicted = False
        self.has_settled = self._has_judged = False
        self.watch = RepeatWatch()
        self._has_sensors, self._plausible = has_sensors, 0
        self._runs: dict[int, _Run] = {}

    @property
    def is_settled(self) -> bool:
        return self._plausible >= _SETTLED

    @property
    def is_calm(self) -> bool:
        """Whether it has settled, and no leg is under suspicion."""
        return self._plausible >= _SETTLED and not (self._runs or self.frozen or self.watch.repeats)

    def see(self, readings: list[float], has_imu: bool) -> None:
        """Before the step: brings `frozen` up to date from the readings alone."""
        if not self._has_sensors:
            return
        self.watch.see(readings)
        repeats = self.watch.repeats
        if self.frozen:
            self.frozen = {leg: n for leg, n in self.frozen.items() if leg in repeats and has_imu}
        if repeats and has_imu:
            self._freeze([leg for leg, run in repeats.items() if run.has_lost_its_noise])

    def passes(self, nis: float) -> bool:
        """Whether the step needs no `judge`."""
        if nis > gate.GATE or self._runs or self.watch.repeats:
            return False
        self._count(nis)
        return True

    def judge(
        self,
        innovation: Array,
        covariance: Array,
        used: Array,
        has_imu: bool,
        is_linear: bool,
        leg_rates: Callable[[], tuple[Array, float]],
    ) -> Verdict:
        """`leg_rates` gives the predicted rates, and their standard deviation."""
        stddev = np.sqrt(covariance.diagonal())
        frozen = self._newly_frozen(innovation, covariance, used) if has_imu else _NONE
        held = gate.suspects(innovation, covariance, used & ~frozen, self.is_settled, is_linear)
        if not self._has_sensors and 0 < held.sum() <= gate.MOST_CULPRITS and has_imu:
            # A servo's model cannot spike.
            return Verdict(_NONE, dict.fromkeys(np.flatnonzero(held).tolist(), False))
        verdict = Verdict(held | frozen)
        for leg in np.flatnonzero(used).tolist():
            if held[leg]:
                if leg not in self._runs:
                    self._runs[leg] = _Run(stddev[leg], leg_rates()[0][leg], self.is_settled)
                self._runs[leg].innovations.append(innovation[leg])
            elif (run := self._runs.pop(leg, None)) and run.was_settled and not frozen[leg]:
                is_back = 3 * abs(innovation[leg]) < abs(run.innovations[-1])
                if is_back:
                    self.spikes.append(leg)
        if held.sum() > gate.MOST_CULPRITS:
            verdict.is_contradiction, self.was_contradicted = True, self.has_settled
            for run in self._runs.values():
                run.was_settled = False  # a miss of all legs is no spike of each
        if not held.any():
            self._count(nis := gate.w_test(innovation, covariance, used & ~frozen)[1])
            verdict.is_contradiction = nis > gate.GATE
        length = _RUN if has_imu and len(self._runs) <= gate.MOST_CULPRITS else _SHORT_RUN
        if any(len(run.innovations) >= length for run in self._runs.values()):
            self._classify(verdict, has_imu, leg_rates)
        return verdict

    def review_frozen(self, innovation: Array, variances: Array, noise: Array) -> None:
        """A machine that has stopped dead is no fault: the prediction then stays at the reading."""
        for leg, calm in list(self.frozen.items()):
            run, stddev = self.watch.repeats[leg], variances[leg] ** 0.5
            is_sharp = stddev < gate.SMALLEST_JUMP * noise[leg] ** 0.5 + run.last_change
            agrees = is_sharp and abs(innovation[leg]) < _AGREES * stddev and not run.had_noise
            self.frozen[leg] = calm + 1 if agrees else 0
            if self.frozen[leg] > _THAWS_AFTER:
                del self.frozen[leg]
                run.cusum = run.last_change = 0.0

    def _count(self, nis: float) -> None:
        self._plausible = self._plausible + 1 if nis < gate.PLAUSIBLE else 0
        self.has_settled |= self._plausible >= _SETTLED

    def _newly_frozen(self, innovation: Array, covariance: Array, used: Array) -> Array:
        """The repeating legs that the IMU leaves behind."""
        repeats = {leg: run for leg, run in self.watch.repeats.items() if used[leg]}
        moving, frozen = used.copy(), np.zeros(6, bool)
        moving[list(repeats)] = False
        for leg, run in repeats.items():
            stddev = math.sqrt(covariance[leg, leg])
            blur = stddev + _rounding(run)
            run.cusum += innovation[leg] / blur
            if abs(run.cusum) > _CUSUM_LIMIT * math.sqrt(run.count):
                # Or it is the IMU that is wrong. So the leg must have stopped at speed, or the
                # legs that move must side with the IMU.
                stopped_dead = run.count <= _RUN and run.last_change > 2 * blur
                frozen[leg] = stopped_dead or (
                    len(repeats) <= 2 and gate.w_test(innovation, covariance, moving)[1] < gate.GATE
                )
        frozen[self._freeze(np.flatnonzero(frozen).tolist())] = True
        return frozen & used

    def _freeze(self, legs: list[int]) -> list[int]:
        """If several stopped at once, so has their driver, and all that stopped with them."""
        repeats = self.watch.repeats
        counts = [repeats[leg].count for leg in {*legs, *self.frozen}]
        legs = legs + [leg for leg, run in repeats.items() if legs and counts.count(run.count) > 1]
        self.frozen.update(dict.fromkeys(legs, 0))
        return legs

    def _classify(
        self,
        verdict: Verdict,
        has_imu: bool,
        leg_rates: Callable[[], tuple[Array, float]],
    ) -> None:
        longest = max(len(run.innovations) for run in self._runs.values())
        is_few = len(self._runs) <= gate.MOST_CULPRITS
        runs = {leg: run for leg, run in self._runs.items() if len(run.innovations) == longest}
        self._runs = {leg: run for leg, run in self._runs.items() if is_few and leg not in runs}
        table = np.array([run.innovations for run in runs.values()])
        # Motion is smooth, so the second difference is noise: six times its variance.
        bends = np.mean(np.diff(table, 2) ** 2)
        # In a filter that has never fitted, too low a noise figure is the first suspect.
        is_first, self._has_judged = not (self.has_settled or self._has_judged), True
        if bends > np.mean(table**2) or is_first:
            verdict.noise[list(runs)] = max(bends / 6, is_first * np.mean(table**2) / 100)
            self._plausible = 0
            return
        verdict.left_out[list(runs)] = False
        rates, rate_stddev = leg_rates()
        for (leg, run), values in zip(runs.items(), table, strict=True):
            size = float(values.mean())
            is_steady = np.ptp(values) < 2 * _AGREES * run.stddev + abs(size) / gate.SMALLEST_JUMP
            # Backlash makes a step too: forwards, just after the leg has reversed.
            now, then = np.sign(size) * rates[leg], np.sign(size) * run.rate
            has_reversed = now > _AGREES * rate_stddev and then < now - then
            is_large = abs(size) > gate.SMALLEST_JUMP * run.stddev
            if has_imu and is_few and is_steady and is_large:
                verdict.jumps[leg] = bool(has_reversed)
            else:
                self._plausible = 0
                if abs(values[-1]) > gate.GROSS * run.stddev:
                    verdict.prediction_is_wrong = True


def _rounding(run: Repeats) -> float:
    return run.resolution / 2 if math.isfinite(run.resolution) else 0.0
