"""Drives the filter with ordered samples."""

from collections import deque

import numpy as np

from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.ukf.filter import Filter
from stewart_estimation.estimation.ukf.output import platform_estimate
from stewart_estimation.estimation.ukf.strapdown import imu_over_step
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.arrays import NS_PER_S, Array
from stewart_estimation.model.config import Config
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status


class UkfFuser(Estimator):
    """Gives an estimate for each stamp of either sensor, from the first leg sample on."""

    _STREAMS = ("legs", "imu")

    def __init__(self, config: Config, start: Pose | None = None) -> None:
        """`start` is a guess of the first pose, however rough; the default is home."""
        self._start = start
        mounting = config.imu.pose_in_platform
        self._constants = np.concatenate(
            [mounting.position, mounting.orientation, config.gravity, [0.015]]
        )
        self._densities = np.concatenate([config.imu.noise_density, config.imu.random_walk]) ** 2
        super().__init__(config)

    def _restart(self) -> None:
        self._filter: Filter | None = None
        self._origin_ns: int | None = None
        self._imu: deque[tuple[float, Array]] = deque(maxlen=8)
        self._legs: deque[tuple[float, Array]] = deque()
        self._spin, self._reported = np.zeros(9), -np.inf
        self._finding: Finding | None = None

    def _status(self) -> Status:
        return Status([self._finding] if self._finding else [])

    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        time = (stamp_ns - self._origin_ns) / NS_PER_S
        if "imu" in samples and np.isfinite(samples["imu"]).all():
            self._imu.append((time - float(self.config.imu.delay.mean()), samples["imu"]))
        if "legs" in samples:
            self._legs.append((time, samples["legs"] + self.config.geometry.leg_offset))
        try:
            return self._advance(stamp_ns, time)
        except KinematicsError as error:
            self._restart()
            self._finding = Finding(Level.ERROR, "no_pose", str(error))
            return None

    def _advance(self, stamp_ns: int, time: float) -> Estimate | None:
        if self._filter is None:
            if not self._legs:
                return None
            start = self._start or locate(self.config.geometry, self._legs[0][1]).pose
            self._filter, self._finding = Filter(self.config, time, start), None
        known = self._imu[-1][0] if self._imu else -np.inf
        if time - known > self.config.fuser.imu_timeout + self.config.imu.delay.max():
            known = time
        # The lasting filter stops at the newest IMU sample; a copy extrapolates to the present.
        while self._legs and self._legs[0][0] <= known:
            imu = self._step(self._filter, *self._legs.popleft())
        if self._filter.time < min(known, time):
            imu = self._step(self._filter, min(known, time), None)
        present = self._filter
        if known < time:
            present = present.copy()
            for leg_time, lengths in self._legs:
                imu = self._step(present, leg_time, lengths)
            if present.time < time:
                imu = self._step(present, time, None)
        interval, self._reported = time - self._reported, time
        noise = self._densities[3:6] / self._period()
        values, covariance = platform_estimate(
            present.mean, present.covariance, imu[2], noise, self._constants, self._spin, interval
        )
        return Estimate(stamp_ns, values, covariance, present.innovation)

    def _period(self) -> float:
        count = len(self._imu) - 1
        return (self._imu[-1][0] - self._imu[0][0]) / count if count > 0 else 0.01

    def _step(self, target: Filter, time: float, lengths: Array | None) -> Array:
        if self._imu and time - self._imu[-1][0] < self.config.fuser.imu_timeout:
            times, readings = (np.array(column) for column in zip(*self._imu, strict=True))
            imu = imu_over_step(times, readings, target.time, time, self._period())
            densities = self._densities
        else:
            imu = np.tile(np.append(-self.config.gravity, np.zeros(3)), (3, 1))
            densities = np.repeat([1.0, 1.0, 0.0, 0.0], 3)
        target.step(time, imu, densities, lengths)
        return imu
