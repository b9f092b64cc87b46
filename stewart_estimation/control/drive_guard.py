"""What may be sent to a real machine's legs, and when: the bridge's safety rules.

    LISTENING --enable--> HOLDING --a fresh command, from settled legs in stroke--> MOVING
    MOVING --stale commands or readings, a failed send, a pause, a rival--> HOLDING
    HOLDING, MOVING --disable, a leg that is displaced or does not follow--> LISTENING
    any --stop--> STOPPED;  any --release--> LISTENING

Only MOVING follows commands. Leaving it brakes: the set point is put where the legs are. From then
until `release`, every other state keeps it there.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.following import Holder, Pacer
from stewart_estimation.control.prerequisites import check_limits
from stewart_estimation.control.whereabouts import AssumedLegs, MeasuredLegs, commands_for
from stewart_estimation.kinematics.commands import LegFollower
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

_LONGEST_STEP = 2.5  # periods; the set point does not jump to make up for a stall
_BACKLOG = 0.1  # s after a pause in which commands are ignored, as they may have queued
_CLOCK_SLACK = 1.0  # s by which the sender's clock may be behind
_REPEAT_PERIOD = 0.045  # s between equal set points, so that they cannot fill a device's queue
_REPEATS = 3  # times that a holding set point is sent, since a datagram can be lost
_RECENT = 0.02  # s before a halt; a brake on older readings would pull the legs back
_WARNING_LIFE = 2.0  # s


class State(Enum):
    LISTENING = "listening"
    HOLDING = "holding"
    MOVING = "moving"
    STOPPED = "stopped"


class DriveGuard:
    """Turns wanted leg readings into set points that are safe to send.

    Times are seconds on a steady clock. Call `step` at least once a period, in every state.
    """

    def __init__(self, config: Config, resolution: Array | float = 0.0) -> None:
        """`resolution` is the step to which the link rounds a command, in m or rad."""
        self._config, self._hardware = config, config.hardware
        self.legs = (MeasuredLegs if config.legs.source == "sensor" else AssumedLegs)(
            config, resolution
        )
        least, greatest = (commands_for(config, end) for end in config.geometry.stroke)
        self._stroke, self._resolution = (least, greatest), resolution
        self._sendable = least + resolution / 2, greatest - resolution / 2
        self._period = 1 / config.hardware.command_rate
        self._pacer = Pacer(self.legs, config.hardware.max_lag)
        self._holder = Holder(self.legs, config.hardware.max_lag, self._sendable)
        self._platform = LegFollower(config)
        self.state = State.LISTENING
        # A reason to hold that the caller sets, such as a rival.
        self.objection: Finding | None = None
        self.was_interrupted = False  # set whenever MOVING is left; the caller clears it
        self._target: Array | None = None
        self._target_at = self._sent_at = self._due = self._ignore_until = -math.inf
        self._called_at, self._lagged_at, self._halted_at = math.inf, -math.inf, -math.inf
        self._has_started = self._must_brake = self._is_releasing = self._was_first = False
        self._repeats = 0
        self._hold: Finding | None = None
        self._refusal: Finding | None = None
        self._lagging = ""
        self._counts = {"commands sent": 0, "commands refused": 0, "commands slowed": 0}

    @property
    def enabled(self) -> bool:
        return self.state in (State.HOLDING, State.MOVING)

    def enable(self, now: float) -> None:
        """Raises StewartError if commands may not be enabled."""
        check_limits(self._config, self._resolution)
        if self.state is State.STOPPED:
            raise StewartError("the stop is latched; call the reset service, then enable again")
        if self.state is State.LISTENING:
            self.legs.displaced[:] = False
            self.state, self._hold, self._ignore_until = State.HOLDING, None, now
            self._has_started = False

    def disable(self) -> None:
        self._enter(State.STOPPED if self.state is State.STOPPED else State.LISTENING)
        self._target = self._hold = self._refusal = None

    def stop(self) -> None:
        self._enter(State.STOPPED)
        self.disable()

    def release(self) -> None:
        """Brake, unlatch a stop, and then leave the drives alone. Commands are disabled."""
        self._enter(State.LISTENING)
        self.disable()
        self._is_releasing = True

    def command(self, now: float, readings: Array, age: float = 0.0, wait: float = 0.0) -> None:
        """Take a command. `age` is the time since its stamp, and `wait` since its arrival."""
        self._check_for_pause(now)
        if not self.enabled:
            return
        if not np.isfinite(readings).all():
            problem = f"it has no finite position for {self._names(~np.isfinite(readings))}"
        elif (beyond := (readings < self._stroke[0]) | (readings > self._stroke[1])).any():
            problem = f"it is out of stroke for {self._names(beyond)}"
        elif age > max(self._hardware.command_timeout, _CLOCK_SLACK):
            problem = f"its stamp is {age:.1f} s old; check the sender's clock"
        else:
            if now - max(age, wait) >= self._ignore_until:
                self._target, self._target_at = np.clip(readings, *self._sendable), now - wait
            self._refusal = None
            return
        self._counts["commands refused"] += 1
        self._refusal = Finding(Level.WARN, "refused", f"a command was refused: {problem}")

    def is_idle(self, now: float) -> bool:
        """Whether the caller's timer must call `step`, because commands arrive too seldom."""
        return self.state is not State.MOVING or now - self._target_at > 1.5 * self._period

    def is_ready(self, now: float) -> bool:
        """Whether a good command would be followed now."""
        return self.enabled and now >= self._ignore_until and self._obstacle(now) is None

    def step(self, now: float) -> Array | None:
        """The set point to send now, or None. A crank's includes the device's whole turn."""
        self._check_for_pause(now)
        if now < self._due and not self._must_brake:
            return None
        if (last := self.legs.set_points.last) is not None:
            self._holder.watch(now, last)
        point = self._follow_commands(now) if self.enabled else None
        if point is None and self.state is not State.MOVING:
            point = self._hold_still(now)
        if point is None:
            return None
        if last is not None and (point == last).all() and now - self._sent_at < _REPEAT_PERIOD:
            return None
        self._sent_at, self._due = now, max(self._due + self._period, now + self._period / 4)
        self._repeats, self._was_first = max(self._repeats - 1, 0), last is None
        self._counts["commands sent"] += 1
        self.legs.note_sent(now, point)
        return point + self.legs.turns

    def interrupt(self) -> None:
        """Call this if the set point that `step` has just returned could not be sent."""
        if self.state is State.MOVING:
            self._enter(State.HOLDING)
        elif not self._is_releasing:
            self._repeats += 1
        self._counts["commands sent"] -= 1
        if self._was_first:
            self.legs.set_points.clear()

    def status(self) -> Status:
        status = Status(values={"state": self.state.value, **self._counts})
        status.findings = [f for f in (self._hold, self._refusal) if f and f.level != Level.OK]
        if self.enabled and self._called_at - self._lagged_at < _WARNING_LIFE:
            message = (
                f"the lag of {self._lagging} has grown beyond {self._hardware.max_lag / 2:g} s, so "
                "the move is slowed. If the device queues commands, lower hardware.command_rate; "
                "if the drives are slow, lower hardware.max_leg_speed or raise hardware.max_lag"
            )
            status.findings.append(Finding(Level.WARN, "lagging", message))
        if self.state is State.STOPPED:
            message = "stopped: commands are ignored until the services reset and enable are called"
            status.findings.append(Finding(Level.WARN, "stopped", message))
        return status

    def _enter(self, state: State) -> None:
        if self.state is State.MOVING:
            self._must_brake = self.was_interrupted = True
            self._halted_at = self._called_at
        self.state = state

    def _check_for_pause(self, now: float) -> None:
        timeout = min(self._hardware.command_timeout, self._hardware.feedback_timeout)
        if self.enabled and now - self._called_at > timeout + _LONGEST_STEP * self._period:
            self._enter(State.HOLDING)
            self._target, self._ignore_until = None, now + _BACKLOG
        self._called_at = now

    def _obstacle(self, now: float) -> Finding | None:
        """Why the machine must hold, whatever the command."""
        legs, hardware = self.legs, self._hardware
        if any(stale := legs.stale(now)):
            return _holding(
                Level.ERROR, "hold_feedback", f"no fresh reading of {self._names(stale)}"
            )
        unsteady = np.array(legs.unsettled())
        if self.state is State.HOLDING:
            outside = np.abs(np.clip(legs.readings, *self._sendable) - legs.readings)
            if (beyond := outside > legs.noise).any():
                reason = (
                    f"measured out of stroke: {self._names(beyond)}; move the machine back by "
                    "other means, or check hardware.leg_scale, hardware.leg_zero and "
                    "geometry.leg_offset"
                )
                return _holding(Level.ERROR, "hold_stroke", reason)
            unsteady |= legs.suspect()
            # The machine may be homing, or be moved by its own controller.
            if not self._has_started:
                unsteady |= legs.moved_within(hardware.settle_time)
        if unsteady.any():
            reason = (
                f"waiting for {hardware.settle_time:g} s of steady readings of "
                f"{self._names(unsteady)}; if they are at rest, check legs.stddev and the cable"
            )
            return _holding(Level.WARN, "hold_unsteady", reason)
        return self.objection

    def _follow_commands(self, now: float) -> Array | None:
        legs, target = self.legs, self._target
        if legs.displaced.any():
            reason = (
                f"not where they were left: {self._names(legs.displaced)}; the device has "
                "restarted, or something else has moved the machine. Check that it is homed"
            )
            return self._trip("hold_displaced", reason)
        if obstacle := self._obstacle(now):
            return self._wait(obstacle)
        if target is None or now - self._target_at > self._hardware.command_timeout:
            level = Level.OK if target is None else Level.WARN
            return self._wait(_holding(level, "hold_commands", "no fresh command on legs/command"))
        if self._must_brake or any(legs.suspect()):
            return None
        if (start := legs.set_points.last) is None:
            start = np.clip(legs.readings, *self._sendable)
        if self._platform.meets_singularity(now, start, target):
            reason = (
                "a singularity lies between where the legs are and the command; choose a way "
                "around it, for example through home"
            )
            return self._wait(_holding(Level.WARN, "hold_singularity", reason))
        if self.state is State.MOVING:
            return self._advance(now, start, target)
        if legs.set_points.last is not None and self._holder.has_left().any():
            return None  # a leg has left its set point, which `_hold_still` deals with
        self.state, self._hold, self._has_started = State.MOVING, None, True
        self._is_releasing = False
        self._pacer.restart()
        return start

    def _advance(self, now: float, start: Array, target: Array) -> Array | None:
        if self._pacer.must_wait(now):
            if self._pacer.lost.any():
                return self._trip_on_lag(self._pacer.lost)
            self._lagged_at, self._lagging = now, self._names(self._pacer.behind)
            return None
        travel = target - start
        allowed = self.legs.speed * min(self.legs.set_points.age(now), _LONGEST_STEP * self._period)
        excess = float((np.abs(travel) / allowed).max())
        if excess <= 1:
            return target
        self._counts["commands slowed"] += 1  # all legs alike, so that they arrive together
        return np.clip(start + travel / excess, *self._sendable)

    def _hold_still(self, now: float) -> Array | None:
        legs = self.legs
        lacks_readings = any(legs.stale(now) + legs.unsettled())
        if self._is_releasing and (lacks_readings or not (self._must_brake or self._repeats)):
            legs.set_points.clear()
            self._is_releasing = False
        if (last := legs.set_points.last) is None:
            self._must_brake, self._repeats = False, 0
            return None
        if lacks_readings or any(legs.suspect()) or legs.measured_at < self._halted_at - _RECENT:
            return None  # a set point must not be taken from such readings
        point = (self._holder.brake if self._must_brake else self._holder.follow)(now, last)
        if (moved := point != last).any():
            self._repeats = _REPEATS
            if self.enabled and not self._must_brake:
                self._trip_on_lag(moved)
        elif self._repeats and self._holder.has_left().any():
            return None  # a drive that never got this set point must not be sent back to it
        self._must_brake = False
        return point if self._repeats else None

    def _wait(self, finding: Finding) -> Array | None:
        """Hold until the reason is gone."""
        self._enter(State.HOLDING)
        self._hold = finding
        return None

    def _trip(self, code: str, reason: str) -> Array | None:
        """Disable commands, so that an operator must check the machine and enable them again."""
        self.disable()
        self._hold = _holding(Level.ERROR, code, f"{reason}, then enable commands again")
        return None

    def _trip_on_lag(self, legs: Array) -> Array | None:
        reason = (
            f"not following the commands: {self._names(legs)}. Look for a jam, drives without "
            "power, or a device that queues commands (lower hardware.command_rate). For drives "
            "that lag or sag, raise hardware.max_lag or hardware.following_tolerance"
        )
        return self._trip("hold_lag", reason)

    def _names(self, legs: Sequence[bool] | Array) -> str:
        return ", ".join(self._config.geometry.leg_names[leg] for leg in np.flatnonzero(legs))


def _holding(level: Level, code: str, reason: str) -> Finding:
    return Finding(level, code, f"holding: {reason}")
