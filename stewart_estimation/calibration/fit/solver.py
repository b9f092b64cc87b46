"""Gauss-Newton on the unknowns, with the times at which a sensor failed left out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.linear import (
    SPARSE,
    Jacobian,
    NormalEquations,
    Rows,
    jacobian,
    weighted,
)
from stewart_estimation.calibration.fit.model import Machine, Prediction
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.window import Window
from stewart_estimation.numerics.arrays import Array

MEAN_SCALE = terms.vector({"leg_scale": 1 / 6})
_USUAL_MEAN_SCALE = 3e-4  # the error of a rolled screw's lead
_FAULT = 5.0  # times the usual residual power
_CROSSTALK = 0.003  # of the motion
_ITERATIONS = 10
_FAULT_ROUNDS = 5
# The longest step that is still nearly linear. For a delay, that is a small part of a period.
_LONGEST_STEP = terms.vector(
    {"delay": 0.04, "channel_delays": 0.04, "servo_delay": 0.04, "servo_lag": 0.04, "turn": 0.3},
    others=np.inf,
)
_STALE = 10.0  # standard deviations of a step, after which the Jacobian is worked out anew


@dataclass(frozen=True, eq=False)
class Fit:
    prediction: Prediction
    window: Window
    prior: Array
    active: Array  # the values that are free
    agreed: bool = False  # see `weighted`
    stale: Jacobian | None = None  # from nearby values, and reused to save time
    holds_mean_scale: bool = False  # see `selection.with_mean_scale_judged`

    @property
    def machine(self) -> Machine:
        return self.prediction.machine

    @cached_property
    def spectra(self) -> Spectra:
        return Spectra(self.prediction, self.window)

    @cached_property
    def jacobian(self) -> Jacobian:
        if self.stale is not None and not (self.active & ~self.stale.active).any():
            return self.stale
        return jacobian(self.spectra, self.active)

    @cached_property
    def rows(self) -> Rows:
        return weighted(self.spectra, self.jacobian, self.agreed)

    @cached_property
    def equations(self) -> NormalEquations:
        equations = self.rows.normal_equations(self.machine.values, self.prior)
        if self.holds_mean_scale:
            return equations.with_zero(MEAN_SCALE, _USUAL_MEAN_SCALE)
        return equations

    @cached_property
    def scatter(self) -> list[Array]:
        """Three estimates of the gradient's covariance: from the weights, and from its parts.

        The last two (sandwich estimates) see errors that come with the motion, as a real IMU's do.
        """
        fade = self.window.fade
        overlap = np.mean(fade**4) / np.mean(fade**2) ** 2  # of neighbouring bins
        parts = self.rows.gradient_parts()
        held = np.outer(MEAN_SCALE, MEAN_SCALE) * self.holds_mean_scale / _USUAL_MEAN_SCALE**2
        return [overlap * self.equations.information, *(part.T @ part + held for part in parts)]

    @cached_property
    def leg_moments(self) -> Array:
        """(6, COUNT, COUNT): a change d of the values moves each leg by √(d · this · d), RMS."""
        derivatives = np.swapaxes(self.jacobian.legs[..., self.window.usable[::SPARSE]], 0, 1)
        return derivatives @ np.swapaxes(derivatives, 1, 2) / derivatives.shape[-1]

    @cached_property
    def leg_means(self) -> Array:
        """(6, COUNT): a change d of the values moves each leg by this · d, on average."""
        return self.jacobian.legs[..., self.window.usable[::SPARSE]].mean(axis=2).T

    def covariances(self, active: Array) -> list[Array]:
        """Of the values, by each estimate of `scatter`, if only these were free."""
        plain = self.equations.covariance(active)
        from_prior = (plain / self.prior**2) @ plain
        return [plain @ scatter @ plain + from_prior for scatter in self.scatter]

    def stddev(self, active: Array) -> Array:
        return np.sqrt(np.max([np.diag(c) for c in self.covariances(active)], axis=0))

    def stddev_with_crosstalk(self, active: Array) -> Array:
        """As `stddev`, but motion that may have leaked from another axis does not count."""
        rows = weighted(self.spectra, self.jacobian, self.agreed, _CROSSTALK)
        equations = rows.normal_equations(self.machine.values, self.prior)
        return np.sqrt(np.diag(equations.covariance(active)))

    def at(self, values: Array, active: Array | None = None) -> "Fit":
        """The fit at other values, with the loads computed for those."""
        prediction = self.prediction.changed(values)
        if prediction.regressor is not None:
            prediction = prediction.with_loads()
        active = self.active if active is None else active
        return replace(self, prediction=prediction, active=active, stale=None)

    def within(self, usable: Array) -> "Fit":
        return replace(self, window=Window(self.window.recording, usable), stale=None)


def bounded_solution(fit: Fit, active: Array, held: Array) -> Array:
    """The linearised fit's best values, with those that would be impossible at their bounds."""
    lowest, free = terms.lowest(fit.machine.config), active.copy()
    while (below := free & ((values := fit.equations.solution(free, held)) < lowest)).any():
        free, held = free & ~below, np.where(below, lowest, held)
    return values


def converged(fit: Fit, tolerance: float = 0.05, steps: int = _ITERATIONS) -> Fit:
    """Until no step is over `tolerance` standard deviations. What is not active stays as it is."""
    for _ in range(steps):
        values, active = fit.machine.values, fit.active
        step = bounded_solution(fit, active, values) - values
        stddev = np.sqrt(np.diag(fit.equations.covariance(active)))
        length = np.max(np.abs(step[active]) / stddev[active], initial=0.0)
        if length < tolerance:
            break
        stale = fit.jacobian if length < _STALE else None
        step /= max(1.0, np.max(np.abs(step) / _LONGEST_STEP))
        fit = replace(fit.at(values + step), stale=stale)
    return fit


def without_faults(fit: Fit, tolerance: float = 0.05, rounds: int = _FAULT_ROUNDS) -> Fit:
    """Converged on the times at which all sensors work."""
    for _ in range(rounds):
        usable = fit.prediction.valid & ~_faulty(fit)
        if np.sum(usable != fit.window.usable) <= 2 and not (fit.window.usable & ~usable).any():
            break
        fit = converged(fit.within(usable), tolerance)
    return converged(fit, tolerance)


def _faulty(fit: Fit) -> Array:
    """The times at which the residual stands out, as with a frozen leg or a saturated IMU."""
    whole, half_second = fit.within(fit.prediction.valid), round(0.5 / STEP)
    window, spectra = whole.window, whole.spectra
    power = np.mean(window.signal(spectra.residual / np.sqrt(fit.spectra.power)) ** 2, axis=1)
    power = uniform_filter1d(power, half_second)
    # A real IMU errs more in motion, so the reference is a median weighted by the motion.
    activity = np.sum(window.signal(spectra.residual + spectra.expected)[:, :3] ** 2, axis=1)
    activity = np.sqrt(np.abs(uniform_filter1d(activity, half_second)))
    order = np.argsort(power)
    share = np.cumsum(activity[order])
    typical = power[order][np.searchsorted(share, share[-1] / 2)]
    return maximum_filter1d(power > _FAULT * typical, half_second // 2)
