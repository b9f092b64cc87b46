"""Explains a lasting misfit of legs and IMU by the flaws that machines have. See fuser.learn_flaws.

Raising the IMU's noise until the innovations fit takes the legs for the truth. An error of the legs
that likelihood alone sizes blames them for the IMU's errors. But each flaw has a signature, so each
becomes a block of states, and they compete. A machine that fits its config never gets them.
"""

from collections import deque

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults.health import in_small_units
from stewart_estimation.estimation.ukf.blocks.backlash import Backlash
from stewart_estimation.estimation.ukf.blocks.flex import PAYLOAD, Flex
from stewart_estimation.estimation.ukf.blocks.imu_axes import ImuAxes
from stewart_estimation.estimation.ukf.blocks.imu_place import ImuPlace
from stewart_estimation.estimation.ukf.blocks.ripple import Ripple
from stewart_estimation.estimation.ukf.horizon import HorizonFilter
from stewart_estimation.estimation.ukf.mounting import reading_at_rest
from stewart_estimation.estimation.ukf.step_motion import slope_variance
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_FORGETTING = 3e-3  # of a parameter's prior, each √s; it mends what was learnt too early
_LOOK_EVERY, _LOOKS = 0.13, 150  # s, and how many of those the sizes are taken over
# A flaw is named if it is this many of its own deviations, and this many times what is unexplained.
_SIGNIFICANT, _DOMINANT = 6.0, 2.0
_CURE = "record a minute of motion, and run stewart calibrate machine"


class Flaws:
    """Puts its blocks into the filter. Call `follow` after each step."""

    def __init__(self, config: Config, horizon: HorizonFilter) -> None:
        geometry, self._horizon, self._time = config.geometry, horizon, horizon.time
        self.backlash = Backlash(geometry.metres_per_unit)
        self._slope_time = horizon.stepper.machine.slope_time
        self.flex = Flex(geometry.size, geometry.metres_per_unit, self._slope_time)
        self.ripple = Ripple(horizon.noise.now.legs, geometry.metres_per_unit)
        self.sag, self.flex_variances = np.zeros(6), np.zeros(6)
        self._has_backlash = np.zeros(6, bool)
        self._loads: deque[Array] = deque(maxlen=_LOOKS)
        self._innovations: deque[Array] = deque(maxlen=_LOOKS)
        self._look_at, self._geometry = horizon.time, geometry
        at_rest = reading_at_rest(horizon.stepper.mounting, horizon.belief.state)
        for block in (ImuAxes(at_rest), ImuPlace(), self.backlash, self.flex):
            block.model.walk[:] = (_FORGETTING * block.stddev) ** 2
            horizon.include(block)
        horizon.include(self.ripple)
        horizon.track_delays()
        for leg in [leg for leg, jump in horizon.response.jumps.items() if not jump.is_certain]:
            horizon.exclude(horizon.response.jumps.pop(leg))
        # So far the pose has taken up the sag, and the accelerometer's bias its tilt.
        gravity = float(np.linalg.norm(config.gravity))
        shift = gravity * float(self.flex.stddev[0])
        angle = shift / geometry.size
        horizon.widen(np.repeat([shift, angle, shift, gravity * angle, 0.0], 3))

    def follow(self) -> None:
        horizon = self._horizon
        if horizon.coasting:
            return
        period = horizon.imu.period
        gain = slope_variance(period, self._slope_time)
        self.flex.follow(horizon.span.duration, gain * horizon.noise.now.loudest[1] / period)
        if not horizon.innovation:
            return
        innovation, variances = horizon.innovation
        if horizon.used is not None:
            innovation = np.where(horizon.used, innovation, 0.0)
        self.ripple.follow(horizon.time - self._time, innovation, variances, horizon.noise.now.legs)
        self._time = horizon.time
        if horizon.time >= self._look_at:
            self._look_at = horizon.time + _LOOK_EVERY
            self._loads.append(self.flex.regressor[:, PAYLOAD].copy())
            self._innovations.append(innovation)
            backlash = self.backlash.mean(horizon.belief)
            self._has_backlash = (
                backlash**2 > _SIGNIFICANT**2 * self.backlash.covariance(horizon.belief).diagonal()
            )
            deflections = np.array(self._loads) @ self.flex.mean(horizon.belief)[PAYLOAD]
            self.sag, self.flex_variances = (
                deflections.mean(axis=0),
                deflections.var(axis=0) * self._has_weight(),
            )

    def loading(self) -> Array:
        """(6, n): from the state to what turns its pose into the one that the legs give.

        Flex that is learnt in seconds is no safe correction, so it is published as uncertainty.
        Backlash is corrected in the legs in which it is significant.
        """
        horizon = self._horizon
        loading = np.zeros((6, len(horizon.belief.covariance)))
        loading[:, self.flex.errors] = self.flex.regressor
        loading[:, self.backlash.errors] = self.backlash.model.on_legs * ~self._has_backlash
        return np.linalg.solve(horizon.stepper.leg_jacobian, loading)

    def _has_weight(self) -> bool:
        """A payload has mass; whatever else the flex's parameters take up, it is not flex."""
        belief = self._horizon.belief
        return bool(
            self.flex.mean(belief)[0] > _SIGNIFICANT * self.flex.covariance(belief)[0, 0] ** 0.5
        )

    def findings(self) -> list[Finding]:
        if len(self._innovations) < _LOOKS / 4:
            return []
        belief, unit, findings = self._horizon.belief, self._geometry.unit, []
        unexplained = 1.48 * np.median(np.abs(self._innovations), axis=0)  # a robust deviation
        halves = np.abs(self.backlash.mean(belief))
        is_clear = self._has_backlash & (2 * halves > _DOMINANT * unexplained)
        if is_clear.any():
            names = np.array(self._geometry.leg_names)[is_clear]
            sizes = (in_small_units(2 * half, unit) for half in halves[is_clear])
            legs = ", ".join(f"{size} in {name}" for name, size in zip(names, sizes, strict=True))
            findings.append(
                Finding(Level.WARN, "backlash", f"there is backlash of {legs}; {_CURE}")
            )
        if self.flex_variances.sum() > _DOMINANT**2 * np.sum(unexplained**2):
            sag, swing = (
                in_small_units(np.sqrt(np.mean(squares)), unit)
                for squares in (self.sag**2, self.flex_variances)
            )
            message = (
                f"the legs flex: they give about {sag} under the payload's weight, and {swing} "
                f"more or less in motion. The covariance holds the second alone; {_CURE}"
            )
            findings.append(Finding(Level.WARN, "flex", message))
        return findings
