"""The legs' poses on an even grid of times, and the IMU readings that they imply."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.kinematics.batch import ANCHOR_EVERY, fill_in
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

STEP = 0.02  # s between grid points
SMOOTHING = 0.08  # s: the deviation of the Gaussian that both sensors are seen through
REACH = 14  # grid points on each side that the Gaussian and two differences draw on
_KERNEL = np.exp(-0.5 * (np.arange(2 - REACH, REACH - 1) * STEP / SMOOTHING) ** 2)


def smoothed(values: Array) -> Array:
    kernel = _KERNEL / _KERNEL.sum()
    padded = np.pad(values, ((REACH - 2, REACH - 2), (0, 0)), mode="edge")
    return np.column_stack([np.convolve(column, kernel, "valid") for column in padded.T])


def derivative(values: Array) -> Array:
    return np.gradient(values, STEP, axis=0)


def on_grid(times: Array, values: Array, grid: Array) -> Array:
    """The mean over each grid step, so that vibration faster than the grid does not alias."""
    fine = (grid[:, None] + STEP * (np.arange(8) - 3.5) / 8).ravel()
    columns = [np.interp(fine, times, column).reshape(-1, 8).mean(axis=1) for column in values.T]
    return np.column_stack(columns)


def covered(times: Array, grid: Array, longest_gap: float = 0.13) -> Array:
    """Which grid points lie between two samples that are close together."""
    after = np.clip(np.searchsorted(times, grid), 1, len(times) - 1)
    return (
        (times[after] - times[after - 1] < longest_gap) & (grid >= times[0]) & (grid <= times[-1])
    )


def eroded(usable: Array, reach: int) -> Array:
    """True where every point within `reach` is."""
    padded = np.pad(~usable, reach, constant_values=True).astype(float)
    return np.convolve(padded, np.ones(2 * reach + 1), "valid") < 0.5


def sample_noise(values: Array) -> Array:
    """Each column's white noise, from third differences, which smooth motion hardly reaches."""
    return 1.4826 * np.median(np.abs(np.diff(values, 3, axis=0)), axis=0) / np.sqrt(20)


@dataclass(frozen=True, eq=False)
class Track:
    poses: Pose
    solved: Array

    def imu(self, position: Array, gravity: Array) -> Array:
        """Specific force at `position` and angular rate, along the platform's axes, smoothed."""
        orientation = self.poses.orientation
        place = self.poses.position + rotation.rotate(orientation, position)
        force = derivative(derivative(place)) - gravity
        spin = np.zeros_like(force)
        spin[1:-1] = rotation.difference(orientation[2:], orientation[:-2]) / (2 * STEP)
        in_base = np.stack([force, spin], axis=1)
        return smoothed((in_base @ self.poses.matrix).reshape(-1, 6))


def solve_track(geometry: Geometry, lengths: Array) -> Track | None:
    """The poses of many consecutive rows; None if no row has one.

    A few rows are tracked one after another, which keeps the assembly mode, and Newton's method
    then takes all the rows at once from there.
    """
    anchors: dict[int, Pose] = {}
    pose = None
    for row in range(0, len(lengths), ANCHOR_EVERY):
        try:
            pose = (
                solve_pose(geometry, lengths[row], pose)
                if row
                else locate(geometry, lengths[0]).pose
            )
            anchors[row] = pose
        except KinematicsError:
            pose = None
    return Track(*fill_in(geometry, lengths, anchors)) if anchors else None
