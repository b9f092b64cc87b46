"""Choosing the form of the backlash. The forms are separate models, so each is tried."""

from dataclasses import replace
from typing import Any

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.linear import as_real
from stewart_estimation.calibration.fit.sensitivity import Response
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.calibration.machine.flex import has_payload, payload_keys
from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array

# The transitions that are tried: for travel over the backlash, else over the usual rate or load.
_TRANSITIONS = {"travel": (0.05, 0.2, 1.5), "rate": (0.003, 0.03, 0.1, 0.3), "load": (0.01, 0.1)}
_WIDER = (1.0, 2.5, 6.0)  # times the size that was found so far
_REVERSED = 0.02  # of the time
_CLEARLY_BETTER = 50.0  # the fall in χ² for which the config's form is given up


def leg_noise(fit: Fit) -> Array:
    """For each leg, the standard deviation of one reading."""
    return np.array([c.noise_density / np.sqrt(c.interval) for c in fit.window.recording.legs])


def with_best_form(fit: Fit) -> Fit:
    """The fit with the form and sizes that leave the smallest residual. It is not converged."""
    machine, own = fit.machine, PLACES["backlash"]
    size = machine.legs.backlash
    size = np.where(np.abs(size) > leg_noise(fit), size, leg_noise(fit))

    def coordinates(config: Config, backlash: Array) -> Array:
        values = machine.values.copy()
        values[own] = backlash - config.legs.backlash
        return fit.prediction.changed(values, config).unloaded

    response = Response(fit.prediction)

    def rows(changes: Array, legs: slice) -> Array:
        spectra = fit.window.spectra_of_rows(response.to_legs(changes.T[legs], legs))
        return as_real(spectra * fit.rows.weight)

    tight = coordinates(machine.config, np.zeros(6))
    residual = as_real(fit.rows.residual) + rows(fit.prediction.unloaded - tight, slice(0, 6))
    others = fit.active & ~terms.mask("backlash")
    covariance, jacobian = fit.equations.covariance(others), fit.rows.matrix()
    # Taking up a large backlash lasts long in slow motion, and a fit from zero stops short of it.
    trials = [(machine.config, factor * size) for factor in _WIDER]
    best = -np.inf
    for config, width in trials + [(other, size) for other in _other_forms(fit, size)]:
        changes = (coordinates(config, width) - tight) / width
        columns = np.array([rows(changes, slice(leg, leg + 1)) for leg in range(6)])
        # Only what the other terms cannot mimic tells the forms apart.
        own_part = columns - columns @ jacobian.T @ covariance @ jacobian
        pull = own_part @ residual
        sizes = np.linalg.solve(own_part @ columns.T + np.diag(fit.prior[own] ** -2.0), pull)
        gain = sizes @ pull + _CLEARLY_BETTER * (config is machine.config)
        if gain > best:
            best, chosen, values = gain, config, machine.values.copy()
            values[own], is_wider = sizes - config.legs.backlash, (width != size).any()
    if chosen is machine.config and not is_wider:
        return fit
    return replace(fit, prediction=fit.prediction.changed(values, chosen), stale=None)


def _other_forms(fit: Fit, size: Array) -> list[Config]:
    config, prediction, usable = fit.machine.config, fit.prediction, fit.window.usable
    payload: dict[str, Any] = {}
    if not has_payload(config):
        payload = payload_keys(fit.machine)
    loads = prediction.changed(fit.machine.values, config.updated(payload)).loads
    rates = np.gradient(prediction.unloaded, prediction.recording.times, axis=0)
    usual = {"travel": np.abs(size), "rate": rates[usable].std(), "load": np.abs(loads).mean()}
    forms = [{"legs.backlash_follows": "travel", "legs.backlash_transition": 0.0}]
    pushing = np.mean(loads[usable] > 0, axis=0)
    for follows, shares in _TRANSITIONS.items():
        if follows == "load" and np.minimum(pushing, 1 - pushing).min() < _REVERSED:
            continue  # a leg whose load never reverses would get any backlash as an offset
        form = {"legs.backlash_follows": follows, **(payload if follows == "load" else {})}
        forms += [form | {"legs.backlash_transition": share * usual[follows]} for share in shares]
    return [config.updated(form) for form in forms]
