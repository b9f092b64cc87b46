"""Measured poses beside the legs' own. They show what no IMU can: where the platform stands."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.calibration.fit.model import Prediction
from stewart_estimation.calibration.fit.recording import STEP
from stewart_estimation.calibration.fit.terms import COUNT, PLACES
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_MOST, _FEWEST = 2000, 30  # poses
_OUTLIER = 4.0  # standard deviations, at which a pose counts half
_FINEST = 1e-7  # m and rad; no tracker is better, though a simulated one may be


@dataclass(frozen=True, eq=False)
class MeasuredPoses:
    rows: Array  # the nearest times of the grid
    later: Array  # s after those
    poses: Pose

    def errors(self, prediction: Prediction) -> Array:
        """(n, 6): position and attitude less the legs', in base_link."""
        motion, rows, later = prediction.motion, self.rows, self.later[:, None]
        twist, matrices = self._twist(prediction), motion.matrices[rows]
        change = [motion.acceleration[rows], motion.angular_acceleration[rows]]
        bend = np.hstack([(matrices @ vector[..., None])[..., 0] for vector in change])
        shift = self.poses.position - motion.poses.position[rows]
        turn = rotation.difference(self.poses.orientation, motion.poses.orientation[rows])
        return np.hstack([shift, turn]) - later * twist - later**2 / 2 * bend

    def _twist(self, prediction: Prediction) -> Array:
        motion, rows = prediction.motion, self.rows
        velocity = np.gradient(motion.poses.position, STEP, axis=0)[rows]
        return np.hstack([velocity, (motion.matrices[rows] @ motion.rate[rows, :, None])[..., 0]])

    def weighted(self, prediction: Prediction, legs: Array, usable: Array) -> tuple[Array, Array]:
        """The Jacobian, (n, 6, COUNT), and the residual, in units of the residual's size.

        `legs` are the derivatives of the coordinates at `rows`.
        """
        motion, used = prediction.motion, usable[self.rows]
        own = np.zeros((len(self.rows), 6, COUNT))
        own[..., PLACES["tracker_frame"]] = np.eye(6)
        arms = self.poses.position - self.poses.position.mean(axis=0)
        own[:, :3, PLACES["tracker_frame"][3:]] = -rotation.skew(arms)
        own[..., PLACES["target_frame"]] = np.kron(np.eye(2)[None], motion.matrices[self.rows])
        own[..., PLACES["pose_delay"]] = -self._twist(prediction)[..., None]
        residual = self.errors(prediction) - own @ prediction.machine.values
        size = 1.4826 * np.median(np.abs(residual[used if used.any() else ~used]), axis=0) + _FINEST
        excess = np.mean((residual / size) ** 2, axis=1) / _OUTLIER**2
        weight = (used / np.sqrt(1 + excess**2))[:, None] / size
        jacobian = own + motion.inverse_jacobians[self.rows] @ legs
        return jacobian * weight[..., None], residual * weight


def measured_poses(prediction: Prediction, series: Series | None) -> MeasuredPoses | None:
    """Those of a log's poses that fall within the recording; None if they are too few."""
    if series is None:
        return None
    series = prediction.machine.config.vision.platform_series(series)
    times, valid = series.seconds(prediction.recording.start_ns), prediction.valid
    rows = np.rint(np.clip(times / STEP, 0, len(valid) - 1)).astype(int)
    lengths = np.linalg.norm(np.nan_to_num(series.values[:, 3:7]).clip(-9, 9), axis=1)
    known = valid[rows] & (np.abs(series.values[:, :7]) < 1e6).all(axis=1) & (lengths > 0.5)
    chosen = np.flatnonzero(known)
    if len(chosen) < _FEWEST:
        return None
    chosen = chosen[:: -(-len(chosen) // _MOST)]
    later = times[chosen] - rows[chosen] * STEP
    return MeasuredPoses(rows[chosen], later, series.select(chosen).poses())
