"""When the filter estimates the IMU's place and delays, which `fuser.learn_flaws` allows.

They are states from the start, but have no variance while the IMU fits the legs. In motion that it
fits poorly, they gain their prior variance over seconds. Gained at once, it would let them take up
the flex and backlash of the first jolt.

Flex and backlash also look like delays of some milliseconds, and taking them for delays makes the
velocity worse. So if the misfit outlasts a trial, the delays are kept only if they are large.
"""

import math

from stewart_estimation.estimation.ukf.core.filter import Transition
from stewart_estimation.estimation.ukf.sensors.parameters import (
    DELAY_PRIOR,
    DORMANT,
    ParameterModel,
)
from stewart_estimation.numerics.compiler import floats, kernel

_PLACE_PRIOR = 0.015  # m: a tape measure, and where the chip sits in its case
_FREEING_TIME, TRIAL_TIME = 1.5, 6.0  # s of motion with a misfit
_LARGE_DELAY = 0.025  # s, on at least half the channels


@kernel
def try_place_and_delays(
    step: Transition, model: ParameterModel, elapsed: float, duration: float
) -> None:
    """Change a `step` of the trial in place, `elapsed` s into it."""
    first = model.first_place
    share = math.exp(-elapsed / _FREEING_TIME) * duration / _FREEING_TIME
    for i in range(9):
        prior = _PLACE_PRIOR if i < 3 else DELAY_PRIOR
        step.noise[9 + first + i, 9 + first + i] += share * prior**2

    delays, large = step.state.parameters[first + 3 : first + 9], 0
    for delay in floats(delays):
        large += abs(delay) > _LARGE_DELAY
    is_tracked = model.walk[model.first_delay] > 0.0  # as `fuser.track_delay` asks
    if elapsed + duration >= TRIAL_TIME and large < 3 and not is_tracked:
        for channel in range(6):
            i = 12 + first + channel
            delays[channel], step.jacobian[i, i], step.noise[i, i] = 0.0, 0.0, DORMANT**2
