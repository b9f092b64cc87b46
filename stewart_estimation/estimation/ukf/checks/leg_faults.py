"""Which legs to believe, sample after sample.

A leg is suspected when it misses the IMU's prediction and there is a second reason to doubt it:
its own readings have leapt, or it is one of at most two legs that miss. If most legs miss and their
readings are smooth, the IMU is wrong. A suspect is left out, and its innovations then tell why:

| the innovation | the fault | the filter |
|---|---|---|
| soon ends by itself | a spike | goes on |
| settles at a large value | a jump, or lost steps | takes that value off the leg's readings |
| grows while the reading repeats | a frozen sensor or a stalled servo | waits until it agrees |
| does anything else | none: backlash, an impact, or the IMU | believes the leg again |
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.checks.leg_history import (
    LEAP_VARIANCE,
    LegHistory,
    has_lost_its_noise,
)
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel, records

OK, SPIKE, JUMP, STUCK, MISSING = range(5)

# In standard deviations of the innovation.
GATE = 5.0  # chance exceeds it once in two million samples
_AGREES = 4.0
CERTAIN = 10.0  # a smaller miss could be the filter's own error
_FADING = 0.85  # of `drift`, in a sample
_FRESH = math.sqrt(1 - _FADING**2)  # keeps it at unit variance for white noise
MOST_SUSPECTS = 2  # that the IMU alone may speak against

# In parts of the platform's size.
_PLAY = 1.5e-3  # by which a healthy leg may give unseen, through backlash and flex
_FARTHEST = 0.03  # by which the IMU alone may carry the pose away from a leg that moves

# In samples.
_SETTLED = 8  # in which no believed leg has missed, before a lone miss counts against a leg
_BRIEF = 8  # for which any suspect is left out; noise shows itself within that time
_THAWS_AFTER = 25  # in which a stuck leg agrees with the prediction

# In s.
_STEADY_FOR = 0.1  # a miss that stays the same for so long is a jump
_LONGEST = 1.0  # for which a leg that moves is left out
_SPIKE_SHOWN = 0.1
_UNKNOWN_DELAY = 0.02  # of an IMU that nobody has calibrated

# An error of the velocity makes a miss grow evenly. It then exceeds its mean over `_STEADY_FOR` by
# more than this factor, for as long as a leg can be left out.
_GROWING = 1.04


@dataclass(slots=True)
class LegCase:
    """The case against one leg. Lengths are in the leg's coordinate."""

    play: float = 0.0  # `_PLAY` and `_FARTHEST` for this leg
    farthest: float = 0.0
    left_out: int = 0  # samples in a row; 0 while the leg is believed
    since: float = 0.0  # the time of the first of those
    has_leapt: bool = False  # whether its own readings showed a leap at that time
    largest_leap: float = 0.0  # since then
    leap_explains: bool = False  # and the first leap was the whole of a certain, lone miss
    may_be_backlash: bool = False
    first_rate: float = 0.0  # of the leg, when it was left out
    steady_since: float = 0.0
    steady_miss: float = 0.0  # the mean since then
    steady_count: int = 0
    drift: float = 0.0  # the fading mean of its misses, in its own deviations
    agreed: int = 0  # samples in a row
    is_stuck: bool = False
    spiked_until: float = -math.inf
    jump: float = 0.0  # to take off its readings
    jump_variance: float = 0.0
    rejected: int = 0  # samples in all
    settled: int = 0  # samples since it last missed and was believed


class LegChecks(NamedTuple):
    histories: list[LegHistory]
    cases: list[LegCase]
    are_servos: bool  # then the readings are commands, and no evidence of where a leg is


def leg_checks(config: Config) -> LegChecks:
    cases, geometry = records(LegCase, 6), config.geometry
    for case, size in zip(cases, (geometry.size / geometry.metres_per_unit).tolist(), strict=True):
        case.play, case.farthest = _PLAY * size, _FARTHEST * size
    return LegChecks(records(LegHistory, 6), cases, config.legs.source == "command")


@kernel
def follow_drift(checks: LegChecks, misses: Array, variances: Array, fits: bool) -> None:
    """A slow fault makes small misses of one sign. So does any flaw, unless the machine `fits`."""
    values, spreads = floats(misses), floats(variances)
    for leg in range(6):
        case, miss = checks.cases[leg], values[leg] / math.sqrt(abs(spreads[leg]))
        if not math.isnan(miss):
            case.drift = fits * (_FADING * case.drift + _FRESH * min(max(miss, -3.0), 3.0))


@kernel
def judge(
    checks: LegChecks,
    time: float,
    misses: Array,
    variances: Array,
    noise: Array,
    trusts_imu: bool,
    fits: bool,
) -> int:
    """Set each case's `left_out`, `jump` and fault. Gives how many legs miss the prediction.

    `misses` are the innovations, NaN for a missing leg, and a new jump is taken off them in place.
    `variances` are theirs, and `noise` is the part of those that comes from the readings. An IMU
    that `fits` is trusted, and needs hardly more than its stated noise.
    """
    values, spreads, missing, doubted, settled = floats(misses), floats(variances), 0, 0, _SETTLED
    for leg in range(6):
        case, is_missing = checks.cases[leg], values[leg] ** 2 > GATE**2 * spreads[leg]
        missing, doubted = missing + is_missing, doubted + (is_missing or case.left_out > 0)
        settled = min(settled, case.settled)
    is_lone = trusts_imu and doubted <= MOST_SUSPECTS and settled == _SETTLED
    for leg in range(6):
        case, history, miss = checks.cases[leg], checks.histories[leg], values[leg]
        if math.isnan(miss):
            continue
        stddev = math.sqrt(abs(spreads[leg]))
        if case.left_out:
            misses[leg] -= _review(checks, leg, time, miss, stddev, is_lone, trusts_imu)
        elif max(abs(miss) / stddev, abs(case.drift)) > GATE or (
            has_lost_its_noise(history) and not case.is_stuck
        ):
            _suspect(checks, leg, time, misses, stddev, float(noise[leg]), is_lone, fits)
        is_unexplained = not case.left_out and abs(misses[leg]) > GATE * stddev
        case.settled = 0 if is_unexplained else case.settled + 1
        case.is_stuck = case.is_stuck and (case.left_out > 0 or history.repeats > 0)
        case.rejected += case.left_out > 0
    return missing


@kernel
def _suspect(
    checks: LegChecks,
    leg: int,
    time: float,
    misses: Array,
    stddev: float,
    noise: float,
    is_lone: bool,
    fits: bool,
) -> None:
    """A believed leg has missed, or has lost its noise. Leave it out if there is reason to."""
    case, history, miss, alike = checks.cases[leg], checks.histories[leg], float(misses[leg]), 0
    leap = max(abs(history.leap), abs(history.earlier_leap))
    for other, its_miss in enumerate(floats(misses)):  # in a jolt, most legs leap and miss a little
        alike += abs(checks.histories[other].leap) > leap / 2 or abs(its_miss) > abs(miss) / 2
    case.has_leapt = leap > abs(miss) / 2 and leap * leap > 4 * LEAP_VARIANCE * noise
    # An IMU that fits poorly is no evidence against a leg whose readings still move.
    is_evidence = fits or history.repeats > 0 or checks.are_servos
    case.has_leapt &= is_evidence or alike <= MOST_SUSPECTS or abs(miss) > case.play
    case.is_stuck = case.is_stuck or has_lost_its_noise(history)
    if case.has_leapt or (is_lone and is_evidence) or case.is_stuck:
        is_certain = is_lone and alike <= MOST_SUSPECTS and abs(miss) > CERTAIN * stddev
        case.leap_explains = is_certain and abs(history.leap - miss) < abs(miss) / 2
        case.may_be_backlash, case.largest_leap = history.was_reversing, leap
        case.left_out, case.since, case.agreed, case.first_rate = 1, time, 0, history.slope
        case.steady_since, case.steady_miss, case.steady_count = time, miss, 1


@kernel
def _review(
    checks: LegChecks,
    leg: int,
    time: float,
    miss: float,
    stddev: float,
    is_lone: bool,
    trusts_imu: bool,
) -> float:
    """The next sample of a leg that is left out. Gives the size of a jump that it proves, or 0."""
    case, history = checks.cases[leg], checks.histories[leg]
    case.left_out += 1
    case.largest_leap = max(case.largest_leap, abs(history.leap))
    case.has_leapt &= abs(miss) < 2 * case.largest_leap  # else the prediction is running away
    case.agreed = case.agreed + 1 if max(abs(miss) / stddev, abs(case.drift)) < _AGREES else 0
    is_certain, is_brief = abs(miss) > CERTAIN * stddev, case.left_out <= _BRIEF
    if trusts_imu and (history.repeats > 0 or checks.are_servos):
        case.is_stuck |= has_lost_its_noise(history)
        case.is_stuck |= is_certain and abs(miss) > case.play and not is_brief
        if case.is_stuck or not case.agreed:
            # A moving platform passes the stuck reading now and then, so one agreement is no proof.
            case.left_out *= case.agreed <= _THAWS_AFTER
            return 0.0
    if case.agreed:
        has_leapt_back = history.leap * case.steady_miss < -(case.steady_miss**2) / 2
        if case.leap_explains and has_leapt_back and is_brief and not case.is_stuck:
            case.spiked_until = time + _SPIKE_SHOWN
        case.left_out = 0
        return 0.0

    if abs(miss - case.steady_miss) > _AGREES * stddev:
        case.steady_since, case.steady_count = time, 0
    case.steady_count += 1
    case.steady_miss += (miss - case.steady_miss) / case.steady_count
    if is_lone and time - case.steady_since > _STEADY_FOR and case.steady_count >= 4:
        # A late IMU misses by its delay times the change of the leg's rate.
        lateness = (not case.has_leapt) * _UNKNOWN_DELAY * abs(history.slope - case.first_rate)
        is_beyond_play = abs(miss) > case.play + lateness or (
            case.leap_explains and not case.may_be_backlash
        )
        undoes_jump = case.jump != 0.0 and abs(case.jump + miss) < abs(case.jump) / 2
        is_jump = undoes_jump or (is_certain and is_beyond_play)
        is_growing = not case.has_leapt and abs(miss) > _GROWING * abs(case.steady_miss)
        if not (is_jump and is_growing):
            case.left_out, case.drift = 0, 0.0
            return _jump(case, stddev) if is_jump else 0.0
    # Two reasons to doubt a leg keep it out however far it is. One does so only while it is near.
    doubts = (is_lone and time - case.since < _LONGEST) + (case.has_leapt and (is_lone or is_brief))
    is_near = abs(miss) < case.farthest or (case.has_leapt and case.left_out <= 2)
    if doubts + is_near < 2 or time - case.since >= _LONGEST:
        case.left_out = 0
    return 0.0


@kernel
def _jump(case: LegCase, stddev: float) -> float:
    """The reading has stepped away from the truth, or back to it. Gives the change of `jump`."""
    before = case.jump
    case.jump, case.jump_variance = before + case.steady_miss, case.jump_variance + stddev**2
    if abs(case.jump) < CERTAIN * math.sqrt(case.jump_variance) and before != 0.0:
        case.jump = case.jump_variance = 0.0
    return case.jump - before


@kernel
def fault_of(case: LegCase, time: float) -> int:
    if case.is_stuck:
        return STUCK
    return SPIKE if time < case.spiked_until else JUMP if case.jump else OK
