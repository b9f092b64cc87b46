"""Starting the filter, and bringing it back to legs that are far from its prediction.

An update is linear about the prediction, so it fails if that is far off. The legs' model is then
linearised about the pose that the forward kinematics finds, as in an iterated filter.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.checks import imu_noise
from stewart_estimation.estimation.ukf.checks.leg_faults import GATE
from stewart_estimation.estimation.ukf.core.filter import Measurement, Transition
from stewart_estimation.estimation.ukf.core.state import (
    ATTITUDE,
    FORCE,
    POSE,
    Belief,
    State,
    difference,
)
from stewart_estimation.estimation.ukf.loop import horizon
from stewart_estimation.estimation.ukf.loop.memory import LEGS, TIME, Loop, belief_of
from stewart_estimation.estimation.ukf.loop.models import (
    add_measured_noise,
    largest_miss,
    leave_out,
    legs_measurement,
)
from stewart_estimation.estimation.ukf.sensors import imu_buffer
from stewart_estimation.estimation.ukf.sensors.mounting import (
    placed,
    platform_pose,
    reading_at_rest,
)
from stewart_estimation.estimation.ukf.sensors.parameters import (
    BIAS_PRIOR,
    BIASES,
    UNKNOWN_MOTION,
    UNMEASURED,
    among_errors,
)
from stewart_estimation.kinematics.forward import row_of, separation
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.loads import resting_loads
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_RETRY_INTERVAL = 0.25  # s; a search for a pose that fails can outlast a sample
_LOST_ATTITUDE = 0.2  # rad. Acceleration spoils the direction of gravity, so it counts only then.
_AMBIGUITY_SHOWN = 1.5  # s for which a warning about a chosen pose stands at least
_SAME_POSE = 0.1  # as `separation` measures it
_ZERO = (0.0, 0.0, 0.0)


def prior_stddevs(size: float) -> Array:
    """Of the motion (equation 20, whose 0.1 of a quaternion is 0.2 rad)."""
    return np.repeat([1.0, 0.2, max(1.0, size)], 3)  # a large machine is fast


class Recovery:
    """`finding` says if no pose fits the legs, or more than one does."""

    def __init__(self, geometry: Geometry) -> None:
        self.finding: Finding | None = None
        self._geometry, self._retry_at, self._review_at = geometry, -math.inf, -math.inf

    def start(self, loop: Loop, sample: Array, guess: Pose | None, imu: Array | None) -> bool:
        """Begin afresh, just before a sample with six legs. Gives whether they fit a pose.

        `imu` is a recent reading, whose gravity can choose between poses.
        """
        jumps = [case.jump for case in loop.checks.cases]
        corrections, time = loop.corrections, float(sample[TIME])
        errors = corrections.errors.table  # the offset and the scale come first
        coordinates = errors[:, 0] + errors[:, 1] * (sample[LEGS] - errors[:, 0]) - jumps
        pose = self._locate(loop, time, coordinates, guess, imu)
        if pose is None:
            return False
        at_rest = State(_ZERO, (0.0, 0.0, 0.0, 1.0), _ZERO, np.zeros(len(loop.model.prior)))
        state = placed(loop.mounting, at_rest, pose)
        variances = np.append(prior_stddevs(loop.size), loop.model.prior) ** 2
        forgetting = Transition(state, np.zeros(loop.covariance.shape), np.diag(variances))
        loop.covariance[:] = np.nan_to_num(loop.covariance, posinf=0.0, neginf=0.0)
        horizon.transit(loop, belief_of(loop), forgetting)

        progress = loop.progress[0]
        progress.now, progress.horizon = -math.inf, time - corrections.delay
        progress.queued = progress.legs_done = progress.passed = 0
        progress.flags, progress.mean_nis, progress.misfit_time = -1, 1.0, 0.0
        # What was derived from the old belief goes with it.
        loop.imu.buffer.delays[:], loop.model.origin[:] = loop.imu.stated_delays, 0.0
        gravity, payload = np.array(loop.mounting.gravity), corrections.loading.payload
        corrections.loads[:] = resting_loads(self._geometry, payload, pose, gravity)
        imu_noise.forget(loop.noise)
        for case in loop.checks.cases:
            case.left_out, case.is_stuck = 0, False
        imu_buffer.clear(loop.imu.buffer)
        imu_buffer.clear(loop.base.buffer)
        horizon.set_coasting(loop, True)
        progress.switched_at = time
        loop.last.reading[:] = reading_at_rest(loop.mounting, state)
        return True

    def follow_legs(self, loop: Loop) -> None:
        """Serve the loop's request: make the update that it has just declined."""
        progress, belief = loop.progress[0], belief_of(loop)
        sample, time = int(progress.legs_done) - 1, float(progress.horizon)
        measurement, coordinates = self._measurement(loop, belief, sample)
        miss, state = largest_miss(measurement), belief.state
        if np.isfinite(coordinates).all():
            is_lost = belief.covariance[ATTITUDE, ATTITUDE].trace() > _LOST_ATTITUDE**2
            imu = loop.last.reading if is_lost and not progress.is_coasting else None
            coordinates -= loop.model.on_legs @ state.parameters
            pose = self._locate(loop, time, coordinates, platform_pose(loop.mounting, state), imu)
            if pose is None:
                progress.miss = miss
                return
            state = placed(loop.mounting, state, pose)
        if np.any(measurement.residual**2 > GATE**2 * loop.last.innovation[1]):
            _admit_error(loop, miss, time - progress.updated_at)
            if horizon.is_imu_new(loop):
                imu_noise.expect_more_noise(loop.noise, loop.model)
        covariance = loop.covariance.copy()
        covariance[POSE], covariance[:, POSE] = 0.0, 0.0
        covariance[POSE, POSE] = (1e-6 * loop.size) ** 2 * np.eye(6)
        (residual, jacobian, noise), _ = self._measurement(loop, Belief(state, covariance), sample)
        belief = belief_of(loop)
        residual += jacobian @ difference(state, belief.state)
        horizon.correct(loop, belief, Measurement(residual, jacobian, noise))

    def review(self, loop: Loop) -> None:
        """Legs that fit end `no_pose`; an ambiguity ends once the machine is plainly near home."""
        progress = loop.progress[0]
        if self.finding and self.finding.code == "no_pose":
            if progress.updated_at >= progress.horizon:
                self.finding = None
        elif progress.horizon >= self._review_at:
            self._review_at = progress.horizon + _RETRY_INTERVAL
            ours = row_of(platform_pose(loop.mounting, belief_of(loop).state))
            plain = near_home(self._geometry, tuple(h.value for h in loop.checks.histories))
            if plain and separation(self._geometry, row_of(plain), ours) < _SAME_POSE:
                self.finding = None

    @staticmethod
    def _measurement(loop: Loop, belief: Belief, sample: int) -> tuple[Measurement, Array]:
        """With the legs that the horizon has judged fit; the others' coordinates are NaN."""
        measurement, _, coordinates = legs_measurement(loop, belief, loop.last, sample)
        add_measured_noise(loop, measurement)
        for leg, case in enumerate(loop.checks.cases):
            if case.left_out or math.isnan(coordinates[leg]):
                leave_out(measurement, leg)
                coordinates[leg] = np.nan
        return measurement, coordinates

    def _locate(
        self, loop: Loop, time: float, coordinates: Array, seed: Pose | None, imu: Array | None
    ) -> Pose | None:
        if time < self._retry_at:
            return None
        up = None
        if imu is not None:
            felt = rotation.rotate(loop.mounting.imu_orientation, imu[FORCE])
            up = -np.array(loop.mounting.gravity), felt
        try:
            location = locate(self._geometry, coordinates, seed, up)
        except KinematicsError as error:
            # One bad sample costs no pause; only a second failure in a row does.
            self._retry_at = time + _RETRY_INTERVAL * bool(self.finding)
            self.finding = Finding(Level.ERROR, "no_pose", str(error))
            return None
        if location.warning or (self.finding and self.finding.code == "no_pose"):
            self.finding, self._review_at = location.warning, time + _AMBIGUITY_SHOWN
        return location.pose


def _admit_error(loop: Loop, miss: float, duration: float) -> None:
    """Widen the belief by errors that would explain a `miss` in m, grown over `duration`."""
    shift, duration = 3 * miss, max(duration, 1e-3)  # the legs see a part of each error only
    angle, is_coasting = shift / loop.size, loop.progress[0].is_coasting
    motion = np.repeat([shift, angle, shift / duration], 3)
    readings = np.repeat([2 * shift / duration**2, angle / duration], 3)
    stddevs = np.zeros(len(loop.covariance))
    stddevs[:9] = np.minimum(motion, prior_stddevs(loop.size))
    group, most = (UNMEASURED, UNKNOWN_MOTION) if is_coasting else (BIASES, BIAS_PRIOR)
    stddevs[among_errors(group)] = np.minimum(readings, most)
    belief = belief_of(loop)
    horizon.transit(
        loop, belief, Transition(belief.state, np.eye(len(stddevs)), np.diag(stddevs**2))
    )
