"""The baseline's velocity: s / (τ² s² + √2 τ s + 1) (Miletović, equation 26)."""

import math

import numpy as np

from stewart_estimation.numerics.arrays import Array, ArrayLike


class ButterworthDifferentiator:
    """Exact for a signal that is straight between samples, however they are spaced."""

    def __init__(self, time_constant: float, size: int) -> None:
        self._pole = math.sqrt(0.5) / time_constant  # the poles are at (-1 ± i) times this
        self._state = np.zeros((3, size))  # rate, acceleration, and the newest increment

    @property
    def rate(self) -> Array:
        return self._state[0]

    @property
    def acceleration(self) -> Array:
        return self._state[1]

    @property
    def lag(self) -> float:
        """How late the rate is at low frequency, in s."""
        return 1 / self._pole

    def noise_gain(self, interval: float) -> float:
        """The rate's variance for white noise of unit variance, sampled at this interval."""
        return interval * self._pole**3

    def update(self, increment: ArrayLike, interval: float) -> None:
        pole = self._pole
        decay = math.exp(-pole * interval)
        cosine, sine = decay * math.cos(pole * interval), decay * math.sin(pole * interval)
        transition = [
            [cosine + sine, sine / pole, (1 - cosine - sine) / interval],
            [-2 * pole * sine, cosine - sine, 2 * pole * sine / interval],
            [0.0, 0.0, 0.0],
        ]
        self._state[2] = increment
        self._state = np.dot(transition, self._state)
