"""Waits for a reading of every leg, which need not come at once, and starts the filter there."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import recovery
from stewart_estimation.estimation.ukf.horizon import HorizonFilter
from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading
from stewart_estimation.estimation.ukf.mounting import mounting_of
from stewart_estimation.kinematics.recovery import locate
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level

_TOGETHER = 0.1  # s within which the six readings must come
_PATIENCE = 0.5  # s before a missing leg is reported, and for which an IMU sample shows gravity


class Start:
    def __init__(self, config: Config, guess: Pose | None, obstacle: Finding | None) -> None:
        self.obstacle = obstacle  # why there is no filter
        self._config, self._guess, self._retry_at = config, guess, -math.inf
        self._coordinates, self._times = np.zeros(6), np.full(6, -np.inf)

    def horizon(self, reading: LegReading, imu: ImuSamples, legs: LegInput) -> HorizonFilter | None:
        config, geometry, time = self._config, self._config.geometry, reading.time
        present = slice(None) if reading.present is None else reading.present
        self._coordinates[present], self._times[present] = reading.coordinates[present], time
        age = time - self._times.min()
        if age > _TOGETHER:
            names = ", ".join(np.array(geometry.leg_names)[self._times < time - _TOGETHER])
            message = f"the filter needs all six legs to start, and has no {names}"
            if time > _PATIENCE:
                self.obstacle = Finding(Level.ERROR, "no_start", message)
            return None
        if time < self._retry_at:
            return None
        mounting, up = mounting_of(config), None
        if len(imu.times) and time - imu.times[-1] < _PATIENCE:
            up = recovery.up(mounting, imu.channels.correction @ imu.table[-1, :, 0])
        try:
            location = locate(geometry, self._coordinates, self._guess, up)
        except KinematicsError as error:
            self.obstacle = Finding(Level.ERROR, "no_pose", str(error))
            self._retry_at = time + recovery.RETRY_INTERVAL if self._retry_at > -math.inf else time
            return None
        speed = recovery.prior_stddevs(geometry.size)[6]
        errors = config.legs.stddev + config.legs.model_error + config.legs.flex * 10
        stddev = np.max(errors * geometry.metres_per_unit)
        stddev += speed * (age / 6 + config.legs.time_stddev + np.ptp(config.legs.delay))
        belief = recovery.first_belief(mounting, geometry.size, location.pose, max(stddev, 1e-9))
        horizon, self.obstacle = HorizonFilter(config, imu, legs, time, belief), None
        horizon.response.locator.warn(time, location.warning)
        return horizon
