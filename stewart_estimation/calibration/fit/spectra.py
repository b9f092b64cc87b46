"""A prediction bin by bin: the residual, and which bins hold motion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stewart_estimation.calibration.fit.model import Prediction
from stewart_estimation.calibration.fit.sensitivity import Response
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.calibration.fit.window import Window, any_axis
from stewart_estimation.numerics.arrays import Array

_RIGID = 6.0  # Hz; above this, a payload's own modes and the legs' masses take part
_ABOVE_RESIDUAL = 30.0  # the ratio of powers above which the IMU confirms the legs' motion


@dataclass(frozen=True, eq=False)
class Spectra:
    prediction: Prediction
    window: Window

    @cached_property
    def felt(self) -> Array:
        return self.window.spectrum(self.prediction.felt)

    @cached_property
    def expected(self) -> Array:
        return self.window.spectrum(self.prediction.expected)

    @cached_property
    def residual(self) -> Array:
        return self.window.spectrum(self.prediction.measured) - self.expected

    @cached_property
    def power(self) -> Array:
        """The residual's usual power in each bin."""
        return self.window.smoothed_power(self.residual)

    @cached_property
    def floor(self) -> Array:
        machine = self.prediction.machine
        return self.window.motion_floor(machine.config, machine.imu.position)

    @cached_property
    def moving(self) -> Array:
        """For each bin and channel, whether the legs show motion on any axis of that sensor."""
        return any_axis(self._read > self.floor)

    @cached_property
    def _read(self) -> Array:
        """The power of what is felt by the legs' readings alone, with none of the IMU's noise."""
        felt = self.prediction.felt_in(self.prediction.recording.motion)
        return np.abs(self.window.spectrum(felt)) ** 2

    @cached_property
    def agreed(self) -> Array:
        """The `moving` bins in which the IMU shows the motion too, so that the motion is real."""
        power = np.repeat(self.power.reshape(-1, 2, 3).mean(axis=2), 3, axis=1)
        return self.moving & any_axis(self._read > _ABOVE_RESIDUAL * power) & self.slow

    @cached_property
    def only_base_moves(self) -> bool:
        """Then the two IMUs can only be compared with each other."""
        if self.prediction.base is None:
            return False
        machine, motion = self.prediction.machine, self.prediction.recording.motion
        felt = motion.felt_at(machine.imu.position, machine.gravity)
        return not (np.abs(self.window.spectrum(felt)) ** 2 > self.floor).any()

    @cached_property
    def base_moving(self) -> Array:
        """For each bin, whether the base's IMU shows more than its noise."""
        base, window = self.prediction.base, self.window
        if base is None:
            return np.zeros(len(window.hertz), dtype=bool)
        densities = np.array([channel.noise_density for channel in window.recording.base_imu])
        floor = _ABOVE_RESIDUAL * window.noise_gain * densities**2
        return (np.abs(window.spectrum(base.measured)) ** 2 > floor).any(axis=1)

    @property
    def slow(self) -> Array:
        return self.window.hertz[:, None] < _RIGID

    @cached_property
    def systematic(self) -> float:
        """The χ² that is left in the motion's own bins, beyond what twice the noise explains."""
        machine, window = self.prediction.machine, self.window
        noise = window.leg_noise(machine.config, machine.imu.position)
        # Vibration inflates a channel's noise figure, so the median of the slow bins caps it.
        quiet = np.median(np.abs(self.residual[self.slow[:, 0]]) ** 2, axis=0) / np.log(2)
        noise = noise + [min(window.imu_noise(a), quiet[a].sum()) for a in SENSORS.values()]
        share = np.maximum(1 - 2 * noise / self.power.reshape(-1, 2, 3).sum(axis=2), 0.0)
        squares = 2 * self.agreed * np.abs(self.residual) ** 2 / self.power
        return float(np.sum(np.repeat(share, 3, axis=1) * squares))

    @cached_property
    def true(self) -> Array:
        """What a noiseless IMU would read: a blend of legs and IMU, weighted by their noise.

        Unlike the error of either sensor, this blend's error is independent of the residual.
        """
        machine, window = self.prediction.machine, self.window
        power = self.power.reshape(-1, 2, 3).sum(axis=2)
        not_imu = power - [window.imu_noise(axes) for axes in SENSORS.values()]
        of_legs = np.clip(not_imu, 0.0, window.leg_noise(machine.config, machine.imu.position))
        error = window.signal(np.repeat(of_legs / power, 3, axis=1) * self.residual)
        return self._of_legs_alone() + error / np.maximum(window.fade, 0.5)[:, None]

    def _of_legs_alone(self) -> Array:
        """What is expected, without the IMU's noise that comes in through the loads."""
        prediction = self.prediction
        if not prediction.flex.any():
            return prediction.expected
        response = Response(prediction)
        rigid = prediction.expected + response.to_legs(prediction.flex.T).T
        return rigid - response.to_legs(prediction.with_loads(rigid).flex.T).T
