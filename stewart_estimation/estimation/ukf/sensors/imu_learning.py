"""When the filter estimates the IMU's place and delays, which `fuser.learn_flaws` allows.

They are states from the start, but have no variance while the IMU fits the legs. In motion that it
fits poorly, the place and the mean delay gain their prior variance over seconds. Gained at once, it
would let them take up the flex and backlash of the first jolt.

Backlash also looks like a delay, and a different one on each axis. So for as long as the misfit
lasts, each channel's delay is drawn towards the mean, as a Gauss-Markov process.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.core.filter import Transition
from stewart_estimation.numerics.compiler import kernel

PLACE_PRIOR = 0.015  # m: a tape measure, and where the chip sits in its case
DELAY_PRIOR = 0.02  # s
_FREEING_TIME = 2.0  # s of motion with a misfit
_SPREAD, _SPREAD_TIME = 0.005, 3.0  # s: the channels' delays about their mean, and its correlation
_FROM_MEAN = np.eye(6) - 1 / 6


@kernel
def free_place_and_delays(
    step: Transition, first: int, misfit_time: float, duration: float
) -> None:
    """Change a `step` of motion with a misfit, in place. `first` is the place's index in θ."""
    share = math.exp(-misfit_time / _FREEING_TIME) * duration / _FREEING_TIME
    pull = duration / _SPREAD_TIME
    delays = step.state.parameters[first + 3 : first + 9]
    delays -= pull * _FROM_MEAN.dot(delays)
    for i in range(3):
        step.noise[9 + first + i, 9 + first + i] += share * PLACE_PRIOR**2
    for i in range(6):
        for j in range(6):
            row, column, from_mean = 12 + first + i, 12 + first + j, _FROM_MEAN[i, j]
            step.jacobian[row, column] -= pull * from_mean
            step.noise[row, column] += share * DELAY_PRIOR**2 + 2 * pull * _SPREAD**2 * from_mean
