"""Fits the IMU's clock, mounting and channel factors to the motion that the legs give."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, permutations, product

import numpy as np

from stewart_estimation.estimation.comparison.wahba import best_rotation
from stewart_estimation.estimation.diagnosis import imu_remedy
from stewart_estimation.estimation.diagnosis.advice import Mistake
from stewart_estimation.estimation.diagnosis.agreement import (
    ACCELEROMETER,
    AGREES,
    CHANNELS,
    GYROSCOPE,
    LARGEST_BIAS,
    Agreement,
    Pairing,
    best_lag,
    size,
    varying,
)
from stewart_estimation.estimation.diagnosis.imu_axes import (
    angle_between,
    squared_up,
    turn_between,
)
from stewart_estimation.estimation.diagnosis.imu_remedy import UNITS, ImuRemedy, usual_factor
from stewart_estimation.estimation.diagnosis.window import STEP, Expected
from stewart_estimation.numerics.arrays import Array

_LEAST_TURN = 0.1  # rad; a smaller turn is left to calibration
_LEAST_FACTOR = {"sensor": 1.2, "command": 1.6}  # so is a factor nearer to 1
_NEAR_FACTOR = {"sensor": 0.06, "command": 0.3}  # servos move less than they are told
_NEAR_AT_REST = 0.2  # a bias changes the measured size of gravity
_EXACT = 0.02  # below this misfit, no further mistake is tried
# What each sensor's sign is taken to be in a fit of the mounting; 0 leaves that sensor out.
_SIGNS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (0, 1))
_ORDERS = np.array(list(permutations(range(3))))


@dataclass(frozen=True, eq=False)
class ImuFit:
    remedy: ImuRemedy
    pairing: Pairing
    agreements: list[Agreement]

    @cached_property
    def misfit(self) -> float:
        return self.pairing.misfit(self.agreements)


@dataclass(frozen=True, eq=False)
class _SensorFit:
    channels: Array
    factors: Array
    agreement: Agreement
    mistake: Mistake | None = None


def fit_imu(expected: Expected, limit: float, most: float) -> Iterator[list[ImuFit]]:
    """Yield, a few at a time, the remedies of about `most` mistakes with a misfit below `limit`."""
    config, order = expected.window.config, _sensor_order(expected)
    for pairing in _pairings(expected, order) if most >= 1 else [Pairing(expected)]:
        spare = most - bool(pairing.lag)
        for turn in _turns(pairing, order) if spare >= 1 else [None]:
            # Without room for one more mistake, only the first candidate is tried: the stated one.
            tries = None if spare >= 2 or (spare >= 1 and _is_signs(turn)) else 1
            axes = np.eye(3) if turn is None else turn
            implied = pairing.implied[:, 3:] @ axes
            rates = _fit_sensor(pairing, GYROSCOPE, implied, order[3:], limit, tries)
            forces = _fit_force(pairing, axes, order[:3], limit, tries) if rates else []
            fits = []
            for force, rate in product(forces, rates):
                agreements = [force.agreement, rate.agreement]
                lag = pairing.lag and pairing.lag * STEP + pairing.delay(agreements)
                channels = np.append(force.channels, rate.channels)
                factors = np.append(force.factors, rate.factors)
                remedy = ImuRemedy(config, channels, factors, turn, lag, force.mistake)
                fits.append(ImuFit(_simplified(remedy), pairing, agreements))
            yield fits


def _sensor_order(expected: Expected) -> Array:
    """The columns of the accelerometer and then of the gyroscope: gravity shows which is which."""
    means = np.median(expected.window.measured[expected.rows], axis=0).reshape(2, 3)
    first, second = np.linalg.norm(means, axis=1) / (
        np.linalg.norm(expected.window.config.gravity) or 1
    )
    return np.roll(np.arange(6), 3) if abs(second - 1) < 0.2 and first < 0.04 else np.arange(6)


def _pairings(expected: Expected, order: Array) -> Iterator[Pairing]:
    stated, window = Pairing(expected, allows_play=False), expected.window
    yield stated
    sensors = CHANNELS[stated.is_excited]
    pairs = [(expected.values[:, c], window.measured[:, order[c]]) for c in sensors]
    tried: list[int] = []
    for lag in (best_lag(pairs, expected.rows, is_free) for is_free in (False, True)):
        is_left_to_calibration = window.delays[0] <= lag <= window.delays[-1]
        if not is_left_to_calibration and all(abs(lag - other) > 2 for other in tried):
            tried.append(lag)
            if 2 * len((pairing := replace(stated, lag=lag)).rows) > len(stated.rows):
                yield pairing


def _turns(pairing: Pairing, order: Array) -> list[Array | None]:
    """The mountings to try: None for the stated one, and the best fit for each of `_SIGNS`."""
    stated = pairing.expected.window.config.imu.pose_in_platform.matrix
    up, force = pairing.implied[:, :3].mean(axis=0), pairing.measured[:, order[:3]].mean(axis=0)
    # Wahba's problem is solved at each delay: in circular motion, a delay looks like a turn.
    matches = np.zeros((2, len(pairing.delayed), 3, 3))
    for sensor in np.flatnonzero(pairing.is_excited).tolist():
        channels = CHANNELS[sensor]
        ours, theirs = pairing.implied[:, channels], pairing.delayed[:, :, order[channels]]
        ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(ours) * np.linalg.norm(theirs, axis=(1, 2), keepdims=True)
        matches[sensor] = ours.T @ theirs / (sizes + 1e-300)
    # Where the motion does not determine the mounting, use gravity, and then the config.
    matches[0] += 0.02 * np.outer(up, force) / (np.linalg.norm(up) * np.linalg.norm(force) or 1)
    turns, fits = best_rotation(np.tensordot(_SIGNS, matches, 1) + 1e-4 * np.eye(3))
    mountings = [squared_up(stated @ t[fit.argmax()]) for t, fit in zip(turns, fits, strict=True)]
    kept = [stated]
    for mounting in mountings:
        if all(turn_between(mounting, other) > _LEAST_TURN for other in kept):
            kept.append(mounting)
    return [None, *(stated.T @ mounting for mounting in kept[1:])]


def _fit_force(
    pairing: Pairing, turn: Array, channels: Array, limit: float, tries: int | None
) -> list[_SensorFit]:
    fits: list[_SensorFit] = []
    for implied, mistake in islice(_forces(pairing, turn, channels), tries):
        found = _fit_sensor(pairing, ACCELEROMETER, implied, channels, limit, tries)
        fits += [replace(fit, mistake=mistake) for fit in found]
        if any(fit.agreement.misfit < _EXACT and (fit.factors == 1).all() for fit in fits):
            break
    return fits


def _forces(
    pairing: Pairing, turn: Array, channels: Array
) -> Iterator[tuple[Array, Mistake | None]]:
    """The force that the accelerometer should read: first as stated, then with each mistake."""
    expected, rows = pairing.expected, pairing.rows
    config, implied = expected.window.config, pairing.implied[:, :3] @ turn
    yield implied, None
    measured, gravity = pairing.measured[:, channels], float(np.linalg.norm(config.gravity))
    weightless = expected.weightless[rows, :3] @ turn
    if gravity:  # a driver may remove gravity with its attitude filter, or as a constant
        yield weightless, imu_remedy.GRAVITY_REMOVED
        yield implied - (implied - weightless).mean(axis=0), imu_remedy.GRAVITY_REMOVED
    to_base = expected.motion.matrices[rows] @ config.imu.pose_in_platform.matrix @ turn
    down = np.einsum("nij,nj->i", to_base, weightless - measured)
    if gravity and down.any() and angle_between(down, config.gravity) > 2 * _LEAST_TURN:
        is_opposite = angle_between(down, -config.gravity) < _LEAST_TURN
        down = -config.gravity if is_opposite else down * gravity / np.linalg.norm(down)
        yield expected.under(down)[rows, :3] @ turn, imu_remedy.gravity_mistake(down)
    lever = turn.T @ expected.lever[rows]
    effects = (lever - lever.mean(axis=0)).reshape(-1, 3)
    residual = pairing.agreement(ACCELEROMETER, implied, channels, np.ones(3)).residual
    shift = np.linalg.lstsq(effects, residual.ravel(), rcond=0.05)[0]
    for _ in range(2):  # iterate, as the fitted delays absorb a part of the effect
        moved = pairing.agreement(ACCELEROMETER, implied + lever @ shift, channels, np.ones(3))
        shift = shift + np.linalg.lstsq(effects, moved.residual.ravel(), rcond=0.05)[0]
    if np.linalg.norm(shift) < 5 * config.geometry.size + np.linalg.norm(config.imu.position):
        yield implied + lever @ shift, imu_remedy.position_mistake(config, shift)


def _fit_sensor(
    pairing: Pairing, sensor: int, implied: Array, channels: Array, limit: float, tries: int | None
) -> list[_SensorFit]:
    fits: list[_SensorFit] = []
    tried = set()
    for order, factors in islice(_factors(pairing, sensor, implied, channels), tries):
        if (key := (*order, *factors)) not in tried:
            tried.add(key)
            agreement = pairing.agreement(sensor, implied, order, factors)
            if agreement.misfit < min([limit, *(fit.agreement.misfit / 3 for fit in fits)]):
                fits.append(_SensorFit(order, factors, agreement))
                if agreement.misfit < _EXACT:
                    break
    return fits


def _factors(
    pairing: Pairing, sensor: int, implied: Array, channels: Array
) -> Iterator[tuple[Array, Array]]:
    """Channels and factors that may turn what was measured into `implied`, the simplest first."""
    yield channels, np.ones(3)
    measured = pairing.measured[:, channels]
    ours, theirs = varying(implied), varying(measured)
    if not (pairing.is_excited[sensor] and size(theirs)):  # no motion, so use the mean reading
        level, true_level = (float(np.linalg.norm(v.mean(axis=0))) for v in (measured, implied))
        if sensor == GYROSCOPE and level > LARGEST_BIAS[GYROSCOPE]:
            yield channels, np.full(3, UNITS[GYROSCOPE]["deg/s"])
        elif sensor == ACCELEROMETER and level and true_level:
            yield channels, np.full(3, usual_factor(0, true_level / level, _NEAR_AT_REST) or 1.0)
        return
    source = pairing.expected.window.config.legs.source
    least = _LEAST_FACTOR[source]

    def rounded(ratio: float) -> float:
        if 1 / least < ratio < least:
            return 1.0
        return usual_factor(sensor, ratio, _NEAR_FACTOR[source]) or float(f"{ratio:.4g}")

    match = ours.T @ theirs
    sizes, true_sizes = (np.linalg.norm(v, axis=0) + 1e-300 for v in (theirs, ours))
    common = rounded(float(np.linalg.norm(true_sizes) / np.linalg.norm(sizes)))
    yield channels, np.full(3, np.copysign(common, match.trace()))
    # A channel that hardly moves shows nothing but what leaks into it from the others.
    is_excited = true_sizes > AGREES / 2 * np.linalg.norm(true_sizes)
    alike = np.abs(match) / np.outer(true_sizes, sizes) * is_excited[:, None]
    for order in (_ORDERS[0], _ORDERS[alike[range(3), _ORDERS].sum(axis=1).argmax()]):
        signs = np.where(is_excited & (match[range(3), order] < 0), -1.0, 1.0)
        yield channels[order], signs * common
        own = [rounded(ratio) for ratio in np.clip(true_sizes / sizes[order], 1e-12, 1e12)]
        yield channels[order], signs * np.where(is_excited, own, np.median(own))


def _is_signs(turn: Array | None) -> bool:
    """Whether the turn only reverses some axes."""
    return turn is None or bool(np.abs(np.abs(turn) - np.eye(3)).max() < _LEAST_TURN / 2)


def _simplified(remedy: ImuRemedy) -> ImuRemedy:
    """Rewrite a half turn about an axis, combined with reversed signs, as signs alone."""
    turn, factors = remedy.turn, remedy.factors
    if turn is None or not _is_signs(turn) or (factors > 0).all() or remedy.force_mistake:
        return remedy
    return replace(remedy, turn=None, factors=factors * np.tile(np.sign(turn.diagonal()), 2))
