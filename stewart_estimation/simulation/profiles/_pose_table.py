"""A user's table of poses as a motion profile."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from stewart_estimation.config.machine import Config
from stewart_estimation.control import path as paths
from stewart_estimation.control.planner import Planner
from stewart_estimation.kinematics.commands import about_pivot, describe_pose, first_obstacle
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.model.errors import KinematicsError, LogError
from stewart_estimation.model.pose import Motion, Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.profiles._sines import motion_of_coordinates

_SPARSE = 0.2  # s; rows this far apart are waypoints, and closer rows are samples of a motion
_OVERSHOOT = 1e-4  # in platform sizes and rad; a spline that leaves two rows by more is ringing
_SPACING = 0.005  # between the poses that are checked, in the same units
_BLOCK = 5000  # rows that are checked at a time


class PoseTable:
    """A cubic spline through x, y, z, roll, pitch and yaw. It stays at the last row's pose.

    Its time starts at the first row. The poses are commands, so they turn about the pivot.
    """

    def __init__(self, config: Config, file: str | Path) -> None:
        """Raises StewartError unless the machine can follow the whole table."""
        self._config, self._file = config, file
        self._times, poses = _read(config, file)
        self.duration = float(self._times[-1])
        self.first = Pose(poses.position[0], poses.orientation[0])
        self._scale = np.repeat([config.geometry.size, 1.0], 3)
        rows = np.hstack([poses.position, np.unwrap(poses.rpy, axis=0)])
        self._spline = _spline(self._times, rows, _OVERSHOOT * self._scale)
        steps = np.linalg.norm(np.diff(rows, axis=0) / self._scale, axis=1)
        self.peak_leg_speed = self._check(np.minimum(steps / _SPACING, 500).astype(int) + 2)

    def at(self, times: ArrayLike) -> Motion:
        t = np.atleast_1d(np.asarray(times, dtype=float))
        within = np.clip(t, 0.0, self.duration)
        is_playing = (within == t)[:, None]
        rates = (self._spline(within, order) * is_playing for order in (1, 2))
        return motion_of_coordinates(self._spline(within), *rates)

    def approached_from(self, start: Pose) -> "ApproachedTable":
        """Raises KinematicsError if the straight way from the command `start` is not free."""
        try:
            approach = Planner(self._config).plan(paths.Path(start), 0.0, self.first)
        except KinematicsError as error:
            raise KinematicsError(f"cannot move to the start of {self._file}: {error}") from None
        return ApproachedTable(approach, self)

    def _check(self, divisions: Array) -> float:
        """Check each interval at this many `divisions`. Return the legs' highest speed."""
        geometry, limit = self._config.geometry, self._config.hardware.max_leg_speed
        ends, peak = np.append(0, np.cumsum(divisions)), 0.0
        for first in range(0, ends[-1], _BLOCK):
            times = np.interp(
                np.arange(first, min(first + _BLOCK, ends[-1]) + 1), ends, self._times
            )
            commands = self.at(times).pose
            poses = about_pivot(geometry, commands, self._config.pivot)
            if obstacle := first_obstacle(geometry, poses):
                index, problem = obstacle
                place = describe_pose(Pose(commands.position[index], commands.orientation[index]))
                raise KinematicsError(
                    f"{self._file}: {problem} {times[index]:.4g} s after the first row, at "
                    f"{place}. The poses are in base_link, in m and rad; "
                    f"home is at z = {geometry.home_pose.position[2]:.4g} m"
                )
            speeds = np.abs(np.diff(nearest_coordinates(geometry, poses), axis=0))
            speeds /= np.diff(times)[:, None]
            if limit is not None and (speeds > limit).any():
                index, leg = divmod(int((speeds / limit).argmax()), 6)
                raise KinematicsError(
                    f"{self._file}: {geometry.leg_names[leg]} would need {speeds[index, leg]:.3g} "
                    f"{geometry.unit}/s {times[index]:.4g} s after the first row, and "
                    f"hardware.max_leg_speed is {limit[leg]:g}; stretch the table's times"
                )
            peak = max(peak, float(speeds.max()))
        return peak


@dataclass(frozen=True, eq=False)
class ApproachedTable:
    """A planned move to the table's first pose, and then the table."""

    approach: paths.Path
    table: PoseTable

    @property
    def duration(self) -> float:
        return max(self.approach.ends_at, 0.0) + self.table.duration

    def at(self, times: ArrayLike) -> Motion:
        t = np.atleast_1d(np.asarray(times, dtype=float))
        motion = self.table.at(t - max(self.approach.ends_at, 0.0))
        if t.min() >= self.approach.ends_at:
            return motion
        # The table rests at its first pose until it starts, so the approach adds to it.
        remaining = paths.offset_between(self.table.first, self.approach.at(t))
        velocity, acceleration = self.approach.rates(t)
        return Motion(
            paths.displaced(motion.pose, remaining),
            motion.velocity + velocity[:, :3],
            motion.angular_velocity + velocity[:, 3:],
            motion.acceleration + acceleration[:, :3],
            motion.angular_acceleration + acceleration[:, 3:],
        )


def _read(config: Config, file: str | Path) -> tuple[Array, Pose]:
    """A recording's commands, or else its one other stream of poses."""
    with open_log(file, ReadOptions.of(config, skips=("legs", "imu"))) as recording:
        log = recording.load()
    series = next((s for s in (log.command, log.pose, log.truth) if s is not None), None)
    if series is None or len(series) < 2:
        raise LogError(
            f"{file} is not a table of poses; it needs two rows or more, with the columns "
            "t, x, y, z and either roll, pitch, yaw or qx, qy, qz, qw"
        )
    times = series.seconds(series.stamps_ns[0])
    if (is_bad := ~np.isfinite(series.values[:, :7]).all(axis=1)).any():
        raise LogError(f"{file}: the pose {times[is_bad][0]:g} s after the first is not complete")
    if (is_bad := np.diff(times) <= 0).any():
        raise LogError(
            f"{file}: the time does not increase {times[1:][is_bad][0]:g} s after the first row"
        )
    return times, series.poses()


def _spline(times: Array, rows: Array, overshoot: Array) -> CubicHermiteSpline:
    """A cubic spline, with PCHIP's slopes where it would overshoot, as next to a rest."""
    intervals = np.diff(times)
    ends = ["clamped" if interval >= _SPARSE else "not-a-knot" for interval in intervals[[0, -1]]]
    slopes = CubicSpline(times, rows, bc_type=ends)(times, 1)
    monotonic = PchipInterpolator(times, rows)(times, 1)
    monotonic[[0, -1]] *= (intervals[[0, -1]] < _SPARSE)[:, None]
    least, greatest = np.minimum(rows[:-1], rows[1:]), np.maximum(rows[:-1], rows[1:])
    inside = times[:-1] + np.outer([0.1, 0.3, 0.5, 0.7, 0.9], intervals)
    while True:
        spline = CubicHermiteSpline(times, rows, slopes)
        values = spline(inside)
        rings = (np.abs(values - np.clip(values, least, greatest)) > overshoot).any(axis=0)
        beside = np.pad(rings, ((0, 1), (0, 0))) | np.pad(rings, ((1, 0), (0, 0)))
        if (slopes == monotonic)[beside].all():
            return spline
        slopes = np.where(beside, monotonic, slopes)
