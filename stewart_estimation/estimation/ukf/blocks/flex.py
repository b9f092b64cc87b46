"""Legs that give under load. The signature: an error in proportion to each leg's force.

That force is J⁻ᵀ times the payload's wrench, which is linear in its mass, first moment and inertia.
Those ten numbers, over the legs' stiffness, are the parameters. An IMU's low-pass looks much
the same, but is the same in every direction; two more parameters keep it from passing for flex.
"""

import math

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block, LegTerms
from stewart_estimation.estimation.ukf.state import FORCE, RATE, Belief
from stewart_estimation.estimation.ukf.step_motion import Motion, follow
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, kernel
from stewart_estimation.numerics.small_algebra import put_skew, solve

PAYLOAD = slice(0, 10)  # of the parameters
_PRIOR = 3e-4  # s², of the mass over a leg's stiffness: a machine that rings at about 15 Hz
_DROOP = 5e-5  # s²: half the square of the time constant of a 15 Hz low-pass
_SMOOTHER = 5.0  # times the slope's time constant, which leaves a hundredth of its noise's power
_RISING_TIME, _CALMING_TIME = 0.2, 5.0  # s, of the violence
_VIOLENT = 5000.0  # the two slopes' squared difference over the noise's


@kernel
def regressor(
    leg_jacobian: Array,
    rotation: Array,
    force: Array,
    acceleration: Array,
    alpha: Array,
    scales: Array,
) -> Array:
    """(6, 12). The wrench is about the IMU; the small terms in the rate squared are left out."""
    wrench, (x, y, z) = np.zeros((6, 10)), floats(alpha)
    fx, fy, fz = floats(force)
    wrench[0, 0], wrench[1, 0], wrench[2, 0] = fx, fy, fz
    put_skew(wrench, 0, 1, (x, y, z), 1.0)
    put_skew(wrench, 3, 1, (fx, fy, fz), -1.0)
    wrench[3, 4], wrench[4, 5], wrench[5, 6] = x, y, z
    wrench[3, 7], wrench[4, 7], wrench[3, 8] = y, x, z
    wrench[5, 8], wrench[4, 9], wrench[5, 9] = x, z, y
    in_imu = leg_jacobian.reshape(12, 3).dot(rotation).reshape(6, 6)
    loads = solve(in_imu.T, wrench) * scales
    droop = (
        (leg_jacobian * np.concatenate((acceleration, rotation.dot(alpha))))
        .reshape(6, 2, 3)
        .sum(axis=2)
    )
    return np.concatenate((loads, droop), axis=1)


class Flex(Block):
    """Noise in a regressor biases a fit towards zero, and these are the IMU's readings.

    So the gain comes from a smoother copy of them, an instrumental variable. In violent motion that
    copy is poor, but the noise is then harmless, and the original is used.
    """

    varies = True

    def __init__(self, size: float, metres_per_unit: Array, slope_time: float) -> None:
        payload = _PRIOR * np.repeat([1.0, size / 2, size**2 / 2], [1, 3, 6])
        super().__init__(np.append(payload, [_DROOP] * 2))
        self.regressor, self._violence = np.zeros((6, 12)), 0.0
        self._scales = (1 / metres_per_unit**2)[:, None]  # from a crank's torque to its angle
        self._parabola, self._time_constant = np.zeros((3, 6)), _SMOOTHER * slope_time
        self._motion: Motion | None = None
        self._of_readings = accelerated(regressor)
        self._ahead = np.zeros((2, 6))  # the smooth readings and their slope, at the next step

    def refresh(self, belief: Belief, motion: Motion) -> LegTerms | None:
        self._motion, self.regressor = motion, self._regressor(motion, motion.reading, motion.slope)
        if self._violence > _VIOLENT or not self._ahead.any():
            self.model.on_legs[:] = self.regressor
            return None
        self.model.on_legs[:] = self._regressor(motion, *self._ahead)
        rest = self.regressor - self.model.on_legs
        return rest.dot(self.mean(belief)), (rest.dot(self.covariance(belief)) * rest).sum(axis=1)

    def follow(self, interval: float, variance: float) -> None:
        """After a step, with the stated variance of the angular acceleration."""
        if not (motion := self._motion):
            return
        if not self._parabola.any():
            self._parabola[:2] = motion.reading, motion.slope
        follow(self._parabola, motion.reading.tolist(), interval, self._time_constant)
        self._ahead = self._parabola[:2] + interval * self._parabola[1:]
        now = math.dist(motion.slope[RATE], self._parabola[1, RATE]) ** 2 / (3 * variance)
        time = _RISING_TIME if now > self._violence else _CALMING_TIME
        self._violence += (now - self._violence) * min(interval / time, 1.0)

    def _regressor(self, motion: Motion, reading: Array, slope: Array) -> Array:
        rotation, force = motion.imu_rotation, reading[FORCE]
        acceleration = rotation.dot(force - motion.mean_reading[FORCE]) + motion.acceleration
        return self._of_readings(
            motion.leg_jacobian, rotation, force, acceleration, slope[RATE], self._scales
        )
