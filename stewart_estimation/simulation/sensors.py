"""The readings of the leg sensors and of an IMU, with noise and injected faults."""

from dataclasses import replace
from functools import partial

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.as_built import AsBuiltConfig
from stewart_estimation.config.sections.simulated_faults import DELAY_RANGE, FaultsConfig
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import built_geometry, true_value
from stewart_estimation.simulation.imu_flaws import ImuFlaws


def ideal_imu(motion: Motion, imu_in_platform: Pose, gravity: Array) -> Array:
    """Specific force and angular rate in imu_link, with no error of any kind."""
    arm = rotation.rotate(motion.pose.orientation, imu_in_platform.position)
    spin = motion.angular_velocity
    force = motion.acceleration - gravity + np.cross(motion.angular_acceleration, arm)
    force += np.cross(spin, np.cross(spin, arm))
    base_to_imu = rotation.inverse(
        rotation.multiply(motion.pose.orientation, imu_in_platform.orientation)
    )
    return np.hstack([rotation.rotate(base_to_imu, force), rotation.rotate(base_to_imu, spin)])


def _during(times: Array, start: float, end: float) -> Array:
    return (start <= times) & (times < end)


def _columns(leg: float) -> slice:
    return slice(int(leg) - 1, int(leg)) if leg else slice(None)


class LegSensors:
    def __init__(self, config: Config, seed: np.random.SeedSequence) -> None:
        self._stddev, self._scale = (true_value(config, k) for k in ("leg_stddev", "leg_scale"))
        self._resolution = config.simulation.as_built.leg_resolution
        self._faults = config.simulation.faults
        self._geometry = built_geometry(config)
        self._random = np.random.default_rng(seed)
        self._last_time = -np.inf
        self._last_readings: Array | None = None

    def read(self, coordinates: Array, times: Array) -> Array:
        """The readings of these coordinates, one row for each time; NaN where one is missing."""
        faults = self._faults
        noise = self._stddev * self._random.standard_normal(coordinates.shape)
        for start, end, factor in faults.leg_noise_bursts:
            noise[_during(times, start, end)] *= factor
        readings = self._geometry.readings_of(coordinates) / self._scale + noise
        counted = self._resolution > 0
        step = self._resolution[counted]
        readings[:, counted] = step * np.round(readings[:, counted] / step)
        for leg, start, end, size in faults.leg_jumps:
            readings[_during(times, start, end), _columns(leg)] += size
        previous_times = np.concatenate([[self._last_time], times[:-1]])
        for leg, time, size in faults.leg_spikes:
            readings[(previous_times < time) & (time <= times), _columns(leg)] += size
        if len(faults.leg_frozen):
            readings = self._freeze(readings, times)
        self._last_time, self._last_readings = times[-1], readings[-1].copy()
        for leg, start, end in faults.leg_missing:
            readings[_during(times, start, end), _columns(leg)] = np.nan
        return readings

    def _freeze(self, readings: Array, times: Array) -> Array:
        before = readings[0] if self._last_readings is None else self._last_readings
        rows = np.repeat(np.arange(1, len(times) + 1)[:, None], 6, axis=1)
        for leg, start, end in self._faults.leg_frozen:
            rows[_during(times, start, end), _columns(leg)] = 0
        last_live = np.maximum.accumulate(rows, axis=0)
        return np.take_along_axis(np.vstack([before, readings]), last_live, axis=0)


def with_base_imu_as_imu(config: Config) -> Config:
    """A config whose `imu` is the base's IMU, so that one model can simulate both IMUs."""
    simulation, true = config.simulation, config.simulation.base_imu
    swapped = replace(
        simulation,
        imu=true,
        imu_rate=true.rate or simulation.imu_rate,
        imu_start=true.start,
        accelerometer_bias=true.accelerometer_bias,
        gyroscope_bias=true.gyroscope_bias,
        faults=FaultsConfig(imu_dropouts=simulation.faults.base_imu_dropouts),
        as_built=AsBuiltConfig(),
    )
    return replace(config, imu=true.applied_to(config.base_imu), simulation=swapped)


class ImuSensor:
    def __init__(self, config: Config, seed: np.random.SeedSequence) -> None:
        simulation = self._simulation = config.simulation
        self._imu, self._gravity = simulation.imu.applied_to(config.imu), config.gravity
        self._random = np.random.default_rng(seed)
        self._flaws = ImuFlaws(config)
        self.bias = np.concatenate([simulation.accelerometer_bias, simulation.gyroscope_bias])

    def read(self, source: MotionSource, times: Array) -> Array:
        """One row for each time; all NaN during a dropout."""
        imu, simulation = self._imu, self._simulation
        readings = self._flaws.read(partial(self._felt, source), times)
        root_rate = np.sqrt(simulation.imu_rate)
        white, steps = self._random.standard_normal((len(times), 2, 6)).swapaxes(0, 1)
        biases = self.bias + np.cumsum(steps * imu.random_walk / root_rate, axis=0)
        self.bias = biases[-1]
        readings += biases + white * imu.noise_density * root_rate * simulation.imu.noise_factor
        for start, end in simulation.faults.imu_dropouts:
            readings[_during(times, start, end)] = np.nan
        return readings

    def _felt(self, source: MotionSource, times: Array) -> Array:
        imu, felt = self._imu, np.empty((len(times), 6))
        for delay in np.unique(imu.delay):
            drifted = np.clip(delay + self._simulation.imu.delay_drift * times, *DELAY_RANGE)
            ideal = ideal_imu(source.at(times - drifted), imu.pose_in_platform, self._gravity)
            felt[:, imu.delay == delay] = ideal[:, imu.delay == delay]
        return felt
