"""Tells when legs and IMU have disagreed for so long that the machine must have a flaw."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.adaptation import Noise
from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel

_MISFIT, _MISFIT_TIME = 4.0, 2.5  # a factor on the IMU's noise variance, for this many seconds
# What a calibration leaves, as legs.model_error, raises that noise up to a hundredfold in brisk
# motion, and learning does not mend it. A changed payload raises it further.
_MISFIT_IF_CALIBRATED = 300.0
_DELAYS_TIME = 10.0  # s more, in which delays that are already tracked may mend it


class Misfit(NamedTuple):
    least_factor: float
    is_calibrated: bool
    patience: float  # s
    lasted: Array  # one number, in s


def misfit_watch(config: Config) -> Misfit:
    fuser, legs = config.fuser, config.legs
    is_calibrated = bool(legs.model_error.any())
    least = _MISFIT_IF_CALIBRATED if is_calibrated else _MISFIT
    learns = fuser.adaptive and fuser.learn_flaws and legs.source == "sensor"
    patience = _MISFIT_TIME + (_DELAYS_TIME if fuser.track_delay else 0.0)
    return Misfit(least if learns else math.inf, is_calibrated, patience, np.zeros(1))


@kernel
def follow_misfit(misfit: Misfit, noise: Noise, imu: ImuSamples, interval: float) -> None:
    if _shows_a_flaw(misfit, noise, imu):
        misfit.lasted[0] += interval
    elif misfit.lasted[0] > 0:
        misfit.lasted[0] -= interval / 4


@kernel
def _shows_a_flaw(misfit: Misfit, noise: Noise, imu: ImuSamples) -> bool:
    """Whether a sensor needs far more noise than is stated, and its samples show none."""
    # Legs knock as they cross their backlash. Once that is calibrated, the knocks hold nothing
    # more to learn, and as regressors they make the other flaws' estimates run away.
    is_rough = imu.roughness[0] * imu.period > _MISFIT * noise.loudest[0]
    is_knocking = misfit.is_calibrated and is_rough and noise.factors[0] > misfit.least_factor
    if is_knocking or noise.is_coasting:
        return False
    for sensor in range(2):
        if noise.factors[sensor] > misfit.least_factor:
            variance = noise.imu[3 * sensor] / imu.period
            if not variance / _MISFIT < imu.roughness[sensor] < variance * _MISFIT:
                return True
    return False


@kernel
def has_lasted(misfit: Misfit) -> bool:
    return misfit.lasted[0] > misfit.patience
