"""The velocity at which the payload rings on its legs. The IMU feels it, but the legs do not.

That misfit raises the IMU's noise factor. The filter then follows the legs at all frequencies, and
its corrections take the ringing out of the velocity. So the published velocity takes a part of each
correction only gradually, as in a complementary filter. The filter's own state is not changed.
"""

import math

from stewart_estimation.estimation.ukf.checks import imu_noise
from stewart_estimation.estimation.ukf.core.state import State
from stewart_estimation.estimation.ukf.loop.memory import Last, Loop
from stewart_estimation.numerics.compiler import floats, kernel

_FADING_TIME = 0.05  # s; the legs show the velocity below 3 Hz
_MEAN_TIME = 0.5  # s
_LARGEST = 2.0  # deviations of the raised noise. A larger correction comes from an impact.


@kernel
def fade(last: Last, duration: float) -> None:
    """Ringing has no mean. A mean comes from a wrong bias of the IMU, and is taken off."""
    kept, averaged = math.exp(-duration / _FADING_TIME), min(duration / _MEAN_TIME, 1.0)
    for axis, mean in enumerate(floats(last.ringing_mean)):
        held = kept * (last.ringing[axis] + mean)
        last.ringing_mean[axis] = mean + averaged * (held - mean)
        last.ringing[axis] = held - last.ringing_mean[axis]


@kernel
def hold_back(loop: Loop, last: Last, before: State, after: State) -> None:
    """Add to `last.ringing` a part of the velocity that an update with the legs took away.

    That part is 0 if the IMU fits as stated, a half at a noise factor of 250, and tends to 1.
    """
    noise = loop.noise
    raised = float(noise.white[0] - noise.stated[0])
    if raised > 0.0 and not loop.progress[0].is_coasting:
        age = loop.arrivals[0].period / 2  # of the error that the update corrects, on average
        share = (1 - imu_noise.factor(noise, 0) ** -0.125) * math.exp(-age / _FADING_TIME)
        limit = _LARGEST * math.sqrt(raised * _FADING_TIME)
        for axis, earlier in enumerate(floats(last.ringing)):
            ringing = earlier + share * (before.velocity[axis] - after.velocity[axis])
            last.ringing[axis] = min(max(ringing, -limit), limit)
