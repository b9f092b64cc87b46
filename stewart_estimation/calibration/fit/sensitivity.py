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
ALL_LEGS = slice(0, 6)
_NUDGE = 1e-3  # of a value's prior deviation, for a finite difference


def _nudged(prediction: Prediction, places: Array, sizes: Array) -> Prediction:
    values = prediction.machine.values.copy()
    values[places] += sizes
    return replace(prediction, machine=Machine(prediction.machine.config, values))


def leg_changes(
    prediction: Prediction, term: Term, active: Array
) -> Iterator[tuple[int, Array, slice]]:
    """For each value: its place, the derivative of some legs' coordinates, and which legs.

    The derivative has a row for each of those legs and a column for each time.
    """
    if term.name == "leg_delays" and active[PLACES[term.name]].any():
        rates = signals.derivative(prediction.unloaded, STEP).T
        for place, shares in zip(PLACES[term.name], np.eye(6) - 1 / 6, strict=True):
            yield place, shares[:, None] * rates, ALL_LEGS
        return
    nudges = _NUDGE * terms.priors(prediction.machine.config)
    # The legs' errors are independent, so one difference serves a value of all six.
    for places in PLACES[term.name].reshape(6 if term.per_leg else 1, -1).T:
        if not active[places].any():
            continue
        other = _nudged(prediction, places, nudges[places])
        if term.part is Part.READINGS:
            change = other.unloaded - prediction.unloaded
        elif term.part is Part.FLEX:
            change = prediction.flex - other.flex
        else:
            geometry = other.machine.geometry
            after = geometry.readings_of(nearest_coordinates(geometry, prediction.motion.poses))
            change = prediction.readings_of_poses - after
        change = np.ascontiguousarray((change / nudges[places]).T)
        if term.per_leg:
            for leg, place in enumerate(places):
                yield place, change[leg : leg + 1], slice(leg, leg + 1)
        else:
            yield places[0], change, ALL_LEGS


def imu_changes(prediction: Prediction, term: Term, true: Array) -> Array:
    """(n, 6, values of the term): the derivative of what is expected less what is measured.

    `true` is the best estimate of what a noiseless IMU would read.
    """
    places = PLACES[term.name]
    if term.part in (Part.IMU, Part.BASE):
        nudges = 1e-3 * _NUDGE * terms.priors(prediction.machine.config)
        changes_felt = term.part is Part.BASE or term.name in ("position", "tilt")
        others = []
        for place in places:
            other = _nudged(prediction, place, nudges[place])
            felt = other.felt_in(prediction.motion) if changes_felt else prediction.felt
            others.append(felt @ other.machine.sensitivity.T)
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


class Response:
    """`PlatformMotion.response`, laid out for the hundreds of columns of a Jacobian.

    Every signal here has a column for each time, and the matrices have the time as their last axis.
    """

    def __init__(self, prediction: Prediction) -> None:
        machine, motion = prediction.machine, prediction.motion
        self._machine, self._sensitivity = machine, machine.sensitivity
        to_pose = motion.inverse_jacobians
        arms = rotation.skew(motion.matrices @ machine.imu.position)
        to_imu = np.concatenate([to_pose[:, :3] - arms @ to_pose[:, 3:], to_pose[:, 3:]], axis=1)
        self._to_imu = _time_last(to_imu)  # from the legs to the IMU's shift and turn, in base_link
        self._to_platform = _time_last(np.swapaxes(motion.matrices, 1, 2))
        self._force = np.ascontiguousarray(prediction.felt[:, :3].T)

    def to_legs(self, changes: Array, legs: slice = ALL_LEGS) -> Array:
        """(6, n): what the IMU's channels make of these changes of some legs' coordinates."""
        moved = _times(self._to_imu[:, legs], changes)
        acceleration = signals.second_derivative(moved[:3].T, STEP).T
        rate = signals.derivative(moved[3:].T, STEP).T
        force, rate, turn = (_times(self._to_platform, v) for v in (acceleration, rate, moved[3:]))
        force += np.cross(self._force, turn, axis=0)
        return self._sensitivity @ np.vstack([force, rate])

    def flex_from(self, changes: Array) -> Array:
        """The loads come from the IMU, so a change of its channels moves the legs too: by this.

        Near a resonance, the effect of that is as large as the change itself.
        """
        machine = self._machine
        felt = np.linalg.inv(self._sensitivity) @ changes
        felt[3:] = signals.derivative(felt[3:].T, STEP).T
        # The wrench about the IMU, since that is where `_to_imu` leads.
        lever = np.eye(6)
        lever[:3, 3:] = rotation.skew(machine.imu.position)
        wrench = lever.T @ mass_matrix(machine.flex_numbers) @ lever @ felt
        to_base = np.swapaxes(self._to_platform, 0, 1)
        wrench = np.vstack([_times(to_base, wrench[:3]), _times(to_base, wrench[3:])])
        flex = machine.flex_shares[:, None] * _times(np.swapaxes(self._to_imu, 0, 1), wrench)
        lag = machine.legs.flex_time_constant
        return lagged(flex.T, lag, STEP).T if lag else flex


def _time_last(matrices: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(matrices, 0, -1))


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijn,jn->in", matrices, vectors)
