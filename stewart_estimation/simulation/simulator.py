"""Sampling a motion into a log, piece by piece when live and all at once offline."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.arrays import NS_PER_S, Array, to_ns
from stewart_estimation.model.config import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.pose import Motion, MotionSource
from stewart_estimation.simulation.actuators import ActuatedMachine
from stewart_estimation.simulation.as_built import built_geometry
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.simulation.sensors import ImuSensor, LegSensors
from stewart_estimation.simulation.tracker import measured_poses


class SampleClock:
    """The stamps of a fixed rate, each given once."""

    def __init__(self, rate: float, start: float = 0.0) -> None:
        self._rate, self._start_ns, self._count = rate, to_ns(start), 0

    def due(self, until_ns: int) -> Array:
        count = math.floor((until_ns - self._start_ns + 0.5) * self._rate / NS_PER_S) + 1
        indices = np.arange(self._count, count)
        self._count = max(count, self._count)
        return self._start_ns + np.round(indices * (NS_PER_S / self._rate)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Simulated:
    """New samples, and the true motion at the stamps of `log.truth`."""

    log: Log
    motion: Motion | None


class Simulator:
    """The sensors of one machine. Its time starts at zero."""

    def __init__(self, config: Config, source: MotionSource) -> None:
        simulation = config.simulation
        leg_seed, imu_seed = np.random.SeedSequence(simulation.seed).spawn(2)
        self._source, self._geometry = source, built_geometry(config)
        self._legs, self._imu = LegSensors(config, leg_seed), ImuSensor(config, imu_seed)
        self._leg_clock = SampleClock(simulation.leg_rate)
        self._imu_clock = SampleClock(simulation.imu_rate, simulation.imu_start)

    def advance(self, until_ns: int) -> Simulated:
        """The samples since the last call. Their values do not depend on how calls divide time."""
        legs = imu = truth = motion = None
        if len(stamps := self._imu_clock.due(until_ns)):
            imu = Series(stamps, self._imu.read(self._source, stamps / NS_PER_S))
        if len(stamps := self._leg_clock.due(until_ns)):
            motion = self._source.at(stamps / NS_PER_S)
            lengths = leg_lengths(self._geometry, motion.pose)
            legs = Series(stamps, self._legs.read(lengths, stamps / NS_PER_S))
            pose = motion.pose
            truth = Series(stamps, np.hstack([pose.position, pose.orientation, motion.velocity]))
        return Simulated(Log(legs=legs, imu=imu, truth=truth), motion)


def simulate(
    config: Config,
    profile: str | None = None,
    duration: float = 60.0,
    seed: int | None = None,
    *,
    actuators: bool = False,
) -> Log:
    """A log of the profile, with commands and truth. `profile` and `seed` default to the config's.

    The platform follows the profile exactly, or with `actuators` through the actuator model.
    """
    if not 0 < duration < math.inf:
        raise StewartError(f"the duration must be a positive number of seconds, not {duration}")
    if seed is not None:
        config = config.updated({"simulation.seed": seed})
    source = make_profile(profile or config.profile, config.geometry)
    stamps = SampleClock(config.simulation.command_rate).due(to_ns(duration))
    commanded = source.at(stamps / NS_PER_S).pose
    if actuators:
        source = machine = ActuatedMachine(built_geometry(config), config.simulation.actuator)
        commands = leg_lengths(config.geometry, commanded) - config.geometry.leg_offset
        for stamp, readings in zip(stamps, commands, strict=True):
            machine.command(stamp / NS_PER_S, readings)
    command = Series(stamps, np.hstack([commanded.position, commanded.orientation]))
    log = Simulator(config, source).advance(to_ns(duration)).log
    return replace(log, command=command, pose=measured_poses(config, source, duration))
