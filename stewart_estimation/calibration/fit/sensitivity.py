"""How each unknown changes the legs' coordinates, and what the IMU is expected to read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.model import Machine, Prediction
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.terms import PLACES, Part, Term
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.numerics.arrays import Array

LEG_PARTS = (Part.READINGS, Part.FLEX, Part.JOINTS)
_NUDGE = 1e-3  # of a value's prior deviation, for a finite difference


def _nudged(prediction: Prediction, places: Array, sizes: Array) -> Prediction:
    values = prediction.machine.values.copy()
    values[places] += sizes
    return replace(prediction, machine=Machine(prediction.machine.config, values))


def leg_changes(prediction: Prediction, term: Term, active: Array) -> Iterator[tuple[Array, Array]]:
    """Places among the values, and (n, 6, places): each one's derivative of the coordinates.

    The legs' errors are independent, so one difference serves a value of all six.
    """
    nudges = _NUDGE * terms.priors(prediction.machine.config)
    for places in PLACES[term.name].reshape(6 if term.per_leg else 1, -1).T:
        if not active[places].any():
            continue
        other = _nudged(prediction, places, nudges[places])
        if term.part is Part.READINGS:
            change = other.unloaded - prediction.unloaded
        elif term.part is Part.FLEX:
            change = prediction.flex - other.flex
        else:
            geometries = prediction.machine.geometry, other.machine.geometry
            before, after = (
                g.readings_of(nearest_coordinates(g, prediction.motion.poses)) for g in geometries
            )
            change = before - after
        spread_out = np.eye(6) if term.per_leg else np.ones((6, 1))
        yield places, change[..., None] * spread_out / nudges[places]


def imu_changes(prediction: Prediction, term: Term) -> Array:
    """(n, 6, values of the term): the derivative of what is expected less what is measured."""
    expected, places = prediction.expected, PLACES[term.name]
    if term.part is Part.IMU:
        nudges = 1e-3 * _NUDGE * terms.priors(prediction.machine.config)
        machines = [_nudged(prediction, place, nudges[place]).machine for place in places]
        felt = (prediction.motion.felt_at(m.imu.position, m.gravity) for m in machines)
        others = [f @ m.sensitivity.T for f, m in zip(felt, machines, strict=True)]
        return (np.stack(others, axis=-1) - expected[..., None]) / nudges[places]
    # These act on the measured side, but the IMU's noise must stay out of the derivatives.
    if term.name in ("delay", "channel_delays", "drift"):
        late = -signals.derivative(expected, STEP)[..., None]
        if term.name == "drift":
            return late * prediction.elapsed[:, None, None]
        return late if term.name == "delay" else late * np.eye(6)
    bend = signals.second_derivative(expected, STEP)[..., None]
    if term.name == "filter_shape":
        higher = signals.derivative(bend, STEP), signals.second_derivative(bend, STEP)
        return np.concatenate(higher, axis=-1)
    return bend if term.name == "droop" else bend * np.repeat([0, 1], 3)[:, None]


def response(prediction: Prediction, changes: Array) -> Array:
    """What the IMU's channels make of these changes of the coordinates, (n, 6, k)."""
    machine = prediction.machine
    felt = prediction.motion.response(changes, machine.imu.position, machine.gravity)
    return machine.sensitivity @ felt
