"""Finds the cause of a leap: a change of the legs' readings that is too fast for the machine.

Rows are held back if three or more legs leap at once, if a counter seems to wrap, or if the travel
does not match the time that passed. The next few rows then show the cause:

- the readings come back: the leap was garbage, or a second publisher's;
- they continue from the new value: the encoders have lost their zero, or a counter has wrapped;
- they continue as if the usual time had passed: the clock has stepped.

Any other fault of one or two legs is left to the estimator.
"""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.inputs.stage import SHOWN_FOR_NS, Interrupt, Row, Stage
from stewart_estimation.estimation.inputs.stamp_digits import too_few_digits
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_MOST_LEGS = 3
_LEAP_IN_STDDEVS, _LEAP_IN_SIZES = 30.0, 0.002  # the least leap, however slow the motion
_LEAP_IN_STEPS = 3.0  # times the recent travel between two rows
_IMPOSSIBLE_IN_SIZES = 0.25  # so large a leap is left out even if it comes alone
_CONFIRMATIONS = 3  # rows that confirm a leap
_SETTLED = 10  # rows of steady motion, before which nothing is concluded
_LEAST_WRAP = 0.05  # of the machine's size, and twice that for an unsigned counter
_TURN_IN_OTHER_UNITS = 300.0  # a larger wrap of a crank is one turn in degrees or in counts
_LONGEST_STEP_NS = NS_PER_S // 10  # after a longer gap, any reading is possible
_LONGEST_REBOOT_NS = 10 * NS_PER_S
_LEAST_CLOCK_STEP_NS = 5_000_000
_LONGEST_SKIP = 0.3  # s for which the motion is taken to continue in a straight line
_FITS = 0.3  # the relative error that a predicted travel may have
_BRISK = 10.0  # standard deviations that the legs must travel in a sample to show a clock step
_RECURRENCES, _RECURS_WITHIN_NS = 3, 3 * NS_PER_S


@dataclass
class _Jump:
    finding: Finding
    first: float  # the size of the first jump; 0 if no later jump can undo it
    total: Array  # the sum of that jump and all later ones
    has_moved: bool = False  # whether the readings have changed since


class LegContinuity(Stage):
    def __init__(self, config: Config, interrupt: Interrupt) -> None:
        self._interrupt = interrupt
        self._geometry = geometry = config.geometry
        # Sizes here are in the readings' unit.
        self._scale = scale = float(config.legs.scale.mean())
        self._size = geometry.size / float(np.mean(geometry.metres_per_unit)) / scale
        home = geometry.readings_of(nearest_coordinates(geometry, geometry.home_pose))
        self._home = (home / config.legs.scale).tolist()
        self._noise = math.hypot(*config.legs.stddev) / scale
        self._least = _LEAP_IN_STDDEVS * self._noise + _LEAP_IN_SIZES * self._size
        self._last: list[float] = []
        self._before: list[float] = []
        self._last_ns = self._seen_ns = 0  # of the last change, and of the last row
        self._period_ns = self._jitter_ns = 0.0
        self._travel = self._size / 100  # the recent peak from row to row; large at first
        self._steady = 0
        self._held: list[Row] = []
        self._is_mistimed = False  # whether the rows are held for a wrong stamp
        self._wrapped: list[int] = []  # the legs whose counters seem to have wrapped
        self._leaps, self._leapt_ns, self._leap = 0, 0, [math.nan] * 6
        self._jump: _Jump | None = None
        self._recent_findings: dict[str, tuple[int, Finding]] = {}

    @property
    def has_lost_zero(self) -> bool:
        return self._jump is not None

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        if self._steady and not (self._held or self._jump):
            travel = math.dist(values, self._last)
            error_ns = stamp_ns - self._last_ns - self._period_ns
            if (
                0 < travel < self._least + _LEAP_IN_STEPS * self._travel
                and -_LEAST_CLOCK_STEP_NS < error_ns < _LEAST_CLOCK_STEP_NS
                and values != self._leap
            ):
                self._advance(stamp_ns, values, travel, error_ns)
                return None
        ready = self._add_unusual(stamp_ns, values)
        return None if ready == [(stamp_ns, values)] else ready

    def flush(self) -> list[Row]:
        if self._held and not self._is_mistimed and self._is_impossible(self._held[0][1]):
            return self._after_return()
        held, self._held = self._held, []
        return self._usable(held)

    def findings(self) -> list[Finding]:
        if self._jump:
            return [self._jump.finding]
        recent = self._recent_findings.values()
        return [finding for ns, finding in recent if abs(self._seen_ns - ns) < SHOWN_FOR_NS]

    def _advance(self, stamp_ns: int, values: list[float], travel: float, error_ns: float) -> None:
        self._before, self._last = self._last, values
        self._last_ns = self._seen_ns = stamp_ns
        self._travel = travel if travel > self._travel else 0.9 * self._travel + 0.1 * travel
        self._steady += 1
        gain = 0.05 if self._steady > 20 else 1 / self._steady
        self._period_ns += gain * error_ns
        self._jitter_ns += gain * (abs(error_ns) - self._jitter_ns)

    def _add_unusual(self, stamp_ns: int, values: list[float]) -> list[Row]:
        row = stamp_ns, values
        if values == self._last and not (self._held or self._jump):  # noiseless legs at rest
            self._seen_ns = stamp_ns
            return [row]
        if self._leaps >= _RECURRENCES and values == self._leap and self._has_two_sources(stamp_ns):
            self._leave_out(row)
            return []
        if not self._held:
            self._is_mistimed = self._has_wrong_stamp(stamp_ns, values)
            self._wrapped = self._wraps(values)
            if self._is_mistimed or self._wrapped or self._has_leapt(stamp_ns, values):
                self._held = [row]
                return []
            return self._follow([row])
        if self._is_mistimed:
            return self._confirm_clock_step(row)
        first, last = self._held[0][1], self._last
        self._wrapped = [
            i for i in self._wrapped if abs(values[i] - first[i]) < abs(values[i] - last[i])
        ]
        if not (self._wrapped or self._has_leapt(stamp_ns, values)):
            return self._after_return() + self._add_unusual(stamp_ns, values)
        self._held.append(row)
        # Identical rows may come from a fast second publisher, so they confirm nothing.
        has_lasted = abs(stamp_ns - self._held[0][0]) >= _LONGEST_STEP_NS or len(self._held) > 200
        changes = len({tuple(values) for _, values in self._held})
        return self._after_staying() if has_lasted or changes >= _CONFIRMATIONS else []

    def _follow(self, rows: list[Row]) -> list[Row]:
        for stamp_ns, values in rows:
            step_ns = stamp_ns - self._last_ns
            if not math.isfinite(sum(values)):
                if self._last:
                    pairs = zip(values, self._last, strict=True)
                    self._last = [new if math.isfinite(new) else old for new, old in pairs]
                self._steady, self._last_ns = 0, stamp_ns
            elif self._last and 0 < step_ns <= _LONGEST_STEP_NS and values != self._last:
                self._period_ns = self._period_ns if self._steady else step_ns
                # Keep gaps out of the estimated period, and spikes out of the estimated speed.
                error_ns = min(step_ns - self._period_ns, self._period_ns)
                travel = math.sqrt(6) * float(np.median(np.abs(self._change(self._last, values))))
                self._advance(stamp_ns, values, travel, error_ns)
                self._before = self._before if abs(error_ns) < self._period_ns / 2 else []
            elif values != self._last:
                self._before, self._last, self._last_ns = [], values, stamp_ns
            self._seen_ns = stamp_ns
        return self._usable(rows)

    def _usable(self, rows: list[Row]) -> list[Row]:
        """After a jump, drop the rows. Constant impossible ones pass: the estimator names those."""
        if (jump := self._jump) is None:
            return rows
        jump.has_moved |= bool(self._steady)
        return [row for row in rows if not (jump.has_moved or self._is_plausible(row[1]))]

    def _change(self, old: list[float], new: list[float]) -> Array:
        change = np.clip(new, -1e100, 1e100) - np.clip(old, -1e100, 1e100)
        half_turn = np.pi / self._scale
        return (
            (change + half_turn) % (2 * half_turn) - half_turn
            if self._geometry.unit == "rad"
            else change
        )

    def _has_leapt(self, stamp_ns: int, values: list[float]) -> bool:
        if not self._last or values == self._last:
            return False
        if not (self._steady or self._jump or self._is_plausible(self._last)):
            return False  # the first row was the garbage
        step_ns = abs(stamp_ns - self._last_ns)
        if abs(stamp_ns - self._seen_ns) > _LONGEST_STEP_NS and not self._held:
            is_fast = self._steady >= _SETTLED and self._period_ns < _LONGEST_STEP_NS
            if not (is_fast and self._is_at_zero(values)):
                return False
        steps = max(min(step_ns, _LONGEST_STEP_NS) / (self._period_ns or 1e7), 1.0)
        allowed = self._least + _LEAP_IN_STEPS * self._travel * steps
        if self._is_at_zero(values):  # all zeros are unlikely to be real, so be stricter
            allowed = self._least + _LEAP_IN_STEPS * self._travel
        sizes = np.abs(self._change(self._last, values))
        return bool(np.sum(sizes > allowed / math.sqrt(6)) >= _MOST_LEGS)

    def _wraps(self, values: list[float]) -> list[int]:
        """The legs that went from one end of a counter's range to the other."""
        slack, least, legs = self._least / 4 + 2 * self._travel, _LEAST_WRAP * self._size, []
        for leg, (old, new) in enumerate(zip(self._last, values, strict=False)):
            is_signed = abs(old + new) < slack and abs(new - old) > least + 5 * slack
            # An unplugged leg also reads zero, but it does not get there by small steps.
            came_gently = old > 0 or (self._before and 0 < abs(self._before[leg]) < slack)
            is_unsigned = 0 <= old < slack and new > 2 * least + 5 * slack and bool(came_gently)
            # `_change` ignores whole turns of a crank, which do no harm.
            if (is_signed or is_unsigned) and abs(self._change(self._last, values)[leg]) > slack:
                is_turn = self._geometry.unit == "rad" and abs(new - old) > _TURN_IN_OTHER_UNITS
                legs += [] if is_turn else [leg]
        return legs if self._steady > 1 else []

    def _is_at_zero(self, values: list[float]) -> bool:
        return math.hypot(*values) < self._least + 2 * self._travel

    def _is_impossible(self, values: list[float]) -> bool:
        size = np.sort(np.abs(np.nan_to_num(self._change(self._last, values))))[-_MOST_LEGS]
        return bool(size > _IMPOSSIBLE_IN_SIZES * self._size) or not any(values)

    def _is_plausible(self, values: list[float]) -> bool:
        return bool((np.abs(self._change(self._home, values)) < self._size).all())

    def _has_two_sources(self, stamp_ns: int) -> bool:
        """Whether both sources are still sending."""
        is_alive = abs(stamp_ns - self._seen_ns) < _LONGEST_STEP_NS
        return is_alive and self._last != self._leap

    def _after_return(self) -> list[Row]:
        held, self._held = self._held, []
        if not self._has_leapt(*held[0]):  # a spike of one or two legs
            return self._usable(held)
        recurs = self._leaps and abs(self._seen_ns - self._leapt_ns) < _RECURS_WITHIN_NS
        if recurs or self._is_impossible(held[0][1]):
            self._leave_out(held[0])
            return []
        self._leaps, self._leapt_ns = 1, self._seen_ns
        return self._usable(held)

    def _leave_out(self, row: Row) -> None:
        recurs = abs(self._seen_ns - self._leapt_ns) < _RECURS_WITHIN_NS
        self._leaps, self._leapt_ns, self._leap = self._leaps * recurs + 1, self._seen_ns, row[1]
        what = f"readings such as {[float(f'{v:.4g}') for v in row[1]]}" if any(row[1]) else "zeros"
        if self._leaps >= _RECURRENCES:
            message = (
                f"a second source puts {what} among the legs' readings, which are left out; find "
                "the second publisher with ros2 topic info --verbose, and stop or remap it"
            )
            finding = Finding(Level.WARN, "legs_second_source", message)
        else:
            message = (
                f"the legs jumped to {what} and came back, so those samples are left out; check "
                "the driver, and look for a second publisher"
            )
            finding = Finding(Level.WARN, "legs_leapt", message)
        self._recent_findings["leap"] = self._seen_ns, finding

    def _after_staying(self) -> list[Row]:
        """Decide what it means that the readings have stayed at their new values."""
        held, self._held = self._held, []
        (first_ns, first), (last_ns, last) = held[0], held[-1]
        step_ns, jump = first_ns - self._seen_ns, np.nan_to_num(self._change(self._last, first))
        pace = np.linalg.norm(np.nan_to_num(self._change(first, last))) / max(last_ns - first_ns, 1)
        size = float(np.linalg.norm(jump))
        if self._wrapped and not self._jump:
            leg, unit = self._wrapped[0], self._geometry.unit
            message = (
                f"{self._geometry.leg_names[leg]} went from {self._last[leg]:.6g} to "
                f"{first[leg]:.6g} {unit} in one sample and stayed there, so the legs are not "
                "used. Its counter wraps, or its negative counts are read as unsigned; have the "
                "driver add up the signed differences of the counts, then reset the estimator"
            )
            self._jump = _Jump(Finding(Level.ERROR, "legs_wrapped", message), 0.0, jump, True)
        elif size > self._least + _LEAP_IN_STEPS * pace * min(abs(step_ns), _LONGEST_STEP_NS):
            self._judge_jump(first_ns, first, jump)
        self._last, self._before, self._steady = [], [], 0
        return self._follow(held)

    def _judge_jump(self, stamp_ns: int, values: list[float], jump: Array) -> None:
        size, step_ns = float(np.linalg.norm(jump)), stamp_ns - self._seen_ns
        if earlier := self._jump:
            earlier.total = earlier.total + jump
            is_undone = np.linalg.norm(earlier.total) < _FITS * earlier.first
            if (is_undone or not earlier.has_moved) and not self._is_at_zero(values):
                self._jump = None
            return
        was_still = self._seen_ns - self._last_ns > _LONGEST_STEP_NS
        if not (0 < step_ns < _LONGEST_REBOOT_NS and self._is_plausible(self._last)):
            return
        if self._is_at_zero(values) and (was_still or self._steady >= _SETTLED):
            cause = "all the legs' readings fell to zero at once, as when encoders start again"
        elif was_still or self._steady < _SETTLED or not self._is_plausible(values):
            return
        elif skipped_ns := self._skipped_ns(jump):
            self._step_clock(stamp_ns, round(step_ns - skipped_ns))
            return
        else:
            largest = f"{self._scale * np.abs(jump).max():.3g} {self._geometry.unit}"
            cause = f"the legs' readings jumped together, by up to {largest}"
        message = f"{cause}, so they are not used; home the machine, then reset the estimator"
        self._jump = _Jump(Finding(Level.ERROR, "legs_lost_zero", message), size, jump)

    def _skipped_ns(self, jump: Array) -> float:
        """The time that the motion would take for this jump; 0 if its direction differs."""
        if not self._before:
            return 0.0
        step = self._change(self._before, self._last)
        steps = float(jump @ step / max(step @ step, 1e-300))
        fits = np.linalg.norm(jump - steps * step) < 2 * _FITS * np.linalg.norm(jump)
        is_short = abs(steps) * self._period_ns < _LONGEST_SKIP * NS_PER_S
        return steps * self._period_ns if fits and is_short else 0.0

    def _has_wrong_stamp(self, stamp_ns: int, values: list[float]) -> bool:
        """Whether the legs moved by one usual step, but the stamp did not."""
        error_ns = stamp_ns - self._last_ns - self._period_ns
        if self._steady < _SETTLED or not self._before or abs(error_ns) < self._tolerance_ns():
            return False
        if self._seen_ns - self._last_ns > self._period_ns:
            return False  # the readings had frozen
        if np.linalg.norm(self._change(self._before, self._last)) < _BRISK * self._noise:
            return False  # slow encoders skip a sample between two counts
        share = _FITS * min(1.0, abs(error_ns) / self._period_ns)
        stamps_ns = [self._last_ns - round(self._period_ns), self._last_ns, stamp_ns]
        is_rounding = bool(too_few_digits("legs", stamps_ns))
        return not is_rounding and self._is_straight(self._before, self._last, values, share)

    def _tolerance_ns(self) -> float:
        return max(_LEAST_CLOCK_STEP_NS, _FITS * self._period_ns, 6 * self._jitter_ns)

    def _is_straight(self, a: list[float], b: list[float], c: list[float], share: float) -> bool:
        step = self._change(a, b)
        return bool(np.linalg.norm(self._change(b, c) - step) < share * np.linalg.norm(step))

    def _confirm_clock_step(self, row: Row) -> list[Row]:
        self._held.append(row)
        held = self._held
        updates = [b for a, b in zip([(0, self._last), *held], held, strict=False) if a[1] != b[1]]
        if updates[-1] is not row and abs(row[0] - held[0][0]) < _LONGEST_STEP_NS:
            return []
        chain = [self._last, *(values for _, values in updates)]
        confirms = (
            updates[-1] is row
            and abs(row[0] - updates[-2][0] - self._period_ns) < self._tolerance_ns() / 2
            and self._is_straight(chain[-3], chain[-2], chain[-1], 2 * _FITS)
        )
        if confirms and len(updates) < _CONFIRMATIONS:
            return []
        self._held = []
        if confirms:
            self._step_clock(held[0][0], round(held[0][0] - self._last_ns - self._period_ns))
            self._last_ns = held[0][0] - round(self._period_ns)
        return self._follow(held)

    def _step_clock(self, stamp_ns: int, by_ns: int) -> None:
        # Near the step, a sample may have been stamped before or after it, so skip those.
        after_ns = self._seen_ns + round(2 * self._period_ns)
        self._interrupt(min(self._seen_ns, stamp_ns - 1), max(stamp_ns, after_ns))
        message = (
            f"the clock that stamps the legs stepped by {by_ns / 1e6:+.0f} ms, so the estimator "
            "restarted. Set the time service (such as chrony) to slew the clock, and not to step it"
        )
        self._recent_findings["clock"] = stamp_ns, Finding(Level.WARN, "clock_stepped", message)
