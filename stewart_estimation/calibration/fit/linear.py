"""Weighted least squares between the IMU's spectrum and the one that the legs predict.

Twice-differentiated legs are precise at low frequencies and useless at high ones, and an IMU drifts
at the lowest. Weighting each bin by the residual's own spectrum suits any pair of sensors, and
needs no noise figures.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.sensitivity import (
    LEG_PARTS,
    flex_changes,
    imu_changes,
    leg_changes,
    response,
)
from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.terms import COUNT, PLACES, TERMS, Part
from stewart_estimation.calibration.fit.window import Window
from stewart_estimation.numerics.arrays import Array

BLOCKS = 20  # stretches of time, whose scatter shows errors that come with the motion
SPARSE = 7  # the legs' derivatives are kept at every so many times
# These leave their mark where the platform does not move, and the legs' noise is not part of it.
# All the rest share their bins, so that what one of them can mimic of another stays unknown.
_BROADBAND = terms.mask("backlash", "periodic", "second_harmonic")
# The joints' derivatives ignore the loads. So must these, or a frame's choice would seem to show.
_OF_FRAMES = ("turn", "position", "tilt")
_OF_ONE_CHANNEL = ("channel_delays", "imu_scale")


@dataclass(frozen=True, eq=False)
class Jacobian:
    active: Array
    spectra: Array  # (bins, 6, COUNT), of the expected channels
    legs: Array  # (times, 6, COUNT), of the coordinates at every `SPARSE` time
    at_poses: Array  # the same at the times of measured poses


def jacobian(compared: Spectra, active: Array, pose_rows: Array) -> Jacobian:
    """Noise that a derivative shares with the residual biases the fit, so these use `true`."""
    prediction, window, true = compared.prediction, compared.window, compared.true
    loaded = prediction.with_loads(true) if active[PLACES["flex"]].any() else prediction
    spectra = np.zeros((len(window.hertz), 6, COUNT), dtype=complex)
    legs = np.zeros((len(window.usable[::SPARSE]), 6, COUNT))
    at_poses = np.zeros((len(pose_rows), 6, COUNT))
    for term in TERMS.values():
        if term.part in LEG_PARTS:
            source = loaded if term.part is Part.FLEX else prediction
            for places, changes in leg_changes(source, term, active):
                spectra[..., places] = window.spectrum(response(prediction, changes))
                legs[..., places], at_poses[..., places] = changes[::SPARSE], changes[pose_rows]
        elif term.part is not Part.TRACKER and active[PLACES[term.name]].any():
            changes = imu_changes(prediction, term, true)
            if term.name not in ("filter_shape", *_OF_FRAMES) and prediction.flex.any():
                changes = changes + response(prediction, flex_changes(prediction, changes))
            spectra[..., PLACES[term.name]] = window.spectrum(changes)
    return Jacobian(active, spectra, legs, at_poses)


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """At `values`, the cost changes with a step d by d · information · d - 2 gradient · d."""

    values: Array
    prior: Array  # standard deviations about zero
    information: Array
    gradient: Array

    def covariance(self, active: Array) -> Array:
        """(COUNT, COUNT), with the values that are not `active` held."""
        prior, both = self.prior[active], np.ix_(active, active)
        scales = np.outer(prior, prior)
        scaled = self.information[both] * scales + np.eye(len(prior))
        norms = np.sqrt(np.outer(np.diag(scaled), np.diag(scaled)))
        sizes, vectors = np.linalg.eigh(scaled / norms)
        covariance = np.zeros((COUNT, COUNT))
        covariance[both] = (vectors / np.maximum(sizes, 1e-14)) @ vectors.T / norms * scales
        return covariance

    def solution(self, active: Array, held: Array | None = None) -> Array:
        """The best values, if those that are not `active` are zero, or as in `held`."""
        start = np.where(active, self.values, 0.0 if held is None else held)
        pull = self.gradient - self.information @ (start - self.values) - start / self.prior**2
        return start + self.covariance(active) @ pull


@dataclass(frozen=True, eq=False)
class Rows:
    """The Jacobian and the residual for each bin and channel, in units of the residual's size."""

    window: Window
    jacobian: Array
    residual: Array

    @cached_property
    def _real(self) -> Array:
        return real_rows(self.jacobian)

    def normal_equations(self, values: Array, prior: Array) -> NormalEquations:
        gradient = real_rows(self.residual) @ self._real
        return NormalEquations(values, prior, self._real.T @ self._real, gradient)

    def gradient_parts(self) -> list[Array]:
        """The gradient split by frequency, and split by time: a row for each part."""
        by_bin = 2 * np.einsum("kcp,kc->kp", self.jacobian, self.residual.conj()).real
        pieces = [real_rows(piece) for piece in self.window.pieces(self.residual, BLOCKS)]
        return [
            np.add.reduceat(by_bin, np.arange(0, len(by_bin), 4)),
            np.array(pieces) @ self._real,
        ]


def real_rows(spectra: Array) -> Array:
    """Bins, channels, and real and imaginary parts along one axis, each with a variance of 1."""
    rows = spectra.reshape(-1, *spectra.shape[2:])
    return np.sqrt(2) * np.concatenate([rows.real, rows.imag])


def weighted(spectra: Spectra, derivatives: Jacobian, agreed: bool, crosstalk: float = 0.0) -> Rows:
    """The Jacobian is made of leg data. Where that is only noise it would pass for excitation, give
    a platform at rest a confident result and shrink every gain, so such bins are left out.

    `agreed` leaves out the legs' errors too, which needs a fit that is near already.
    """
    sensors = np.linalg.norm(spectra.felt.reshape(-1, 2, 3), axis=2)
    weight = 1 / np.sqrt(spectra.power + (crosstalk * np.repeat(sensors, 3, axis=1)) ** 2)
    moving = spectra.agreed if agreed else spectra.moving
    used = moving[..., None] | _BROADBAND & moving.any()
    if spectra.window.recording.commands:  # a servo's model has no noise, but is only roughly true
        used = spectra.slow[..., None] & moving.any()
    rows = derivatives.spectra * (used * weight[..., None])
    own = (np.abs(spectra.expected) ** 2 > spectra.floor).any(axis=0)
    for name in _OF_ONE_CHANNEL:  # these need motion in that very channel
        rows[..., PLACES[name]] *= own
    return Rows(spectra.window, rows, spectra.residual * weight)
