"""The legs' sensors and their errors, or the servos that stand in for sensors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.leg_errors import BACKLASH_FOLLOWS, LegParameters, wavenumber
from stewart_estimation.numerics.arrays import Array

_COORDINATE = "m or rad"
_STEEPEST = 0.5  # slope of a periodic error; at 1, two readings would stand for one coordinate
# Of the platform's radius. A platform of 1 m that rings at 22 Hz on its legs sags by this much.
_UNCALIBRATED_ERROR = 5e-4


def _allowance(config: Any) -> Array:
    """For the sag, backlash and screw error of legs that nobody has calibrated."""
    geometry = config.geometry
    return np.minimum(_UNCALIBRATED_ERROR * geometry.size / geometry.metres_per_unit, 1.0)


def _each(default: float, description: str, unit: str = _COORDINATE, **bounds: float) -> Any:
    return parameter(float, default, description, unit=unit, shape=(6,), one_for_all=True, **bounds)


@dataclass(frozen=True, eq=False, kw_only=True)
class LegsConfig(Section, LegParameters):
    source: str = parameter(
        str,
        "sensor",
        "With command, the legs report nothing, and the servo keys predict them from their "
        "commands.",
        choices=("sensor", "command"),
    )
    stddev: Array = _each(
        1.0e-5,
        "Noise of one reading.",
        above=0.0,
        at_most=1.0,
    )
    time_stddev: float = parameter(
        float,
        0.0,
        "Jitter of each leg's stamp.",
        unit="s",
        at_least=0.0,
        at_most=1.0,
    )
    delay: Array = _each(
        0.0, "A reading stamped t shows the leg at t - delay.", "s", at_least=0.0, at_most=0.2
    )
    scale: Array = _each(
        1.0,
        "The coordinate is geometry.leg_offset plus this times the reading.",
        "",
        at_least=1e-9,
        at_most=1e3,
    )
    screw_lead: Array = _each(
        0.0,
        "The reading's change in one turn of the screw.",
        at_least=0.0,
    )
    periodic_error: Array = parameter(
        float,
        0.0,
        "For each leg, the amplitudes of sin φ, cos φ, sin 2φ and cos 2φ to add to the reading. φ "
        "is the screw's angle.",
        unit=_COORDINATE,
        shape=(6, 4),
        one_for_all=True,
    )
    backlash: Array = _each(
        0.0,
        "The travel that the sensor reads at a reversal before the leg follows. Negative if the "
        "sensor follows late.",
        at_least=-1.0,
        at_most=1.0,
    )
    backlash_follows: str = parameter(
        str,
        "travel",
        "What takes a leg across its backlash: its travel since it reversed, the sign of its rate, "
        "or the sign of its load.",
        choices=BACKLASH_FOLLOWS,
    )
    backlash_transition: Array = _each(
        0.0,
        "The travel, rate or load from the middle of the backlash to its side. With 0, half the "
        "backlash for travel, and otherwise a sharp change.",
        "as backlash_follows",
        at_least=0.0,
    )
    flex: Array = _each(
        0.0,
        "The payload's mass divided by the leg's stiffness.",
        "s², or rad s²/m²",
        at_least=0.0,
        at_most=1e3,
    )
    flex_time_constant: float = parameter(
        float,
        0.0,
        "The legs' damping over their stiffness: how long flex lags its load.",
        unit="s",
        at_least=0.0,
        at_most=1.0,
    )
    payload_centre: Array = parameter(
        float,
        (0.0, 0.0, 0.0),
        "For flex: the centre of mass of all that the legs carry, in platform.",
        unit="m",
        shape=(3,),
    )
    payload_inertia: Array = parameter(
        float,
        0.0,
        "For flex: the inertia tensor about that centre over the mass, as xx, yy, zz, xy, xz, yz.",
        unit="m²",
        shape=(6,),
        one_for_all=True,
    )
    servo_delay: Array = _each(
        0.0, "From a command's stamp until the servo acts on it.", "s", at_least=0.0, at_most=1.0
    )
    servo_time_constant: Array = _each(
        0.0, "The servo's first-order lag.", "s", at_least=0.0, at_most=10.0
    )
    servo_gain: Array = _each(
        1.0, "The servo's travel from home over that commanded.", "", at_least=0.1, at_most=10.0
    )
    servo_dead_band: Array = _each(
        0.0, "How far the servo stays behind a slow command.", at_least=0.0, at_most=1.0
    )
    servo_dead_band_on: str = parameter(
        str,
        "error",
        "What the servo ignores within its dead band: its error, or a change of its command.",
        choices=("error", "command"),
    )
    model_error: Array = _each(
        0.0,
        "Standard deviation of the varying error that the keys above leave unexplained.",
        at_least=0.0,
        at_most=1.0,
    )
    model_error_time: float = parameter(
        float, 0.2, "The correlation time of model_error.", unit="s", above=0.0, at_most=1e4
    )
    accuracy: Array = parameter(
        float,
        None,
        "Standard deviation of each leg's constant error, such as its sag. It is added to the "
        "published covariance. Default: 0.5 mm for each metre of the platform's radius, until "
        "calibration measures it.",
        unit=_COORDINATE,
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=1.0,
        derive=_allowance,
    )

    def _check(self) -> None:
        if self.periodic_error[self.screw_lead == 0].any():
            raise ConfigError("periodic_error has no period; give legs.screw_lead too")
        slope = wavenumber(self) * (np.abs(self.periodic_error) @ (1, 1, 2, 2))
        if (slope > _STEEPEST * self.scale).any():
            raise ConfigError(
                "periodic_error is too large for legs.screw_lead; give both in the readings' unit"
            )
