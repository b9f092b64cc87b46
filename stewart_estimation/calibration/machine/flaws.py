"""Where the machine differs from its config: backlash and flex, or wear and another payload."""

from typing import Any

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.model import Machine
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.calibration.machine import keys
from stewart_estimation.calibration.machine.backlash import leg_noise
from stewart_estimation.calibration.machine.flex import payload_keys
from stewart_estimation.calibration.machine.result import shown
from stewart_estimation.config.machine import Config
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_CERTAIN = 4.0  # standard deviations
# Two fits of one machine differ by up to about half of this, since no model of a flaw is exact.
_LEAST_SHARE = 0.18
_LEAST_BACKLASH = 2e-5  # of the machine's size
_MASS = PLACES["flex"][0]
_CALIBRATE = "run stewart calibrate machine, or call the calibrator's ~/calibrate and ~/apply"


def _estimate(whole: Fit, kept: Array, name: str) -> tuple[Array, Array]:
    """All values and their standard deviations, if this term is free beside those `kept`."""
    active = kept | terms.mask(name) & whole.active
    return whole.equations.solution(active), whole.stddev(active)


def record_keys(config: Config, whole: Fit, fit: Fit) -> dict[str, Any]:
    """How well the backlash and the flex that `fit` writes are known, for a later comparison."""
    record, written = {}, fit.machine.values
    for name, places in (("backlash", PLACES["backlash"]), ("flex", _MASS)):
        if not np.any(whole.active[places]):
            continue
        values, stddev = _estimate(whole, fit.active, name)
        error = np.hypot(stddev[places], (values - written)[places])
        if (stored := getattr(config.calibration, f"{name}_stddev")) is not None:
            error = np.where(fit.active[places], error, np.minimum(error, stored))
        record[f"calibration.{name}_stddev"] = keys.rounded(error, 2)
    return record


def flaws(config: Config, whole: Fit, kept: Array) -> list[Finding]:
    """`whole` has every term free, and the data supports those that are `kept`."""
    if config.legs.source == "command":  # a servo's model is too rough to name these
        return []
    messages = _backlash(config, whole, kept) | _flex(config, whole, kept)
    return [Finding(Level.WARN, code, message) for code, message in messages.items()]


def _backlash(config: Config, whole: Fit, kept: Array) -> dict[str, str]:
    geometry, places, old = config.geometry, PLACES["backlash"], np.abs(config.legs.backlash)
    values, stddev = _estimate(whole, kept, "backlash")
    new, stddev = np.abs(config.legs.backlash + values[places]), stddev[places]
    is_calibrated, stored = keys.is_calibrated(config), config.calibration.backlash_stddev
    if is_calibrated:
        stddev = np.hypot(stddev, stddev if stored is None else stored)
    least = np.maximum(_LEAST_BACKLASH * geometry.size / geometry.metres_per_unit, leg_noise(whole))
    is_larger = new - old > np.max([_CERTAIN * stddev, _LEAST_SHARE * old, least], axis=0)
    if not len(legs := np.flatnonzero(is_larger & kept[places])):
        return {}
    names, unit = geometry.leg_names, geometry.unit
    if not is_calibrated:
        sizes = ", ".join(f"{shown(new[leg], unit)} in {names[leg]}" for leg in legs)
        return {"backlash": f"there is backlash of {sizes}; to correct for it, {_CALIBRATE}"}
    growth = ", ".join(
        f"{names[leg]} from {shown(old[leg], unit)} to {shown(new[leg], unit)}" for leg in legs
    )
    return {
        "backlash_grown": f"backlash has grown since the calibration: {growth}; look for wear or "
        f"a loose part, then {_CALIBRATE}"
    }


def _flex(config: Config, whole: Fit, kept: Array) -> dict[str, str]:
    if not whole.active[_MASS]:
        return {}
    values, stddevs = _estimate(whole, kept, "flex")
    old, change, stddev = config.legs.flex.mean(), values[_MASS], stddevs[_MASS]
    if keys.is_calibrated(config):
        stddev = np.hypot(stddev, config.calibration.flex_stddev or stddev)
    if abs(change) < max(_CERTAIN * stddev, _LEAST_SHARE * old):
        return {}
    if old:
        share, word = abs(change) / old, "heavier" if change > 0 else "lighter"
        return {
            "payload_changed": f"the payload is {min(share, 1) if change < 0 else share:.0%} "
            f"{word} than at the calibration, unless the legs' stiffness has changed, so the "
            f"correction for sag is wrong; {_CALIBRATE}"
        }
    if not kept[_MASS]:
        return {}
    machine = Machine(config, values)
    flexing = config.updated({"legs.flex": max(change, 0.0), **payload_keys(machine)})
    sag = shown(float(np.abs(keys.sag(flexing)).mean()), config.geometry.unit)
    return {
        "flex": f"the legs flex: they give about {sag} under the payload's weight, which their "
        f"sensors do not see; to correct for it, {_CALIBRATE}"
    }
