"""The motion that the simulated machine would make without the pose loop, for comparison."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.driven import DrivenMachine, leg_commands

_SETTLING = 2.0  # s at the first goal


def open_loop_motion(config: Config, goals: Series) -> Series:
    """Poses and velocities, at every fifth stamp, when `goals` go straight to the legs."""
    machine = DrivenMachine(config)
    commands = leg_commands(config, goals.poses())
    times = goals.seconds(goals.stamps_ns[0]) + _SETTLING
    machine.command(0.0, commands[0])
    for time, readings in zip(times.tolist(), commands, strict=True):
        machine.command(time, readings)
    motion = machine.at(times[::5])
    columns = [motion.pose.position, motion.pose.orientation, motion.velocity]
    return Series(goals.stamps_ns[::5], np.hstack(columns))
