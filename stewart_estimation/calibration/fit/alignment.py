"""A first mounting and delay that need no starting guess."""

import numpy as np

from stewart_estimation.calibration.fit.spectra import Spectra
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.estimation.comparison.wahba import best_rotation
from stewart_estimation.numerics.arrays import Array

_LAGS = np.arange(-0.1, 0.201, 0.01)
_SAME_TURNING = 0.8  # the correlation above which two gyroscopes show one motion


def first_guess(spectra: Spectra) -> tuple[Array, float]:
    """The mounting's matrix and one delay. What the log leaves open follows the config.

    `spectra` are of the config as it is, but with no delay of the IMU undone.
    """
    window, prediction = spectra.window, spectra.prediction
    imu = prediction.machine.config.imu
    gravity = np.outer(window.mean(prediction.felt)[:3], window.mean(prediction.measured)[:3])
    # For each delay, what is felt in platform times what is measured in imu_link.
    correlation = np.tile(gravity / max(float(np.linalg.norm(gravity)), 10.0), (len(_LAGS), 1, 1))
    # Gravity alone leaves the yaw open. A weak pull towards the config settles it, x axis first.
    correlation += imu.pose_in_platform.matrix * (0.004, 0.002, 0.002)
    measured = spectra.residual + spectra.expected
    for axes in SENSORS.values():
        bins = spectra.moving[:, axes.start]
        ours, theirs = spectra.felt[bins, axes], measured[bins, axes]
        if window.stands_out(ours, axes):
            size = np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300
            products = ours[:, :, None] * theirs[:, None].conj() / size
            shifts = np.exp(-2j * np.pi * np.outer(_LAGS, window.hertz[bins]))
            correlation += np.tensordot(shifts, products, 1).real
    matrices, fits = best_rotation(correlation)
    best = np.argmax(fits - 0.01 * np.abs(_LAGS - imu.group_delay.mean()))
    return matrices[best], float(_LAGS[best])


def first_guess_of_base(spectra: Spectra) -> Array:
    """The matrix of the base IMU's mounting, if the platform's IMU is roughly as configured.

    The base turns as the platform does, less what the legs add.
    """
    window, prediction = spectra.window, spectra.prediction
    machine, motion, base = prediction.machine, prediction.motion, prediction.base
    assert base is not None
    rate = prediction.measured[:, 3:] @ np.linalg.inv(machine.sensitivity[3:, 3:]).T - motion.rate
    ours = window.spectrum((motion.matrices @ rate[..., None])[..., 0])[spectra.base_moving]
    theirs = window.spectrum(base.measured[:, 3:])[spectra.base_moving]
    size = np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300
    turning = (ours.T @ theirs.conj()).real / size
    gravity = np.outer(-machine.gravity, window.mean(base.measured)[:3])
    correlation = gravity / max(float(np.linalg.norm(gravity)), 10.0)
    correlation += base.imu.pose_in_platform.matrix * (0.004, 0.002, 0.002)
    if np.linalg.svd(turning, compute_uv=False).sum() > _SAME_TURNING:
        correlation += turning
    return best_rotation(correlation[None])[0][0]
