"""How each unknown changes the legs' coordinates, and what the IMU is expected to read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.model import Machine, Prediction
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.terms import PLACES, Part, Term
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.estimation.comparison.leg_history import lagged
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.loads import mass_matrix
from stewart_estimation.numerics import rotation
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
        to_legs = np.eye(6) if term.per_leg else np.ones((6, 1))
        yield places, change[..., None] * to_legs / nudges[places]


def imu_changes(prediction: Prediction, term: Term, true: Array) -> Array:
    """(n, 6, values of the term): the derivative of what is expected less what is measured.

    `true` is the best estimate of what a noiseless IMU would read.
    """
    places = PLACES[term.name]
    if term.part is Part.IMU:
        nudges = 1e-3 * _NUDGE * terms.priors(prediction.machine.config)
        machines = [_nudged(prediction, place, nudges[place]).machine for place in places]
        felt = (prediction.motion.felt_at(m.imu.position, m.gravity) for m in machines)
        others = [f @ m.sensitivity.T for f, m in zip(felt, machines, strict=True)]
        now = prediction.felt @ prediction.machine.sensitivity.T
        return (np.stack(others, axis=-1) - now[..., None]) / nudges[places]
    if term.name in ("delay", "channel_delays", "drift"):
        late = -signals.derivative(true, STEP)[..., None]
        if term.name == "drift":
            return late * prediction.elapsed[:, None, None]
        return late if term.name == "delay" else late * np.eye(6)
    bend = signals.second_derivative(true, STEP)[..., None]
    if term.name == "filter_shape":
        higher = signals.derivative(bend, STEP), signals.second_derivative(bend, STEP)
        return np.concatenate(higher, axis=-1)
    return bend if term.name == "droop" else bend * np.repeat([0, 1], 3)[:, None]


def flex_changes(prediction: Prediction, changes: Array) -> Array:
    """The loads come from the IMU, so `imu_changes` move the legs too: by this, (n, 6, k).

    Near a resonance that is as large as the change itself.
    """
    machine, motion = prediction.machine, prediction.motion
    felt = np.linalg.inv(machine.sensitivity) @ changes
    turning = signals.derivative(felt[:, 3:], STEP)
    force = felt[:, :3] + rotation.skew(machine.imu.position) @ turning
    wrench = mass_matrix(machine.flex_numbers) @ np.concatenate([force, turning], axis=1)
    in_base = (motion.matrices[:, None] @ wrench.reshape(len(wrench), 2, 3, -1)).reshape(felt.shape)
    flex = machine.flex_shares[:, None] * (np.swapaxes(motion.inverse_jacobians, 1, 2) @ in_base)
    lag = machine.legs.flex_time_constant
    return lagged(flex.reshape(len(flex), -1), lag, STEP).reshape(flex.shape)


def response(prediction: Prediction, changes: Array) -> Array:
    """What the IMU's channels make of these changes of the coordinates, (n, 6, k)."""
    machine = prediction.machine
    felt = prediction.motion.response(changes, machine.imu.position, machine.gravity)
    return machine.sensitivity @ felt
