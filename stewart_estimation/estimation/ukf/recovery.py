"""Starting the filter, and bringing it back to legs that are far from its prediction.

An update is linear about the prediction, so it fails if that is far off. The pose is then first
moved to where the forward kinematics puts it, as an iterated filter would move it.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.filter import Innovation
from stewart_estimation.estimation.ukf.measurements import Measurement, measure_errors
from stewart_estimation.estimation.ukf.mounting import Mounting, placed, platform_pose
from stewart_estimation.estimation.ukf.process import Transition
from stewart_estimation.estimation.ukf.state import (
    ATTITUDE,
    FORCE,
    POSE,
    POSITION,
    VELOCITY,
    Belief,
    State,
    difference,
)
from stewart_estimation.kinematics.forward import row_of, separation
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

RETRY_INTERVAL = 0.25  # s; a search for a pose that fails can outlast a sample
BUT_POSE = np.repeat([1e-3, 1.0], [6, 9])  # of the prior: a start anew at a pose that is known
_LOOSE = 20.0  # times the legs' noise, so that the update after an anchor counts them only once
_LOST_ATTITUDE = 0.2  # rad. Acceleration spoils the direction of gravity, so it counts only then.
_AMBIGUITY_SHOWN = 1.5  # s for which a warning about the first pose stands at least
_ZERO = (0.0, 0.0, 0.0)
_SAME_POSE = 0.1  # as `separation` measures it


def prior_stddevs(size: float) -> Array:
    """Of the motion and the biases (equation 20, whose 0.1 of a quaternion is 0.2 rad)."""
    return np.repeat([1.0, 0.2, max(1.0, size), 1.0, 0.1], 3)  # a large machine is fast


def first_belief(mounting: Mounting, size: float, pose: Pose, stddev: float) -> Belief:
    """At this pose, which legs with this noise in m gave, and with no idea of the velocity."""
    state = State(_ZERO, (0.0, 0.0, 0.0, 1.0), _ZERO, np.zeros(0))
    stddevs = prior_stddevs(size)[:9]
    stddevs[POSE] = np.minimum(stddevs[POSE], _loosely(stddev, size))
    return Belief(placed(mounting, state, pose), np.diag(stddevs**2))


def at_rest(belief: Belief, size: float) -> Transition:
    """After a long silence: at rest where it was, and as uncertain of that as at the start."""
    jacobian, variances = np.eye(len(belief.covariance)), np.zeros(len(belief.covariance))
    jacobian[VELOCITY], variances[:9] = 0.0, prior_stddevs(size)[:9] ** 2
    return Transition(belief.state._replace(velocity=_ZERO), jacobian, np.diag(variances))


def largest_miss(innovation: Innovation, legs: Array) -> float:
    """The largest innovation among the `legs` of a mask, in m along the strut."""
    gradients = np.linalg.norm(innovation.jacobian[:, POSITION], axis=1)
    return float(np.max(np.abs(innovation.value) / gradients * legs))


def errors_behind(miss: float, duration: float, size: float, is_coasting: bool) -> Array:
    """Deviations of the motion and the biases that explain `miss` metres after `duration`."""
    shift, angle = 3 * miss, 3 * miss / size  # the legs see a part of each error only
    stddevs = [shift, angle, shift / duration, 2 * shift / duration**2, angle / duration]
    return np.minimum(np.repeat(stddevs, 3), prior_stddevs(size) * (10.0 if is_coasting else 1.0))


def noise_behind(miss: float, duration: float, size: float) -> Array:
    """The two IMU sensors' squared densities that explain it."""
    return np.array([miss**2 / duration**3, (miss / size) ** 2 / duration])


def up(mounting: Mounting, reading: Array) -> tuple[Array, Array]:
    """Against gravity: in base_link, and as this IMU reading shows it in platform."""
    return -np.array(mounting.gravity), rotation.rotate(mounting.imu_orientation, reading[FORCE])


def _loosely(stddev: float, size: float) -> Array:
    return _LOOSE * stddev * np.repeat([1.0, 1 / size], 3)


class Locator:
    """Finds the pose from the legs alone. `finding` says if there is none, or more than one."""

    def __init__(self, geometry: Geometry, mounting: Mounting) -> None:
        self.finding: Finding | None = None
        self._geometry, self._mounting = geometry, mounting
        self._retry_at = self._review_at = -math.inf

    def warn(self, time: float, ambiguity: Finding | None) -> None:
        if ambiguity:
            self.finding, self._review_at = ambiguity, time + _AMBIGUITY_SHOWN

    def find(self, time: float, belief: Belief, legs: Array, imu: Array | None) -> Pose | None:
        if time < self._retry_at:
            return None
        is_lost = belief.covariance[ATTITUDE, ATTITUDE].trace() > _LOST_ATTITUDE**2
        gravity = up(self._mounting, imu) if imu is not None and is_lost else None
        try:
            found = locate(
                self._geometry, legs, platform_pose(self._mounting, belief.state), gravity
            )
        except KinematicsError as error:
            self.finding = Finding(Level.ERROR, "no_pose", str(error))
            self._retry_at = time + RETRY_INTERVAL
            return None
        self.warn(time, found.warning)
        return found.pose

    def anchor(self, belief: Belief, pose: Pose, leg_variances: Array) -> Measurement:
        """That pose, as a loose measurement."""
        geometry, target = self._geometry, placed(self._mounting, belief.state, pose)
        stddev = float(np.max(np.sqrt(leg_variances) * geometry.metres_per_unit))
        noise = np.diag(_loosely(stddev, geometry.size) ** 2)
        return measure_errors(belief, POSE, difference(target, belief.state)[POSE], noise)

    def review(self, time: float, belief: Belief, legs: Array) -> None:
        """Legs that fit end `no_pose`; an ambiguity ends once the machine is plainly near home."""
        if self.finding and self.finding.code == "no_pose":
            self.finding = None
        elif time >= self._review_at:
            self._review_at = time + RETRY_INTERVAL
            ours = row_of(platform_pose(self._mounting, belief.state))
            plain = near_home(self._geometry, tuple(legs.tolist()))
            if plain and separation(self._geometry, row_of(plain), ours) < _SAME_POSE:
                self.finding = None
