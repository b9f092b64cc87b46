"""Which of the IMU's samples to use. Without any, the legs carry on alone."""

import math
from dataclasses import dataclass

from stewart_estimation.estimation.ukf.checks.imu_noise import WITH_IMU, ImuNoise, is_surging
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import floats, kernel
from stewart_estimation.numerics.small_algebra import put

# No platform changes its specific force (m/s²) or its rate (rad/s) by more from sample to sample.
_LARGEST_LEAP = (30.0, 3.0)
_HUNG_AFTER = 5  # repeats of all six channels
_HUNG_LEVEL = 5.0  # by which a noise level must have climbed since the first of them
# An IMU that needs more noise than this to fit the legs cannot speak against one of them.
_TRUSTED_DENSITY = (0.05, 0.005)  # m/s²/√Hz and rad/s/√Hz
BARRED_FOR = 1.0  # s, after the IMU has proved grossly wrong


@dataclass(slots=True)
class ImuCase:
    repeats: int = 0  # of the newest sample
    # The noise levels before the first of those repeats.
    force_level: float = 0.0
    rate_level: float = 0.0
    is_hung: bool = False
    leapt_at: float = -math.inf
    barred_until: float = -math.inf


@kernel
def is_usable(
    case: ImuCase, noise: ImuNoise, time: float, sample: Array, last: Array, expected: Array
) -> bool:
    """`last` is the sample before this one, and is updated. `expected` is about what it should be.

    A hung driver repeats its sample, but so does a coarse IMU at rest. Only the first is then
    contradicted by the legs, which shows in the noise levels.
    """
    values, levels = floats(sample), noise.levels[WITH_IMU]
    is_repeat, is_zero, is_near = True, True, True
    for channel, (before, near) in enumerate(zip(floats(last), floats(expected))):  # noqa: B905
        is_repeat &= values[channel] == before
        is_zero &= values[channel] == 0.0  # as an unplugged IMU reads
        is_near &= abs(values[channel] - near) < _LARGEST_LEAP[channel // 3]
    put(last, sample)
    if not is_near:  # one glitch is bridged, but a second one soon after bars the IMU
        if time - case.leapt_at < BARRED_FOR:
            case.barred_until = time + BARRED_FOR
        case.leapt_at = time
    if not is_repeat:
        case.repeats, case.is_hung = 0, False
        case.force_level, case.rate_level = floats(levels)
    elif not case.is_hung:
        case.repeats += 1
        rise = max(levels[0] - max(case.force_level, 0.0), levels[1] - max(case.rate_level, 0.0))
        if case.repeats >= _HUNG_AFTER and rise > _HUNG_LEVEL:
            case.is_hung, levels[0], levels[1] = True, case.force_level, case.rate_level
    return is_near and not (is_zero or case.is_hung or time < case.barred_until)


@kernel
def may_speak_against_legs(case: ImuCase, noise: ImuNoise) -> bool:
    force, _, _, rate, _, _ = floats(noise.white)
    fits = force < _TRUSTED_DENSITY[0] ** 2 and rate < _TRUSTED_DENSITY[1] ** 2
    return fits and case.repeats < _HUNG_AFTER and not is_surging(noise)
