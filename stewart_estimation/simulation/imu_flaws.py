"""The IMU's vibration, scale errors and filter. Noise and bias are added later."""

import math
from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.as_built import true_value

# The filter's input is sampled at this rate or more, and interpolated linearly. That attenuates a 2
# Hz motion by 2e-5, which is 0.4% of what a 20 Hz filter does.
_FILTER_RATE = 800.0  # Hz
# The step in phase between tones, so that no two are in phase.
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class ImuFlaws:
    """Vibration, then misalignment and scale, then each channel's low-pass filter."""

    def __init__(self, config: Config) -> None:
        axes, across = np.eye(6), ~np.eye(3, dtype=bool)
        axes[:3, :3][across] = true_value(config, "accelerometer_misalignment")
        axes[3:, 3:][across] = true_value(config, "gyroscope_misalignment")
        self._gains = true_value(config, "imu_scale")[:, None] * axes
        flaws, rate = config.simulation.as_built, config.simulation.imu_rate
        time_constants = true_value(config, "imu_time_constant")
        count = math.ceil(_FILTER_RATE / rate) if time_constants.any() else 1
        self._offsets = np.arange(1 - count, 1) / (count * rate)
        self._filters = {
            channel: _LowPass(flaws.imu_filter_order, time_constant, 1 / (count * rate))
            for channel, time_constant in enumerate(time_constants)
            if time_constant
        }
        self._omegas = 2 * np.pi * flaws.vibration[:, 0]
        phases = _GOLDEN_ANGLE * np.arange(3 * len(self._omegas)).reshape(-1, 3)
        self._phasors = flaws.vibration[:, 1:] * np.exp(1j * phases) @ self._gains[:, :3].T
        for channel, low_pass in self._filters.items():
            self._phasors[:, channel] *= low_pass.response(self._omegas)

    def read(self, felt: Callable[[Array], Array], times: Array) -> Array:
        """The readings at these times. Successive calls must cover the sample times in order."""
        values = felt((times[:, None] + self._offsets).ravel()) @ self._gains.T
        for channel, low_pass in self._filters.items():
            values[:, channel] = low_pass.filter(values[:, channel])
        vibration = (np.exp(1j * times[:, None] * self._omegas) @ self._phasors).imag
        return values[len(self._offsets) - 1 :: len(self._offsets)] + vibration


class _LowPass:
    """An analogue Butterworth filter. It starts in the steady state of its first input."""

    def __init__(self, order: int, time_constant: float, step: float) -> None:
        from scipy import signal  # slow to import, and most simulations do without

        self._signal, self._time_constant = signal, time_constant
        self._analogue = signal.butter(order, 1.0, analog=True)
        (numerator,), poles, _ = signal.cont2discrete(self._analogue, step / time_constant, "foh")
        # Rounding leaves the gain at rest a little off 1, which gravity would show.
        self._digital = numerator * poles.sum() / numerator.sum(), poles
        self._state: Array | None = None

    def response(self, omegas: Array) -> Array:
        numerator, poles = (
            np.polyval(p, 1j * omegas * self._time_constant) for p in self._analogue
        )
        return numerator / poles

    def filter(self, inputs: Array) -> Array:
        if self._state is None:
            self._state = self._signal.lfilter_zi(*self._digital) * inputs[0]
        outputs, self._state = self._signal.lfilter(*self._digital, inputs, zi=self._state)
        return outputs
