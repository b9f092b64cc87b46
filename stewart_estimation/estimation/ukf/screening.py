"""Which legs to believe, when a sample is unusual or a leg is already under suspicion.

A sensor fault starts abruptly, on one leg or two, while the others still agree with the IMU. What
builds up slowly or hits most legs is an error of the prediction, and is left to the adaptation.
Legs that are left out never feed that, so it cannot swallow their fault. Only a leg that keeps
stepping is handed to it, as noisy.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.estimation.ukf.step import GATE
from stewart_estimation.numerics.arrays import Array

_ABRUPT = 4.0  # standard deviations of a change from one sample to the next
_BACK = 3.5  # standard deviations within which a leg agrees again
_SMALLEST_JUMP = 10.0  # standard deviations; a smaller one could be the filter's own error
_CONFIRMATIONS = 4
_REST_AGREES = 25.0  # chi-square of five legs, at odds of 1 in 7,000
_GROSS = 30.0  # standard deviations, over all legs, beyond which a sample is disputed
_VAGUE = 10.0  # times a leg's noise: beyond it, a prediction needs the leg more than it doubts it
_STILL_TIME = 0.25  # s
_NOISY_STEPS = 4  # abrupt steps in quick succession; a spike makes two
_DITHER_TIME = 1.0  # s without a repeat, that shows a leg to be finer than its noise
_QUICK = 0.05  # s


@dataclass(frozen=True)
class Leg:
    """What is known of one leg. `fault` is "", "spike", "frozen" or "jump"."""

    fault: str = ""
    offset: float = 0.0  # the sum of its abrupt steps
    offset_stddev: float = 0.0
    steady: int = 0  # samples since its last abrupt step
    repeats: int = 0  # of the same reading
    drift: float = 0.0  # the sum of its normalised innovations over those repeats
    last_move: float = 0.0  # its last change before them
    resolution: float = np.inf  # the smallest change that ended a run of repeats
    repeated_at: float = -np.inf
    dithered: bool = False  # until those repeats, its noise showed in every reading
    agrees_since: float = np.inf
    was_used: bool = False  # in the last sample, less its jump
    steps: int = 0  # abrupt ones, in quick succession
    step_power: float = 0.0  # the sum of their squares
    stepped_at: float = -np.inf

    def cleared(self) -> "Leg":
        return replace(self, fault="", offset=0.0, steady=0, drift=0.0, agrees_since=np.inf)

    def stepped(self, size: float, time: float, interval: float) -> "Leg":
        recent = time - self.stepped_at < max(_QUICK, 2.5 * interval)
        return replace(
            self,
            fault="spike",
            offset=self.offset + size,
            steady=0,
            steps=1 + recent * self.steps,
            step_power=size**2 + recent * self.step_power,
            stepped_at=time,
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """One leg sample, held against the prediction. NaN marks a missing leg."""

    time: float
    interval: float  # since the last sample
    innovation: Array
    covariance: Array
    noise: Array  # each leg's own standard deviation
    move: Array  # since each leg's last reading
    last_moves: Array  # two rows: the one before that, and the one before
    last_innovation: Array
    has_imu: bool


@dataclass(frozen=True, eq=False)
class Ruling:
    legs: tuple[Leg, ...]
    used: Array
    offsets: Array  # to take off the readings
    noise_variances: Array  # of the legs that have just proved noisy, else 0
    doubtful: bool  # the legs that are used contradict the prediction
    disputed: bool  # grossly so


def screen(legs: tuple[Leg, ...], sample: Sample) -> Ruling:
    present = np.isfinite(sample.innovation)
    sound = present & [not leg.fault for leg in legs]
    rest_agrees = (
        sound.all() or _whitened(sample.innovation, sample.covariance, sound)[1] < 2 * _REST_AGREES
    )
    states = [
        _follow(_count_repeats(leg, i, sample), i, sample, bool(rest_agrees)) if present[i] else leg
        for i, leg in enumerate(legs)
    ]
    used = present & [_is_usable(leg, i, sample) for i, leg in enumerate(states)]
    offsets = np.array([leg.offset if leg.fault == "jump" else 0.0 for leg in states])
    innovation = np.where(present, sample.innovation - offsets, 0.0)
    if sample.has_imu:
        for i in _stopped_dithering(states, used):
            states[i], used[i] = replace(states[i].cleared(), fault="frozen", dithered=True), False
        for i in _cut_off(states, used, sample):
            states[i], used[i] = replace(states[i].cleared(), fault="frozen"), False
        for i in _newly_frozen(states, used, innovation, sample):
            states[i], used[i] = replace(states[i].cleared(), fault="frozen"), False
    for i in _newly_stepped(states, used, innovation, sample):
        stddev = float(np.sqrt(sample.covariance[i, i]))
        stepped = states[i].stepped(float(innovation[i]), sample.time, sample.interval)
        states[i], used[i] = replace(stepped, offset_stddev=stddev), False
    noise_variances = np.zeros(6)
    for i, leg in enumerate(states):
        if leg.steps >= _NOISY_STEPS:
            noise_variances[i], used[i] = leg.step_power / (2 * leg.steps), False
            states[i] = replace(leg.cleared(), steps=0, step_power=0.0)
    chi_square = _whitened(innovation, sample.covariance, used)[1]
    doubtful, disputed = chi_square > 2 * _REST_AGREES, chi_square > _GROSS**2 * used.sum()
    for i, leg in enumerate(states):
        if leg.was_used != (compensated := bool(used[i]) and leg.fault == "jump"):
            states[i] = replace(leg, was_used=compensated)
    return Ruling(tuple(states), used, offsets, noise_variances, doubtful, bool(disputed))


def _whitened(innovation: Array, covariance: Array, used: Array) -> tuple[Array, float]:
    """Each used leg's residual given the others, in standard deviations; and their chi-square."""
    residuals = np.zeros(6)
    if not used.any():
        return residuals, 0.0
    information = np.linalg.inv(covariance[used][:, used])
    weighted = information @ innovation[used]
    residuals[used] = weighted / np.sqrt(np.abs(information.diagonal()))
    return residuals, float(weighted @ innovation[used])


def _count_repeats(leg: Leg, i: int, sample: Sample) -> Leg:
    if sample.move[i] == 0:
        if not leg.repeats:
            last, before = np.nan_to_num(sample.last_moves[:, i]).tolist()
            dithered = last * before < 0 and sample.time - leg.repeated_at > _DITHER_TIME
            is_speed = abs(last) < 3 * abs(before) + 5 * sample.noise[i]  # and not a step or a gap
            leg = replace(leg, last_move=last * is_speed, dithered=dithered and is_speed)
        drift = leg.drift + (sample.innovation[i] - leg.offset) / np.sqrt(sample.covariance[i, i])
        return replace(leg, repeats=leg.repeats + 1, drift=drift, repeated_at=sample.time)
    if leg.fault == "frozen":  # it moves again; if to the wrong length, that is a new step
        return replace(leg.cleared(), repeats=0)
    if leg.repeats:
        return replace(
            leg, repeats=0, drift=0.0, resolution=min(leg.resolution, abs(sample.move[i]))
        )
    return leg


def _follow(leg: Leg, i: int, sample: Sample, rest_agrees: bool) -> Leg:
    """See whether a fault has ended, or has shown what it is."""
    if not leg.fault:
        return leg
    innovation, stddev = float(sample.innovation[i]), float(np.sqrt(sample.covariance[i, i]))
    if leg.fault == "frozen":
        # A machine that stopped dead is no fault: the prediction then stays at the reading.
        agrees = abs(innovation) < _BACK * stddev < 20 * sample.noise[i] + 2 * abs(leg.last_move)
        since = min(leg.agrees_since, sample.time) if agrees and not leg.dithered else np.inf
        return (
            leg.cleared() if sample.time - since > _STILL_TIME else replace(leg, agrees_since=since)
        )
    if not rest_agrees:  # the prediction is at fault, so it says nothing about this leg
        return leg if leg.fault == "jump" else leg.cleared()
    # An update takes up what a used leg said, and leaves only its offset.
    change = innovation - (leg.offset if leg.was_used else float(sample.last_innovation[i]))
    if abs(change) > _ABRUPT * np.sqrt(2) * max(leg.offset_stddev, leg.was_used * stddev):
        if leg.repeats:  # it is the platform that moved: the leg is stuck at a wrong value
            return replace(leg.cleared(), fault="frozen")
        if leg.fault == "jump" and abs(leg.offset + change) < abs(leg.offset) / 20:
            return leg.cleared()
        leg = leg.stepped(change, sample.time, sample.interval)
    else:
        leg = replace(leg, steady=leg.steady + 1)
    is_small = abs(leg.offset) < _SMALLEST_JUMP * leg.offset_stddev
    if is_small and (abs(innovation) < _BACK * stddev or leg.steady >= _CONFIRMATIONS):
        return leg.cleared()
    if not sample.has_imu:  # nothing else can tell where this leg is
        return leg.cleared()
    return replace(leg, fault="jump") if leg.steady >= _CONFIRMATIONS else leg


def _is_usable(leg: Leg, i: int, sample: Sample) -> bool:
    # Five legs and an IMU drift without bound, so a leg that jumped returns, less its jump.
    if leg.fault == "jump":
        return not leg.repeats and bool(sample.covariance[i, i] > (_VAGUE * sample.noise[i]) ** 2)
    return not leg.fault


def _stopped_dithering(legs: list[Leg], used: Array) -> list[int]:
    """Legs whose noise has ceased, which shows even at rest. If two have, so has their driver."""
    repeating = [i for i, leg in enumerate(legs) if used[i] and leg.repeats == _CONFIRMATIONS]
    dithered = [i for i in repeating if legs[i].dithered]
    return repeating if len(dithered) > 1 else dithered


def _cut_off(legs: list[Leg], used: Array, sample: Sample) -> list[int]:
    """Legs that stopped at full speed, which shows however vague the prediction is."""
    repeating = [i for i, leg in enumerate(legs) if used[i] and leg.repeats == 2]
    steps = sample.noise + [leg.resolution if leg.resolution < np.inf else 0.0 for leg in legs]
    fast = [i for i in repeating if abs(legs[i].last_move) > _GROSS * steps[i]]
    return repeating if len(fast) > 1 else fast


def _newly_frozen(legs: list[Leg], used: Array, innovation: Array, sample: Sample) -> list[int]:
    repeating = used & [leg.repeats > 0 for leg in legs]
    frozen = []
    for i in np.flatnonzero(repeating).tolist():
        leg, stddev = legs[i], np.sqrt(sample.covariance[i, i])
        blur = stddev + (0.5 * leg.resolution if np.isfinite(leg.resolution) else 0.0)
        # In motion, the reading falls behind the prediction by what it had been moving.
        stopped_dead = (
            leg.repeats <= 3
            and abs(leg.last_move) > 2 * blur
            and -innovation[i] * np.sign(leg.last_move) > max(GATE * stddev, abs(leg.last_move) / 2)
        )
        # At rest an encoder repeats rightly, so a slow freeze needs the others to be moving.
        left_behind = (
            repeating.sum() <= 2
            and abs(leg.drift) * stddev > 8 * np.sqrt(leg.repeats) * blur
            and _whitened(innovation, sample.covariance, used & ~repeating)[1] < _REST_AGREES
        )
        if stopped_dead or left_behind:
            frozen.append(i)
    return frozen


def _newly_stepped(legs: list[Leg], used: Array, innovation: Array, sample: Sample) -> list[int]:
    rest = used.copy()
    culprits: list[int] = []
    stddev = np.sqrt(sample.covariance.diagonal())
    gradual = np.abs(sample.innovation - sample.last_innovation) < _ABRUPT * stddev
    largest = 0.0
    while True:
        residuals, chi_square = _whitened(innovation, sample.covariance, rest)
        worst = int(np.abs(residuals).argmax())
        size = abs(residuals[worst])
        if chi_square < _REST_AGREES or (
            culprits and size < GATE and chi_square < largest**2 / 100
        ):
            return culprits
        if size < GATE or gradual[worst] or len(culprits) == 2 or rest.sum() < 4:
            return []
        culprits.append(worst)
        rest[worst], largest = False, max(largest, size)
