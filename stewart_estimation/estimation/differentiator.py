"""The baseline's velocity: s / (τ² s² + √2 τ s + 1) (Miletović, equation 26)."""

import math

import numpy as np

from stewart_estimation.model.arrays import Array


class ButterworthDifferentiator:
    """Exact for a signal that is straight between samples, however they are spaced."""

    def __init__(self, time_constant: float, size: int) -> None:
        self._pole = math.sqrt(0.5) / time_constant  # the poles are at (-1 ± i) times this
        self.rate = np.zeros(size)
        self.acceleration = np.zeros(size)

    @property
    def lag(self) -> float:
        """How late the rate is at low frequency, in s."""
        return 1 / self._pole

    def noise_gain(self, interval: float) -> float:
        """The rate's variance for white noise of unit variance, sampled at this interval."""
        return interval * self._pole**3

    def update(self, increment: Array, interval: float) -> None:
        slope, pole = increment / interval, self._pole
        decay = math.exp(-pole * interval)
        cosine, sine = decay * math.cos(pole * interval), decay * math.sin(pole * interval)
        error, change = self.rate - slope, self.acceleration
        self.rate = slope + error * (cosine + sine) + change * sine / pole
        self.acceleration = change * (cosine - sine) - 2 * pole * error * sine
