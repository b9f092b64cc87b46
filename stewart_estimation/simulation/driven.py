"""The machine as built, moved by commands to its motors."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import commanded_readings
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.actuators import Actuators, Motors
from stewart_estimation.simulation.as_built import true_value
from stewart_estimation.simulation.linkage import Linkage
from stewart_estimation.simulation.servos import SimulatedServos
from stewart_estimation.simulation.stepped import LOOK_AHEAD
from stewart_estimation.simulation.transmission import DrivenLegs, Transmission

_HISTORY = 2.0  # s that stay readable behind the oldest time asked for


def leg_commands(config: Config, poses: Pose) -> Array:
    """The leg commands for these poses, without the checks of inverse_kinematics."""
    return commanded_readings(config, poses, leg_lengths(config.geometry, poses))


class DrivenMachine:
    """A machine that starts at home, and follows the commands to its motors.

    Given a `commanded` motion, it sends itself those commands as far ahead as it is read.
    """

    def __init__(self, config: Config, commanded: MotionSource | None = None) -> None:
        transmission = Transmission(config)
        self._config, self._geometry = config, transmission.geometry
        self._scale, has_servos = true_value(config, "leg_scale"), config.legs.source == "command"
        self._motors: Motors = (
            SimulatedServos(config, transmission.home)
            if has_servos
            else Actuators(config.simulation.actuator, transmission.home)
        )
        self._legs = None if transmission.is_perfect else DrivenLegs(transmission, self._motors)
        self._look_ahead = LOOK_AHEAD * (has_servos + (self._legs is not None))
        self._linkage = Linkage(self._geometry)
        self._commanded, self._sent = commanded, 0

    def command(self, time: float, readings: Array) -> None:
        """Take a leg command. The motors stop at the ends of their stroke."""
        coordinates = self._geometry.coordinates_of(self._scale * readings)
        self._motors.command(time, np.clip(coordinates, *self._geometry.stroke))

    def at(self, times: ArrayLike) -> Motion:
        seconds = np.atleast_1d(times)
        self._send_until(seconds.max())
        legs = self._legs or self._motors
        state = legs.read(seconds)
        legs.forget(seconds.min() - _HISTORY)
        return self._linkage.motion(seconds, state)

    def leg_errors(self, times: Array) -> Array:
        """Each leg's true coordinate minus its motor's."""
        self._send_until(times.max())
        return self._legs.errors(times) if self._legs else np.zeros((len(times), 6))

    def _send_until(self, time: float) -> None:
        rate = self._config.simulation.command_rate
        needed = math.floor((time + self._look_ahead) * rate) + 2
        if self._commanded is not None and needed > self._sent:
            due = np.arange(self._sent, needed) / rate
            commands = leg_commands(self._config, self._commanded.at(due).pose)
            for stamp, readings in zip(due, commands, strict=True):
                self.command(stamp, readings)
            self._sent = needed
