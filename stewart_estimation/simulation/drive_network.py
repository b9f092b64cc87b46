"""Six drives on a network: their clocks, their jitter and their packets (Zeng, section 3.1)."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.simulated_drives import DrivesConfig
from stewart_estimation.kinematics.inverse import leg_lengths, leg_rates
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Motion, MotionSource
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns
from stewart_estimation.simulation.as_built import true_value
from stewart_estimation.simulation.draws import Draws
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.sensors import LegSensors
from stewart_estimation.simulation.tracking_error import with_tracking_error
from stewart_estimation.simulation.transmission import FollowingMotors, Transmission
from stewart_estimation.system.device_clock import DeviceClock


class Encoders:
    """The encoders at the motors, with their delay and timing jitter (Zeng's equation 9-3)."""

    def __init__(self, config: Config, source: MotionSource, seed: np.random.SeedSequence) -> None:
        drives, transmission = config.simulation.drives, Transmission(config)
        self._geometry, self._sensors = transmission.geometry, LegSensors(config, seed)
        self._jitter = config.legs.time_stddev if drives.time_stddev is None else drives.time_stddev
        self._lower = -math.inf if drives.truncate_below is None else drives.truncate_below
        self._draws = Draws(seed.spawn(1)[0], 6)
        self._delays, self._is_perfect = true_value(config, "leg_delay"), transmission.is_perfect
        self._following = {delay: FollowingMotors(transmission) for delay in self._delays}
        self._source, self._true = source, with_tracking_error(config, source)

    def read(self, times: Array, indices: Array, motion: Motion | None = None) -> Array:
        """`motion` is the true one at these times, if the caller has it already."""
        coordinates = np.empty((len(times), 6))
        for delay in self._following:
            then = self._true.at(times - delay) if delay or motion is None else motion
            motors = leg_lengths(self._geometry, then.pose)
            if isinstance(self._source, DrivenMachine):
                motors -= self._source.leg_errors(times - delay)
            elif not self._is_perfect:
                motors -= self._following[delay].errors(then, times - delay)
            if self._jitter:
                rates = leg_rates(self._geometry, then.pose, then.velocity, then.angular_velocity)
                draws = self._draws.normal(indices, self._lower / self._jitter)
                motors += rates * self._jitter * draws
            coordinates[:, self._delays == delay] = motors[:, self._delays == delay]
        return self._sensors.read(coordinates, times)


class Network:
    """The delays and losses of the drives' packets. Every array has a column for each drive."""

    def __init__(self, drives: DrivesConfig, seed: np.random.SeedSequence) -> None:
        self._drives = drives
        self._back, self._out, self._loss = (Draws(child, 6) for child in seed.spawn(3))

    def delays(self, packets: Array, *, to_drive: bool = False) -> Array:
        draws = self._out if to_drive else self._back
        return self._drives.delay - self._drives.queueing * np.log(draws.uniform(packets))

    def is_lost(self, packets: Array) -> Array:
        return self._loss.uniform(packets) < self._drives.loss


class Bus:
    """Drives on the host's clock. A row is delivered once each packet has arrived or is lost."""

    def __init__(self, config: Config, source: MotionSource, seed: np.random.SeedSequence) -> None:
        self._rate, self._drives = config.simulation.leg_rate, config.simulation.drives
        self._encoders = Encoders(config, source, seed)
        self._network = Network(self._drives, seed.spawn(1)[0])
        self._count = 0
        self._waiting = Series(np.empty(0, np.int64), np.empty((0, 6)))
        self._arrivals_ns = np.empty(0, np.int64)

    def send(self, stamps_ns: Array, motion: Motion) -> None:
        indices = self._count + np.arange(len(stamps_ns))
        self._count += len(indices)
        readings = self._encoders.read(stamps_ns / NS_PER_S, indices, motion)
        packets, place = np.divmod(indices, self._drives.packet_size)
        readings[self._network.is_lost(packets)] = np.nan
        filling = (self._drives.packet_size - 1 - place) / self._rate
        waits = filling + self._network.delays(packets).max(axis=1)
        arrivals_ns = np.append(self._arrivals_ns, stamps_ns + (waits * NS_PER_S).astype(np.int64))
        self._arrivals_ns = np.maximum.accumulate(arrivals_ns)
        self._waiting = Series.join([self._waiting, Series(stamps_ns, readings)])

    def receive(self, until_ns: int) -> Series:
        arrived = self._arrivals_ns <= until_ns
        rows, self._waiting = self._waiting.select(arrived), self._waiting.select(~arrived)
        self._arrivals_ns = self._arrivals_ns[~arrived]
        return rows


@dataclass(frozen=True, eq=False)
class Packet:
    """One drive's samples. `asked_ns` is when the host sent the request that this one answers."""

    device_times: list[float]
    readings: list[float]
    arrival_ns: int
    asked_ns: int | None


class Drive:
    """One leg's drive, which samples whenever its own clock reads a multiple of the period."""

    def __init__(
        self, config: Config, leg: int, source: MotionSource, seed: np.random.SeedSequence
    ) -> None:
        drives = self._drives = config.simulation.drives
        self._leg, self._rate = leg, config.simulation.leg_rate
        self._offset, self._speed = drives.clock_offset[leg], 1 + drives.clock_drift[leg]
        self._encoders = Encoders(config, source, seed)
        self._network = Network(drives, seed.spawn(1)[0])
        self._first_tick, self._sent = math.ceil(self._offset * self._rate), 0
        self._in_flight: deque[Packet] = deque()

    def device_time(self, host_s: float) -> float:
        """What the drive's clock reads."""
        return float(self._offset + self._speed * host_s)

    def advance(self, until_ns: int) -> list[Packet]:
        """The packets that have reached the host since the last call, in the order of sending."""
        ticks = math.floor(self.device_time(until_ns / NS_PER_S) * self._rate) + 1
        filled = (ticks - self._first_tick) // self._drives.packet_size
        if filled > self._sent:
            self._send(np.arange(self._sent, filled))
            self._sent = filled
        arrived = []
        while self._in_flight and self._in_flight[0].arrival_ns <= until_ns:
            arrived.append(self._in_flight.popleft())
        return arrived

    def _send(self, packets: Array) -> None:
        size, leg, network = self._drives.packet_size, self._leg, self._network
        indices = np.arange(packets[0] * size, (packets[-1] + 1) * size)
        device_times = (self._first_tick + indices) / self._rate
        times = (device_times - self._offset) / self._speed
        readings = self._encoders.read(times, indices)[:, leg]
        sent = times[size - 1 :: size]
        arrivals = sent + network.delays(packets)[:, leg]
        asked = sent - network.delays(packets, to_drive=True)[:, leg]
        every = math.ceil(self._drives.exchange_period * self._rate / size)
        for row in np.flatnonzero(~network.is_lost(packets)[:, leg]).tolist():
            samples = slice(row * size, (row + 1) * size)
            asked_ns = to_ns(asked[row]) if every and packets[row] % every == 0 else None
            arrival_ns = to_ns(arrivals[row])
            if self._in_flight:
                arrival_ns = max(arrival_ns, self._in_flight[-1].arrival_ns)
            content = device_times[samples].tolist(), readings[samples].tolist()
            self._in_flight.append(Packet(*content, arrival_ns, asked_ns))


class SynchronisedDrives:
    """Drives with clocks of their own, and a host that stamps their samples as the bridge would."""

    def __init__(self, config: Config, source: MotionSource, seed: np.random.SeedSequence) -> None:
        self._drives = [Drive(config, leg, source, s) for leg, s in enumerate(seed.spawn(6))]
        self._clocks = [DeviceClock() for _ in self._drives]

    def receive(self, until_ns: int) -> Series:
        """A row for each stamp, with NaN for the other legs."""
        stamps_ns: list[int] = []
        legs: list[int] = []
        readings: list[float] = []
        for leg, (drive, clock) in enumerate(zip(self._drives, self._clocks, strict=True)):
            for packet in drive.advance(until_ns):
                if packet.asked_ns is None:
                    clock.observe(packet.device_times[-1], packet.arrival_ns)
                else:
                    clock.exchange(packet.asked_ns, packet.device_times[-1], packet.arrival_ns)
                stamps_ns += map(clock.to_host_ns, packet.device_times)
                legs += [leg] * len(packet.readings)
                readings += packet.readings
        distinct_ns, rows = np.unique(np.array(stamps_ns, np.int64), return_inverse=True)
        values = np.full((len(distinct_ns), 6), np.nan)
        values[rows, legs] = readings
        return Series(distinct_ns, values)
