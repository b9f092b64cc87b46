"""What the simulated machine would have done with no pose loop."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.actuators import ActuatedMachine
from stewart_estimation.simulation.as_built import built_geometry

_SETTLING = 2.0  # s at the first goal


def open_loop_motion(config: Config, goals: Series) -> Series:
    """Poses and velocities, at every fifth stamp, when `goals` go straight to the legs."""
    machine = ActuatedMachine(built_geometry(config), config.simulation.actuator)
    commands = leg_lengths(config.geometry, goals.poses()) - config.geometry.leg_offset
    times = goals.seconds(goals.stamps_ns[0]) + _SETTLING
    machine.command(0.0, commands[0])
    for time, readings in zip(times.tolist(), commands, strict=True):
        machine.command(time, readings)
    motion = machine.at(times[::5])
    columns = [motion.pose.position, motion.pose.orientation, motion.velocity]
    return Series(goals.stamps_ns[::5], np.hstack(columns))
