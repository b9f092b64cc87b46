"""Fits remedies of the legs to the IMU: their order, signs, scale and zero."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stewart_estimation.estimation.comparison.signals import derivative, second_derivative
from stewart_estimation.estimation.diagnosis.advice import complexity
from stewart_estimation.estimation.diagnosis.agreement import (
    CHANNELS,
    Pairing,
    best_lag,
    size,
    varying,
)
from stewart_estimation.estimation.diagnosis.imu_fit import ImuFit
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy
from stewart_estimation.estimation.diagnosis.stroke import fits_stroke
from stewart_estimation.estimation.diagnosis.window import STEP, Expected, Window
from stewart_estimation.estimation.diagnosis.wiring import Model, likely_wirings
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.numerics.arrays import Array

_LEAST_SCALE = {"sensor": 1.25, "command": 1.7}  # a scale nearer to 1 is left to calibration
_FELT = 5.0  # times a sensor's noise
_WRONG_ZERO = 0.015  # the misfit that a zero may add; errors of gain alone add less


def leg_remedies(window: Window) -> Iterator[list[LegRemedy]]:
    """Yield empty lists as pauses, and last the remedies that fit the stroke, simplest first."""
    stated, readings = LegRemedy.none(window.config), window.streams.readings[window.rows][::5]
    terms = _linear_model(window)
    felt = [s for s in range(2) if _is_felt(window, s)]
    if not felt:
        return
    features = [
        (np.hstack([r for r, _ in terms[s]]), window.measured[:, CHANNELS[s]]) for s in felt
    ]
    wirings = {(*stated.order, *stated.signs): stated}
    for lag in dict.fromkeys((0, best_lag(features, window.rows, is_free=True))):
        rows = np.flatnonzero(window.rows & np.roll(window.rows, -lag))
        rows = rows[(rows + lag >= 0) & (rows + lag < len(window.rows))]
        models: list[Model] = [
            (
                [(r[rows], effect) for r, effect in terms[s]],
                window.measured[:, CHANNELS[s]][rows + lag],
            )
            for s in felt
        ]
        for is_free in (False, True) if 2 * len(rows) > window.rows.sum() else ():
            for order, signs in likely_wirings(models, is_free):
                wirings.setdefault((*order, *signs), replace(stated, order=order, signs=signs))
            yield []
    remedies = []
    for wired in wirings.values():
        for scale in _scales(window, wired, terms, felt):
            scaled = replace(wired, scale=scale)
            zeros = [*scaled.with_usual_zeros(), scaled.centred(readings)]
            remedies += [remedy for remedy in zeros if remedy and _may_fit(remedy, readings)]
        yield []
    yield sorted(remedies, key=lambda remedy: complexity(remedy.mistakes()))


def _may_fit(remedy: LegRemedy, readings: Array) -> bool:
    return bool(remedy.mistakes()) and fits_stroke(remedy, readings, roughly=remedy.scale != 1)


def _is_felt(window: Window, sensor: int) -> bool:
    noise = np.linalg.norm(window.imu_noise[CHANNELS[sensor]])
    return bool(size(varying(window.measured[:, CHANNELS[sensor]][window.rows])) > _FELT * noise)


def _linear_model(window: Window) -> list[list[tuple[Array, Array]]]:
    """For small motions about home: each sensor's terms, along the IMU's stated axes."""
    config, home = window.config, window.config.geometry.home_pose
    shift, turn = np.split(np.linalg.pinv(leg_jacobian(config.geometry, home)).T, 2, axis=1)
    shift = shift + np.cross(turn, home.matrix @ config.imu.position)
    axes = home.matrix @ config.imu.pose_in_platform.matrix
    value = window.streams.low_pass(window.streams.readings * config.legs.scale)
    tilt = np.cross(turn, config.gravity)
    return [
        [(second_derivative(value, STEP), shift @ axes), (value, tilt @ axes)],
        [(derivative(value, STEP), turn @ axes)],
    ]


def _gain(window: Window, sensor: int, implied: Array) -> float:
    """The size of the sensor's signal over that of `implied`, for any mounting."""
    measured = window.measured[:, CHANNELS[sensor]][window.rows]
    gain = size(varying(measured)) / (size(varying(implied)) + 1e-300)
    gravity, level = np.linalg.norm(window.config.gravity), np.linalg.norm(measured.mean(axis=0))
    if sensor == 0 and gravity and level > 2 * size(varying(measured)):
        # Gravity gives the accelerometer's unit, though a bias makes it rough.
        gain *= 1.0 if 0.8 < level / gravity < 1.25 else gravity / level
    return float(gain)


def _scales(
    window: Window, remedy: LegRemedy, terms: list[list[tuple[Array, Array]]], felt: list[int]
) -> list[float]:
    """The legs' scales to try: 1, and the rough scale that would match each sensor."""
    scales, least = [1.0], _LEAST_SCALE[window.config.legs.source]
    for sensor in reversed(felt):
        parts = [
            (r[window.rows][:, remedy.order] * remedy.signs) @ effect for r, effect in terms[sensor]
        ]
        scale = _gain(window, sensor, np.sum(parts, axis=0))
        if 1e-12 < scale < 1e6 and not any(1 / least < scale / other < least for other in scales):
            scales.append(scale)
    return scales


def rescaled(expected: Expected) -> LegRemedy:
    """Refine the legs' scale with the exact kinematics, from the sensor that fits better."""
    window = expected.window
    gains = [_gain(window, s, expected.values[expected.rows][:, CHANNELS[s]]) for s in range(2)]
    return _scaled(expected, min(gains, key=lambda gain: abs(np.log(gain + 1e-300))))


def refined(fit: ImuFit) -> tuple[LegRemedy, bool]:
    """One Gauss-Newton step of the legs' scale, and whether the data accept their zero."""
    pairing, expected = fit.pairing, fit.pairing.expected
    travel = expected.remedy.travel(expected.window.streams.readings)
    errors = np.stack([travel - np.median(travel, axis=0), np.ones_like(travel)], axis=-1)
    effects = leg_error_effects(pairing, fit.remedy.turn, errors)
    signals = np.repeat([agreement.signal for agreement in fit.agreements], 3)
    residual = (np.hstack([agreement.residual for agreement in fit.agreements]) / signals).ravel()
    slopes = derivative(expected.window.measured, STEP)[pairing.rows + pairing.lag]
    delays = (slopes[:, fit.remedy.order] * fit.remedy.factors)[:, :, None] * np.eye(6)
    columns = np.concatenate([effects, delays], axis=2) / signals[:, None]
    columns = (columns - columns.mean(axis=0)).reshape(-1, 8)
    without_zero = np.delete(columns, 1, axis=1)
    steps = [np.linalg.lstsq(c, residual, rcond=1e-8)[0] for c in (without_zero, columns)]
    held, free = (
        np.sum((residual - c @ step) ** 2) / len(pairing.rows) / 2
        for c, step in zip((without_zero, columns), steps, strict=True)
    )
    accepts_zero = expected.remedy.is_centred or held - free < max(_WRONG_ZERO**2, free)
    step = steps[1] if expected.remedy.is_centred else steps[0]
    return _scaled(expected, 1 + float(np.clip(step[0], -0.5, 0.5))), bool(accepts_zero)


def leg_error_effects(pairing: Pairing, turn: Array | None, errors: Array) -> Array:
    """(rows, 6, k): how the IMU's readings change with these errors of the legs, (n, 6, k)."""
    window = pairing.expected.window
    imu, gravity = window.config.imu, window.config.gravity
    axes = imu.pose_in_platform.matrix @ (np.eye(3) if turn is None else turn)
    response = pairing.expected.motion.response(errors, imu.position, gravity)
    return np.kron(np.eye(2), axes.T) @ window.streams.low_pass(response)[pairing.rows]


def _scaled(expected: Expected, gain: float) -> LegRemedy:
    remedy = replace(expected.remedy, scale=expected.remedy.scale * gain)
    centred = remedy.is_centred and remedy.centred(expected.window.streams.readings)
    return centred or remedy
