"""Legs that follow commands, and the platform motion that they really make."""

import bisect
import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.config.sections.simulation import ActuatorConfig
from stewart_estimation.kinematics.batch import ANCHOR_EVERY, fill_in
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_jacobian, leg_lengths, leg_vectors
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion, MotionSource, Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike
from stewart_estimation.simulation.as_built import built_geometry

_LAGS = 4
_HISTORY = 2.0  # s that stay readable behind the oldest time asked for


def actuator_response(actuator: ActuatorConfig, hertz: ArrayLike, command_rate: float) -> Array:
    """The complex gain from command to leg, below the speed limit."""
    frequency = np.asarray(hertz, dtype=float)
    s = 2j * np.pi * frequency
    interpolation = np.sinc(frequency / command_rate) ** 2
    return interpolation * np.exp(-s * actuator.latency) / (1 + s * actuator.time_constant) ** _LAGS


class Actuators:
    """Straight lines between commands, through four equal lags, solved in closed form.

    A command that comes late cannot change the past: the legs hold, and then catch up. Whatever the
    timing, length, rate and acceleration stay continuous and agree with each other.
    """

    def __init__(self, actuator: ActuatorConfig, lengths: Array) -> None:
        self._config = actuator
        # In a segment, a leg is its ramp's steady response plus cubic(t) * exp(-t / time_constant).
        derivative = np.diag([1.0, 2.0, 3.0], 1) - np.eye(_LAGS) / actuator.time_constant
        self._derivatives = np.stack([np.linalg.matrix_power(derivative, n) for n in range(_LAGS)])
        self._cubic_of_state = np.linalg.inv(self._derivatives[:, 0])
        self._starts = [0.0]
        # Rows: the ramp's start, its slope, and the cubic. The last segment always holds.
        self._segments = [np.vstack([lengths, np.zeros((1 + _LAGS, 6))])]
        self._read_until = 0.0

    def command(self, time: float, lengths: Array) -> None:
        held = self._segments[-1][0]
        start = max(self._starts[-1], self._read_until)
        travel_time = np.abs(lengths - held).max() / self._config.max_speed
        end = max(time + self._config.latency, start + max(travel_time, 1e-6))
        self._begin_segment(start, held, (lengths - held) / (end - start))
        self._begin_segment(end, lengths, np.zeros(6))

    def read(self, times: Array) -> Array:
        """Lengths, rates and accelerations, shaped (3, times, 6)."""
        self._read_until = max(self._read_until, times.max())
        stale = bisect.bisect(self._starts, times.min() - _HISTORY) - 1
        if stale > 0:
            del self._starts[:stale], self._segments[:stale]
        indices = [max(bisect.bisect(self._starts, time) - 1, 0) for time in times.tolist()]
        segments = np.array([self._segments[index] for index in indices])
        elapsed = np.maximum(times - [self._starts[index] for index in indices], 0.0)[:, None]
        basis = elapsed ** np.arange(_LAGS) * np.exp(-elapsed / self._config.time_constant)
        state = np.einsum("dtc,tcl->dtl", basis @ self._derivatives[:3], segments[:, 2:])
        state[0] += segments[:, 0] + segments[:, 1] * (elapsed - _LAGS * self._config.time_constant)
        state[1] += segments[:, 1]
        return state

    def _begin_segment(self, time: float, value: Array, slope: Array) -> None:
        transient = self._state(time) - self._steady(value, slope, 0.0)
        self._starts.append(time)
        self._segments.append(np.vstack([value, slope, self._cubic_of_state @ transient]))

    def _steady(self, value: Array, slope: Array, elapsed: float) -> Array:
        state = np.zeros((_LAGS, 6))
        state[0] = value + slope * (elapsed - _LAGS * self._config.time_constant)
        state[1] = slope
        return state

    def _state(self, time: float) -> Array:
        index = max(bisect.bisect(self._starts, time) - 1, 0)
        segment, elapsed = self._segments[index], max(time - self._starts[index], 0.0)
        basis = elapsed ** np.arange(_LAGS) * np.exp(-elapsed / self._config.time_constant)
        return (
            self._steady(segment[0], segment[1], elapsed) + basis @ self._derivatives @ segment[2:]
        )


class ActuatedMachine:
    """A platform that starts at home and is carried by `Actuators`."""

    def __init__(self, geometry: Geometry, actuator: ActuatorConfig) -> None:
        self._geometry = geometry
        self._known = [(0.0, geometry.home_pose)]  # both ends of the last reading
        self._actuators = Actuators(actuator, leg_lengths(geometry, geometry.home_pose))

    def command(self, time: float, readings: Array) -> None:
        """Take lengths minus the legs' offsets. The legs stop at the ends of their stroke."""
        lengths = readings + self._geometry.leg_offset
        self._actuators.command(time, np.clip(lengths, *self._geometry.stroke))

    def at(self, times: ArrayLike) -> Motion:
        geometry, seconds = self._geometry, np.atleast_1d(times)
        lengths, rates, accelerations = self._actuators.read(seconds)
        pose = self._follow(lengths, min(self._known, key=lambda k: abs(k[0] - seconds[0]))[1])
        self._known = [(seconds[i], Pose(pose.position[i], pose.orientation[i])) for i in (0, -1)]
        jacobian = leg_jacobian(geometry, pose)
        twist = np.linalg.solve(jacobian, rates[..., None])[..., 0]
        # The part of each leg's acceleration that the velocities alone cause.
        arms = leg_vectors(geometry, pose) + geometry.base_joints - pose.position[:, None]
        swing = np.cross(twist[:, None, 3:], arms)
        centripetal = np.sum(jacobian[..., :3] * np.cross(twist[:, None, 3:], swing), axis=-1)
        sideways = (np.sum((twist[:, None, :3] + swing) ** 2, axis=-1) - rates**2) / lengths
        change = np.linalg.solve(jacobian, (accelerations - centripetal - sideways)[..., None])
        return Motion(pose, twist[:, :3], twist[:, 3:], change[:, :3, 0], change[:, 3:, 0])

    def _follow(self, lengths: Array, seed: Pose) -> Pose:
        """Solve a few rows in turn, which holds the assembly mode, and those between at once."""
        if len(lengths) > ANCHOR_EVERY:
            anchors = self._in_turn(lengths, seed, ANCHOR_EVERY)
            pose, solved = fill_in(self._geometry, lengths, anchors)
            if solved.all():
                return pose
        poses = self._in_turn(lengths, seed, 1).values()
        return Pose([p.position for p in poses], [p.orientation for p in poses])

    def _in_turn(self, lengths: Array, seed: Pose, stride: int) -> dict[int, Pose]:
        poses = {}
        for row in range(0, len(lengths), stride):
            poses[row] = seed = solve_pose(self._geometry, lengths[row], seed)
        return poses


class CommandedMachine:
    """An `ActuatedMachine` that is sent a motion, no further ahead than it is read."""

    def __init__(self, config: Config, commanded: MotionSource) -> None:
        self._geometry, self._rate = config.geometry, config.simulation.command_rate
        self._machine = ActuatedMachine(built_geometry(config), config.simulation.actuator)
        self._commanded, self._sent = commanded, 0

    def at(self, times: ArrayLike) -> Motion:
        needed = math.floor(np.max(times) * self._rate) + 2
        if needed > self._sent:
            due = np.arange(self._sent, needed) / self._rate
            lengths = leg_lengths(self._geometry, self._commanded.at(due).pose)
            for time, readings in zip(due, lengths - self._geometry.leg_offset, strict=True):
                self._machine.command(time, readings)
            self._sent = needed
        return self._machine.at(times)
