"""What the platform feels along a path of poses, and how errors of the legs change that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.estimation.comparison import signals
from stewart_estimation.kinematics.batch import ANCHOR_EVERY, fill_in
from stewart_estimation.kinematics.inverse import leg_jacobian, nearest_coordinates
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.model.loads import flex_regressor
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_CLOSED = 1e-11  # of the machine's size: a pose fits its legs
_NEAR = 0.01  # of the machine's size: the old Jacobians still lead to the new poses


@dataclass(frozen=True, eq=False)
class PlatformMotion:
    """Poses `step` seconds apart. Vectors have a row for each, along the axes of platform."""

    geometry: Geometry
    step: float
    poses: Pose
    solved: Array  # which poses fit the legs

    @cached_property
    def valid(self) -> Array:
        """The rows whose derivatives draw on solved poses alone."""
        return signals.eroded(self.solved, signals.REACH)

    @cached_property
    def matrices(self) -> Array:
        return self.poses.matrix

    def in_platform(self, vectors: Array) -> Array:
        """From base_link: one vector, or one for each row."""
        return (vectors[..., None, :] @ self.matrices)[:, 0]

    @cached_property
    def acceleration(self) -> Array:
        """Of the origin."""
        return self.in_platform(signals.second_derivative(self.poses.position, self.step))

    @cached_property
    def _turning(self) -> list[Array]:
        quaternions = self.poses.orientation
        flips = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0
        quaternions = quaternions * np.cumprod(np.append(1, np.where(flips, -1, 1)))[:, None]
        inverse = rotation.inverse(quaternions)
        return [
            2 * rotation.multiply(inverse, derive(quaternions, self.step))[:, :3]
            for derive in (signals.derivative, signals.second_derivative)
        ]

    @property
    def rate(self) -> Array:
        return self._turning[0]

    @property
    def angular_acceleration(self) -> Array:
        return self._turning[1]

    @cached_property
    def lever(self) -> Array:
        """Matrices: at a position r, the specific force is greater by lever @ r."""
        spin = rotation.skew(self.rate)
        return rotation.skew(self.angular_acceleration) + spin @ spin

    def felt_at(self, position: Array, gravity: Array) -> Array:
        """(n, 6): the specific force at this point of platform, and the angular rate."""
        force = self.acceleration + self.lever @ position - self.in_platform(gravity)
        return np.hstack([force, self.rate])

    def imu_readings(self, imu: ImuModel, gravity: Array) -> Array:
        """(n, 6): what this IMU should read at each time, without its bias."""
        mounting = np.kron(np.eye(2), imu.pose_in_platform.matrix)
        ideal = self.felt_at(imu.position, gravity) @ mounting @ imu.sensitivity.T
        if imu.time_constant.any():  # well below its cut-off, a low-pass is a delay and a droop
            ideal = ideal + imu.time_constant**2 / 2 * signals.second_derivative(ideal, self.step)
        delay = imu.group_delay
        return signals.shifted(ideal, -delay / self.step) if delay.any() else ideal

    def added_by_base(self, felt: Array, base_position: Array, position: Array) -> Array:
        """(n, 6): what a moving base adds to the force and the rate at a point of platform.

        `felt` is the force and the rate ω at `base_position`, along the axes of base_link. With d
        from there to the point, the force grows by ω' × d + ω × (ω × d + 2 d').
        """
        force, rate = np.hsplit(felt, 2)
        arm = self.poses.position + self.matrices @ position - base_position
        force = force + np.cross(signals.derivative(rate, self.step), arm)
        force += np.cross(rate, np.cross(rate, arm) + 2 * signals.derivative(arm, self.step))
        return np.hstack([self.in_platform(force), self.in_platform(rate)])

    def flex_regressor(self, gravity: Array) -> Array:
        """(n, 6, 10): times a payload's numbers, it is the legs' loads in this motion."""
        force = self.acceleration - self.in_platform(gravity)
        return flex_regressor(self.geometry, self.poses, force, *self._turning)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """(n, 6, 6): from the legs' errors to those of position and attitude, in base_link."""
        jacobians = leg_jacobian(self.geometry, self.poses)
        jacobians[~self.solved] = np.eye(6)
        return np.linalg.inv(jacobians)

    def moved(self, geometry: Geometry, coordinates: Array) -> "PlatformMotion":
        """The motion for other dimensions and coordinates, which are not far from these."""
        poses, to_size = self.poses, geometry.metres_per_unit / geometry.size
        for _ in range(8):
            errors = (coordinates - nearest_coordinates(geometry, poses)) * self.solved[:, None]
            misfit = np.abs(errors * to_size).max()
            if misfit < _CLOSED:
                return PlatformMotion(geometry, self.step, poses, self.solved)
            if not misfit < _NEAR:
                break
            steps = (self.inverse_jacobians @ errors[..., None])[..., 0]
            turns = rotation.from_rotation_vector(steps[:, 3:])
            poses = Pose(poses.position + steps[:, :3], rotation.multiply(turns, poses.orientation))
        rows, old = np.flatnonzero(self.solved)[::ANCHOR_EVERY], self.poses
        anchors = {int(row): Pose(old.position[row], old.orientation[row]) for row in rows}
        solution = fill_in(geometry, coordinates, anchors, self.solved)
        return PlatformMotion(geometry, self.step, *solution)

    def response(self, errors: Array, position: Array, gravity: Array) -> Array:
        """How `felt_at` changes if small `errors`, (n, 6, k), are added to the legs: (n, 6, k)."""
        return self.response_to_pose(self.inverse_jacobians @ errors, position, gravity)

    def response_to_pose(self, errors: Array, position: Array, gravity: Array) -> Array:
        """The same for errors of position and attitude, in base_link."""
        turn, to_platform = errors[:, 3:], np.swapaxes(self.matrices, 1, 2)
        shift = errors[:, :3] - rotation.skew(self.matrices @ position) @ turn
        tilting = rotation.skew(self.felt_at(position, gravity)[:, :3]) @ to_platform
        force = to_platform @ signals.second_derivative(shift, self.step) + tilting @ turn
        return np.concatenate([force, to_platform @ signals.derivative(turn, self.step)], axis=1)
