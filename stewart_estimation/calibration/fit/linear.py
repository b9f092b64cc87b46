"""Weighted least squares between the IMU's spectrum and the one that the legs predict.

Twice-differentiated legs are precise at low frequencies and useless at high ones, and an IMU drifts
at the lowest. Weighting each bin by the residual's own spectrum suits any pair of sensors, and
needs no noise figures.
"""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.sensitivity import (
    LEG_PARTS,
    Response,
    imu_changes,
    leg_changes,
)
from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.terms import COUNT, PLACES, TERMS, Part
from stewart_estimation.calibration.fit.window import Window
from stewart_estimation.numerics.arrays import Array

BLOCKS = 20  # stretches of time, whose scatter shows errors that come with the motion
SPARSE = 23  # the legs' derivatives are kept at every so many times
# These terms also show at frequencies where the platform does not move, so they use every bin.
# All other terms use the same bins as each other. Otherwise two terms with the same effect would
# seem distinguishable.
_BROADBAND = terms.mask("backlash", "periodic", "second_harmonic")
# Moving all joints of a plate has the same effect as these terms. The joints' derivatives ignore
# the loads, so these must too, or the fit would seem to tell the two apart.
_MOUNTING_AND_TILT = ("turn", "position", "tilt")
_OF_LEGS = terms.of_parts(*LEG_PARTS)
_OF_TIMING = terms.of_parts(Part.TIMING)
_OF_BASE = terms.of_parts(Part.BASE) & ~terms.mask("base_mean")
_OF_ONE_CHANNEL = ("channel_delays", "imu_scale")


@dataclass(frozen=True, eq=False)
class Jacobian:
    active: Array
    spectra: Array  # (COUNT, 6, bins), of the expected channels
    legs: Array  # (COUNT, 6, times), of the coordinates at every `SPARSE` time


def jacobian(compared: Spectra, active: Array) -> Jacobian:
    """Made from `Spectra.true`, since noise shared with the residual would bias the fit."""
    prediction, window, true = compared.prediction, compared.window, compared.true
    loaded = prediction.with_loads(true) if active[PLACES["flex"]].any() else prediction
    response, has_flex = Response(prediction), prediction.flex.any()
    # Single precision halves the fit's largest array. The sums over it are in double precision.
    spectra = np.zeros((COUNT, 6, len(window.hertz)), dtype=np.complex64)
    legs = np.zeros((COUNT, 6, len(window.usable[::SPARSE])))
    for term in TERMS.values():
        if term.part in LEG_PARTS:
            source = loaded if term.part is Part.FLEX else prediction
            for place, change, which in leg_changes(source, term, active):
                spectra[place] = window.spectra_of_rows(response.to_legs(change, which))
                legs[place, which] = change[:, ::SPARSE]
        elif active[PLACES[term.name]].any():
            changes = np.ascontiguousarray(imu_changes(prediction, term, true).T)
            in_loads = term.part is not Part.BASE and term.name not in (
                "filter_shape",
                *_MOUNTING_AND_TILT,
            )
            for place, change in zip(PLACES[term.name], changes, strict=True):
                if has_flex and in_loads:
                    change = change + response.to_legs(response.flex_from(change))
                spectra[place] = window.spectra_of_rows(change)
    return Jacobian(active, spectra, legs)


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

    def with_zero(self, combination: Array, stddev: float) -> "NormalEquations":
        """With one more equation: `combination` · values is 0, to within `stddev`."""
        row = combination / stddev
        information = self.information + np.outer(row, row)
        gradient = self.gradient - row * (row @ self.values)
        return replace(self, information=information, gradient=gradient)

    def solution(self, active: Array, held: Array | None = None) -> Array:
        """The best values, if those that are not `active` are zero, or as in `held`."""
        start = np.where(active, self.values, 0.0 if held is None else held)
        pull = self.gradient - self.information @ (start - self.values) - start / self.prior**2
        return start + self.covariance(active) @ pull


@dataclass(frozen=True, eq=False)
class Rows:
    """The weighted equations: one for each channel and bin. Arrays of them are (6, bins)."""

    window: Window
    derivatives: Array  # `Jacobian.spectra`
    weight: Array  # one over the residual's usual size
    used: Array  # (COUNT, 6, bins): which equations each value may draw on
    residual: Array  # weighted

    def matrix(self) -> Array:
        """The weighted Jacobian, with a row for each value. It is too large to keep."""
        matrix = np.multiply(self.derivatives, np.sqrt(2) * self.weight, dtype=complex)
        matrix *= self.used
        return matrix.reshape(COUNT, -1).view(float)

    def normal_equations(self, values: Array, prior: Array) -> NormalEquations:
        matrix = self.matrix()
        return NormalEquations(values, prior, matrix @ matrix.T, matrix @ as_real(self.residual))

    def gradient_parts(self) -> list[Array]:
        """The gradient split by frequency, and split by time: a row for each part."""
        matrix, residual = self.matrix(), as_real(self.residual)
        by_bin = np.einsum("pck,ck->kp", matrix.reshape(COUNT, 6, -1), residual.reshape(6, -1))
        pieces = [as_real(piece.T) for piece in self.window.pieces(self.residual.T, BLOCKS)]
        return [np.add.reduceat(by_bin, np.arange(0, len(by_bin), 8)), np.array(pieces) @ matrix.T]


def as_real(spectra: Array) -> Array:
    """(..., 6, bins) with the real and imaginary parts along one axis, each of variance 1."""
    return np.ascontiguousarray(np.sqrt(2) * spectra).reshape(*spectra.shape[:-2], -1).view(float)


def weighted(spectra: Spectra, derivatives: Jacobian, agreed: bool, crosstalk: float = 0.0) -> Rows:
    """The equations of the bins that hold motion.

    The Jacobian is made from the legs. In a bin with only their noise, that noise would count as
    motion: a platform at rest would give a confident result, and every gain would come out too low.
    With `agreed`, the IMU must show the motion too. That needs a fit that is nearly converged.
    """
    sensors = np.linalg.norm(spectra.felt.reshape(-1, 2, 3), axis=2)
    weight = 1 / np.sqrt(spectra.power + (crosstalk * np.repeat(sensors, 3, axis=1)) ** 2)
    moving = spectra.agreed if agreed else spectra.moving
    used = moving.T | (_BROADBAND & moving.any())[:, None, None]
    # Where the platform moves without turning, a term of the legs must not make it turn.
    used[_OF_LEGS, 3:] |= moving[:, 0] & ~spectra.moving[:, 3]
    if spectra.window.recording.commands:  # a servo's model has no noise, but is only roughly true
        used[:] = spectra.slow.T & moving.any()
    own = (np.abs(spectra.expected) ** 2 > spectra.floor).any(axis=0)
    for name in _OF_ONE_CHANNEL:  # these need motion in that very channel
        used[PLACES[name][~own]] = False
    used[_OF_BASE] &= spectra.base_moving
    used[np.ix_(_OF_TIMING, ~own)] = False
    return Rows(spectra.window, derivatives.spectra, weight.T, used, (spectra.residual * weight).T)
