"""The transfer function that the manual gives for the simulator's actuators."""

import numpy as np


def actuator_response(actuator, hertz, command_rate):
    """The complex gain from command to leg, below the speed limit."""
    frequency = np.asarray(hertz, dtype=float)
    s = 2j * np.pi * frequency
    interpolation = np.sinc(frequency / command_rate) ** 2
    return interpolation * np.exp(-s * actuator.latency) / (1 + s * actuator.time_constant) ** 4
