"""The screw, the backlash and the spring between each motor's encoder and its leg.

A leg's error is its true coordinate minus its motor's.
"""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import leg_jacobian, leg_lengths, leg_rates
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.pose import Motion
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.actuators import Motors
from stewart_estimation.simulation.as_built import built_geometry, true_value
from stewart_estimation.simulation.linkage import Linkage
from stewart_estimation.simulation.sea import Sea
from stewart_estimation.simulation.stepped import SteppedSignal

_STILL = 1e-12  # below this rate, a leg's direction is only rounding error
_STEEPEST = 0.3  # the largest slope of a periodic error; real screws have far less
_NEWTON_STEPS = 5  # enough to converge fully, up to that slope
_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # of xx, yy, zz, xy, xz, yz


class Transmission:
    """The errors of six legs, each as a function of what causes it."""

    def __init__(self, config: Config) -> None:
        self.geometry, self._gravity = built_geometry(config), config.gravity
        self._sea = Sea(config)
        self.home = leg_lengths(self.geometry, self.geometry.home_pose)
        self.half_play = true_value(config, "backlash") / 2
        self.compliance, self._centre = (true_value(config, k) for k in ("flex", "payload_centre"))
        self._inertia = true_value(config, "payload_inertia")[_TENSOR]
        lead = true_value(config, "screw_lead") * true_value(config, "leg_scale")
        self._wavenumbers = 2 * np.pi * np.outer((1, 2), 1 / np.where(lead > 0, lead, np.inf))
        sines, cosines = true_value(config, "periodic_error").reshape(6, 2, 2).T
        self._phasors = cosines - 1j * sines  # a row for each harmonic
        if (2 * np.pi * np.dot((1, 2), np.abs(self._phasors)) > _STEEPEST * lead).any():
            raise ConfigError(
                "simulation.as_built.periodic_error is too large for the screw's lead; give "
                "legs.screw_lead too, and both in the readings' unit"
            )
        self.is_perfect = not (self.half_play.any() or self.compliance.any() or self._phasors.any())

    def screw(self, motors: Array) -> tuple[Array, Array, Array]:
        """The periodic error, and its two derivatives by the motor's coordinate."""
        turning = 1j * self._wavenumbers
        waves = self._phasors * np.exp(turning * (motors - self.geometry.leg_offset)[:, None])
        error, slope, curvature = ((waves * turning**n).real.sum(axis=1) for n in range(3))
        return error, slope, curvature

    def flex(self, motion: Motion, times: Array) -> Array:
        """The springs' deflection, from the Newton-Euler equations of one kilogram of payload."""
        turn = motion.pose.matrix
        if not self.compliance.any():
            return np.zeros((len(turn), 6))
        motion = self._sea.felt(motion, times)
        spin, spin_up = motion.angular_velocity, motion.angular_acceleration
        arm = turn @ self._centre
        swing = np.cross(spin_up, arm) + np.cross(spin, np.cross(spin, arm))
        force = motion.acceleration + swing - self._gravity
        inertia = turn @ self._inertia @ turn.swapaxes(1, 2)
        momentum, momentum_rate = (np.einsum("tij,tj->ti", inertia, w) for w in (spin, spin_up))
        moment = np.cross(arm, force) + momentum_rate + np.cross(spin, momentum)
        transposed = leg_jacobian(self.geometry, motion.pose).swapaxes(1, 2)
        efforts = np.linalg.solve(transposed, np.hstack([force, moment])[..., None])[..., 0]
        return -efforts * self.compliance


class DrivenLegs:
    """The legs' motion when the motors' motion is given."""

    def __init__(self, transmission: Transmission, motors: Motors) -> None:
        self._transmission, self._motors = transmission, motors
        self._rigid = Linkage(transmission.geometry)
        self._output = transmission.home  # the position after the backlash; it starts in the middle
        self._slack = SteppedSignal(self._play_and_flex)

    def read(self, times: Array) -> Array:
        """The legs' coordinates, rates and accelerations, shaped (3, times, 6)."""
        return self._slack.read(times) + self._through_screw(self._motors.read(times))

    def forget(self, before: float) -> None:
        self._slack.forget(before)
        self._motors.forget(before)

    def errors(self, times: Array) -> Array:
        return self.read(times)[0] - self._motors.read(times)[0]

    def _through_screw(self, motors: Array) -> Array:
        (error, slope, curvature), (_, rate, change) = self._transmission.screw(motors[0]), motors
        return motors + np.stack([error, slope * rate, slope * change + curvature * rate**2])

    def _play_and_flex(self, times: Array) -> Array:
        transmission, motors = self._transmission, self._motors.read(times)
        errors = np.zeros_like(motors[0])
        if transmission.half_play.any():
            reach = np.abs(transmission.half_play)
            lows, highs = motors[0] - reach, motors[0] + reach
            for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
                errors[row] = self._output = np.minimum(np.maximum(self._output, low), high)
            errors = np.sign(transmission.half_play) * (errors - motors[0])
        if transmission.compliance.any():
            # Use the load of the smooth motion. A payload on springs hardly follows the screw's
            # ripple.
            errors += transmission.flex(self._rigid.motion(times, motors), times)
        return errors


class FollowingMotors:
    """The motors' motion when the platform's motion is given."""

    def __init__(self, transmission: Transmission) -> None:
        self._transmission = transmission
        self._directions = np.zeros(6)  # the backlash starts in its middle

    def errors(self, motion: Motion, times: Array) -> Array:
        """Each leg's error. Successive calls must cover the motion in order."""
        transmission = self._transmission
        coordinates = leg_lengths(transmission.geometry, motion.pose)
        play = transmission.half_play * self._last_directions(motion)
        wanted = coordinates - transmission.flex(motion, times) + play
        motors = wanted.copy()
        for _ in range(_NEWTON_STEPS):
            error, slope, _ = transmission.screw(motors)
            motors -= (motors + error - wanted) / (1 + slope)
        return coordinates - motors

    def _last_directions(self, motion: Motion) -> Array:
        geometry = self._transmission.geometry
        rates = leg_rates(geometry, motion.pose, motion.velocity, motion.angular_velocity)
        signs = np.vstack([self._directions, np.sign(rates) * (np.abs(rates) > _STILL)])
        last_moving = np.maximum.accumulate(np.arange(len(signs))[:, None] * (signs != 0), axis=0)
        directions = np.take_along_axis(signs, last_moving, axis=0)[1:]
        self._directions = directions[-1]
        return directions
