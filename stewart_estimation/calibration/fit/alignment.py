"""A first mounting and delay that need no starting guess."""

from dataclasses import dataclass

import numpy as np

from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.streams import SENSORS
from stewart_estimation.numerics.arrays import Array

_LAGS = np.arange(-0.1, 0.201, 0.01)


@dataclass(frozen=True, eq=False)
class Agreement:
    """One sensor against the legs, in the bins where they show motion."""

    hertz: Array
    products: Array  # felt in platform times measured in imu_link, normalised to a correlation

    def at(self, lags: Array) -> Array:
        """The 3 × 3 correlation for each delay."""
        shifts = np.exp(-2j * np.pi * np.outer(lags, self.hertz))
        return np.tensordot(shifts, self.products, 1).real


def best_rotation(correlation: Array, handedness: float = 1.0) -> tuple[Array, Array]:
    """Wahba's problem: the orthogonal matrices of this determinant that fit best, and how well."""
    left, values, right = np.linalg.svd(correlation)
    signs = np.ones_like(values)
    signs[..., 2] = handedness * np.linalg.det(left @ right)
    return (left * signs[..., None, :]) @ right, np.sum(values * signs, axis=-1)


class Alignment:
    def __init__(self, spectra: Spectra) -> None:
        """From the spectra of the config as it is, but with no delay of the IMU undone."""
        window, prediction = spectra.window, spectra.prediction
        self._imu = prediction.machine.config.imu
        gravity = np.outer(window.mean(prediction.felt)[:3], window.mean(prediction.measured)[:3])
        self._gravity = gravity / max(float(np.linalg.norm(gravity)), 10.0)
        felt, measured, moving = spectra.felt, spectra.residual + spectra.expected, spectra.moving
        self._sensors: dict[str, Agreement] = {}
        for name, axes in SENSORS.items():
            bins = moving[:, axes.start]
            ours, theirs = felt[bins, axes], measured[bins, axes]
            if window.stands_out(ours, axes):
                size = np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300
                products = ours[:, :, None] * theirs[:, None].conj() / size
                self._sensors[name] = Agreement(window.hertz[bins], products)

    def first_guess(self) -> tuple[Array, float]:
        """The mounting's matrix and one delay. What the log leaves open follows the config."""
        correlation = np.tile(self._gravity, (len(_LAGS), 1, 1))
        # Unequal pulls settle the half turn that gravity alone leaves open: x stays x.
        correlation += self._imu.pose_in_platform.matrix * (0.004, 0.002, 0.002)
        for sensor in self._sensors.values():
            correlation += sensor.at(_LAGS)
        matrices, fits = best_rotation(correlation)
        best = np.argmax(fits - 0.01 * np.abs(_LAGS - self._imu.group_delay.mean()))
        return matrices[best], float(_LAGS[best])

    def wrong_axes(self) -> str | None:
        """Each sensor fits some orthogonal axes, but no one rotation serves both."""
        axes = {}
        for name, sensor in self._sensors.items():
            correlation = sensor.at(_LAGS)
            if name == "accelerometer":
                correlation = (correlation + self._gravity) / 2
            (proper, fit), (mirror, mirror_fit) = (best_rotation(correlation, h) for h in (1, -1))
            if mirror_fit.max() > fit.max() + 1e-3:
                proper, fit = mirror, mirror_fit
            if fit.max() < 0.93:
                return None
            axes[name] = proper[np.argmax(fit)]
        if mirrored := [f"{name}'s" for name, m in axes.items() if np.linalg.det(m) < 0]:
            return (
                f"the {' and the '.join(mirrored)} axes are mirrored (left-handed), which no "
                "mounting explains: an axis has the wrong sign, or two are swapped; correct the "
                "driver or the columns"
            )
        if len(axes) == 2 and np.trace(axes["accelerometer"].T @ axes["gyroscope"]) < 2.7:
            return (
                "the accelerometer and the gyroscope do not share their axes: one has axes swapped "
                "or mirrored; correct the driver or the columns"
            )
        return None
