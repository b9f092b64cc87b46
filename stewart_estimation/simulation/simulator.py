"""Samples a motion with the simulated sensors, live or offline."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.pose import Motion, MotionSource
from stewart_estimation.numerics.arrays import NS_PER_S, Array, ArrayLike, to_ns
from stewart_estimation.simulation.drive_network import Bus, SynchronisedDrives
from stewart_estimation.simulation.driven import DrivenMachine, leg_commands
from stewart_estimation.simulation.measured_poses import measured_poses
from stewart_estimation.simulation.profiles import load_profile
from stewart_estimation.simulation.sea import FeltMotion, Sea
from stewart_estimation.simulation.sensors import ImuSensor, with_base_imu_as_imu
from stewart_estimation.simulation.tracking_error import with_tracking_error

_PIECE = 4096  # samples
_MAX_SAMPLES = 5e7  # of one stream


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


class _SampledImu:
    def __init__(self, config: Config, felt: MotionSource, seed: np.random.SeedSequence) -> None:
        self._sensor, self._felt = ImuSensor(config, seed), felt
        self._clock = SampleClock(config.simulation.imu_rate, config.simulation.imu_start)

    def advance(self, until_ns: int) -> Series | None:
        if not len(stamps := self._clock.due(until_ns)):
            return None
        return _delivered(Series(stamps, self._sensor.read(self._felt, stamps / NS_PER_S)))


class Simulator:
    """The sensors of one machine. Its time starts at zero."""

    def __init__(self, config: Config, source: MotionSource) -> None:
        simulation = config.simulation
        leg_seed, imu_seed, base_imu_seed = np.random.SeedSequence(simulation.seed).spawn(3)
        self._source = with_tracking_error(config, source)
        self._legs: Bus | SynchronisedDrives | None
        if config.legs.source == "command":
            self._legs = None
        elif simulation.drives.has_own_clocks:
            self._legs = SynchronisedDrives(config, source, leg_seed)
        else:
            self._legs = Bus(config, source, leg_seed)
        self.sea = Sea(config)
        self._imus = {"imu": _SampledImu(config, FeltMotion(self.sea, self._source), imu_seed)}
        if config.base.moving:
            self._imus["base_imu"] = _SampledImu(
                with_base_imu_as_imu(config), FeltMotion(self.sea), base_imu_seed
            )
        self._leg_clock = SampleClock(simulation.leg_rate)

    def advance(self, until_ns: int) -> Simulated:
        """The samples that have reached the host since the last call.

        Their values do not depend on how often this is called.
        """
        truth = motion = None
        streams = {name: imu.advance(until_ns) for name, imu in self._imus.items()}
        if len(stamps := self._leg_clock.due(until_ns)):
            motion = self._source.at(stamps / NS_PER_S)
            pose = motion.pose
            truth = Series(stamps, np.hstack([pose.position, pose.orientation, motion.velocity]))
            if isinstance(self._legs, Bus):
                self._legs.send(stamps, motion)
        legs = _delivered(self._legs.receive(until_ns)) if self._legs else None
        log = Log(legs=legs, imu=streams["imu"], truth=truth, base_imu=streams.get("base_imu"))
        return Simulated(log, motion)


def fastest_sensor_rate(config: Config) -> float:
    simulation = config.simulation
    return max(simulation.leg_rate, simulation.imu_rate, simulation.base_imu.rate or 0.0)


def _delivered(series: Series) -> Series | None:
    """The rows that have a reading. A row with none is a message that was lost."""
    rows = series.select(~np.isnan(series.values).all(axis=1))
    return rows if len(rows) else None


@dataclass(frozen=True, eq=False)
class _AboutPivot:
    """The platform's motion when its commands turn about the config's pivot."""

    config: Config
    commanded: MotionSource

    def at(self, times: ArrayLike) -> Motion:
        motion, pivot = self.commanded.at(times), self.config.pivot
        arm, spin = motion.pose.matrix @ pivot, motion.angular_velocity
        swing = np.cross(motion.angular_acceleration, arm) + np.cross(spin, np.cross(spin, arm))
        return replace(
            motion,
            pose=about_pivot(self.config.geometry, motion.pose, pivot),
            velocity=motion.velocity - np.cross(spin, arm),
            acceleration=motion.acceleration - swing,
        )


def simulate(
    config: Config,
    profile: str | None = None,
    duration: float = 60.0,
    seed: int | None = None,
    *,
    actuators: bool = False,
) -> Log:
    """Simulate a machine, and give the log of its legs, IMU, commands and true motion.

    Args:
        config: the machine. Its `simulation` keys give it flaws and faults.
        profile: the name of a motion, or the path of a table of poses. The default is the config's.
        duration: the length of the log, in s.
        seed: for the random noise. The default is the config's.
        actuators: let the legs lag behind the profile, as the actuator model does. Otherwise the
            platform follows exactly. With `legs.source: command`, the servos' model is always used.
    """
    if seed is not None:
        config = config.updated({"simulation.seed": seed})
    name = profile or config.profile
    actuators |= name == "response"  # a machine that follows exactly has no response to measure
    commanded = load_profile(config, name, driven=actuators)
    return record(config, commanded, duration, actuators=actuators)


def record(
    config: Config, commanded: MotionSource, duration: float, *, actuators: bool = False
) -> Log:
    """The log of any motion. It is made a piece at a time, so only the result takes memory."""
    if not 0 < duration < math.inf:
        raise StewartError(f"the duration must be a positive number of seconds, not {duration}")
    simulation, end_ns = config.simulation, to_ns(duration)
    fastest = max(simulation.command_rate, fastest_sensor_rate(config))
    if duration * fastest > _MAX_SAMPLES:
        raise StewartError(
            f"{duration:g} s at {fastest:g} Hz would not fit in memory; "
            f"simulate at most {_MAX_SAMPLES / fastest:g} s, or lower the rates"
        )

    wanted = _AboutPivot(config, commanded) if config.pivot.any() else commanded
    has_servos = config.legs.source == "command"

    def machine() -> MotionSource:
        return DrivenMachine(config, wanted) if actuators or has_servos else wanted

    simulator, clock = Simulator(config, machine()), SampleClock(simulation.command_rate)
    pieces: dict[str, list[Series]] = defaultdict(list)
    piece_ns = to_ns(_PIECE / fastest)
    for until_ns in [*range(piece_ns, end_ns, piece_ns), end_ns]:
        for name, series in simulator.advance(until_ns).log.streams().items():
            pieces[name].append(series)
        if len(stamps := clock.due(until_ns)):
            pose = commanded.at(stamps / NS_PER_S).pose
            pieces["command"].append(Series(stamps, np.hstack([pose.position, pose.orientation])))
            if has_servos:
                sent = leg_commands(config, wanted.at(stamps / NS_PER_S).pose)
                pieces["legs"].append(Series(stamps, sent))
    streams = {name: Series.join(pieces.pop(name)) for name in list(pieces)}
    if "legs" in streams and simulation.drives.has_own_clocks:
        streams["legs"] = streams["legs"].select(np.argsort(streams["legs"].stamps_ns))
    if poses := measured_poses(config, with_tracking_error(config, machine()), duration):
        streams["pose"] = poses
    return Log.of(streams)
