"""What may be sent to a real machine's legs, and when: the bridge's safety rules.

    LISTENING --enable--> HOLDING --a fresh command, from settled legs in stroke--> MOVING
    MOVING --stale commands or readings, a failed send, a pause--> HOLDING
    HOLDING, MOVING --disable, a displaced leg, a blocked leg--> LISTENING
    any --stop--> STOPPED --release--> LISTENING

Only MOVING sends. It starts where the legs are, and leaving it is to send nothing, which leaves
position drives at their last set point.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.whereabouts import AssumedLegs, MeasuredLegs, commands_for
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

_LONGEST_STEP = 2.5  # periods; a stall is not made up for with one long step
_COARSEST_STEP = 0.1  # s at the speed limit; a wire that rounds to more makes the legs jump
_BACKLOG = 0.1  # s after a pause in which commands may be old ones that look new
_CLOCK_SLACK = 1.0  # s by which the sender's clock may be behind


class State(Enum):
    LISTENING = "listening"
    HOLDING = "holding"
    MOVING = "moving"
    STOPPED = "stopped"


class CommandGuard:
    """Turns wanted leg readings into set points that are safe to send.

    Times are seconds on a steady clock. Call `step` or `command` at least once a period.
    """

    def __init__(self, config: Config, resolution: Array | float = 0.0) -> None:
        """`resolution` is the step that the wire rounds to, in the coordinate's unit."""
        self._hardware, self._geometry = config.hardware, config.geometry
        self._has_feedback = config.legs.source == "sensor"
        self.legs = (MeasuredLegs if self._has_feedback else AssumedLegs)(config, resolution)
        least, greatest = (commands_for(config, end) for end in config.geometry.stroke)
        self._stroke, self._resolution = (least, greatest), resolution
        self._sendable = least + resolution / 2, greatest - resolution / 2
        self._period = 1 / config.hardware.command_rate
        self.state = State.LISTENING
        self._target: Array | None = None
        self._sent: Array | None = None
        self._target_at = self._sent_at = self._due = self._deaf_until = -math.inf
        self._awake_at = math.inf
        self._hold: Finding | None = None
        self._refusal: Finding | None = None
        self._counts = {"commands sent": 0, "commands refused": 0, "commands slowed": 0}

    @property
    def enabled(self) -> bool:
        return self.state in (State.HOLDING, State.MOVING)

    def enable(self, now: float) -> None:
        """Raises StewartError if commands may not be enabled."""
        self._check_config()
        if self.state is State.STOPPED:
            raise StewartError("the stop is latched; call the reset service, then enable again")
        if self.state is State.LISTENING:
            self.legs.displaced[:] = False
            self.state, self._hold, self._deaf_until = State.HOLDING, None, now

    def disable(self) -> None:
        if self.state is not State.STOPPED:
            self.state = State.LISTENING
        self._target = self._hold = self._refusal = None

    def stop(self) -> None:
        self.state = State.STOPPED
        self.disable()

    def release(self) -> None:
        """Unlatch a stop. Commands stay disabled."""
        if self.state is State.STOPPED:
            self.state = State.LISTENING

    def command(self, now: float, readings: Array, age: float = 0.0, wait: float = 0.0) -> None:
        """The command was stamped `age` ago, by its sender's clock, and arrived `wait` ago."""
        self._wake(now)
        if not self.enabled:
            return
        if not np.isfinite(readings).all():
            problem = f"it has no finite position for {self._names(~np.isfinite(readings))}"
        elif (beyond := (readings < self._stroke[0]) | (readings > self._stroke[1])).any():
            problem = f"it is out of stroke for {self._names(beyond)}"
        elif age > max(self._hardware.command_timeout, _CLOCK_SLACK):
            problem = f"its stamp is {age:.1f} s old; check the sender's clock"
        else:
            if now - max(age, wait) >= self._deaf_until:
                self._target, self._target_at = np.clip(readings, *self._sendable), now - wait
            self._refusal = None
            return
        self._counts["commands refused"] += 1
        self._refusal = Finding(Level.WARN, "refused", f"a command was refused: {problem}")

    def is_idle(self, now: float) -> bool:
        """Whether commands come too seldom to pace the set points themselves."""
        return now - self._target_at > 1.5 * self._period

    def step(self, now: float) -> Array | None:
        """The set point to send now, if any, in the turn that the device counts a crank in."""
        self._wake(now)
        if not self.enabled or now < self._due or (point := self._next_point(now)) is None:
            return None
        self.state, self._hold, self._sent, self._sent_at = State.MOVING, None, point, now
        self._due = max(self._due + self._period, now + self._period / 4)
        self._counts["commands sent"] += 1
        self.legs.note_sent(now, point)
        return point + self.legs.turns

    def interrupt(self) -> None:
        """The set point that `step` has just given may not have reached the machine."""
        self.state = State.HOLDING
        self._counts["commands sent"] -= 1
        self.legs.note_unsent()

    def status(self) -> Status:
        status = Status(values={"state": self.state.value, **self._counts})
        status.findings = [f for f in (self._hold, self._refusal) if f and f.level != Level.OK]
        if self.state is State.STOPPED:
            message = "stopped: no command is sent until the services reset and enable are called"
            status.findings.append(Finding(Level.WARN, "stopped", message))
        return status

    def _wake(self, now: float) -> None:
        timeout = min(self._hardware.command_timeout, self._hardware.feedback_timeout)
        if self.enabled and now - self._awake_at > timeout + _LONGEST_STEP * self._period:
            self.state, self._target, self._deaf_until = State.HOLDING, None, now + _BACKLOG
        self._awake_at = now

    def _next_point(self, now: float) -> Array | None:
        legs, target, speed = self.legs, self._target, self.legs.speed
        if legs.displaced.any():
            reason = (
                f"not where they were left: {self._names(legs.displaced)}; the device has "
                "restarted, or something else has moved the machine. Check that it is homed"
            )
            return self._trip("hold_displaced", reason)
        if any(stale := legs.stale(now)):
            return self._wait(
                Level.ERROR, "hold_feedback", f"no fresh reading of {self._names(stale)}"
            )
        if target is None or now - self._target_at > self._hardware.command_timeout:
            level = Level.OK if target is None else Level.WARN
            return self._wait(level, "hold_commands", "no fresh command on legs/command")
        if self.state is State.HOLDING:
            return self._begin(now, speed)
        return None if any(legs.suspect()) else self._advance(now, target, speed)

    def _begin(self, now: float, speed: Array) -> Array | None:
        legs = self.legs
        point = np.clip(legs.readings, *self._sendable)
        if (beyond := np.abs(point - legs.readings) > legs.noise).any():
            reason = (
                f"measured out of stroke: {self._names(beyond)}; move the machine back by other "
                "means, or check hardware.leg_scale, hardware.leg_zero and geometry.leg_offset"
            )
            return self._wait(Level.ERROR, "hold_stroke", reason)
        if (unsteady := np.logical_or(legs.suspect(), legs.unsettled())).any():
            reason = (
                f"waiting for {self._hardware.settle_time:g} s of steady readings of "
                f"{self._names(unsteady)}; if that lasts, check legs.stddev and the cable"
            )
            return self._wait(Level.WARN, "hold_unsteady", reason)
        if (
            self._sent is not None
            and (abs(point - self._sent) > speed * (now - self._sent_at)).any()
        ):
            return None  # even the step back to where the legs are keeps to the speed limit
        return point

    def _advance(self, now: float, target: Array, speed: Array) -> Array | None:
        assert self._sent is not None
        travel = target - self._sent
        allowed = speed * min(now - self._sent_at, _LONGEST_STEP * self._period)
        excess = float((np.abs(travel) / allowed).max())
        if excess > 1:  # all legs slow down alike, so that the platform keeps to its path
            self._counts["commands slowed"] += 1
        point = np.clip(self._sent + travel / max(excess, 1.0), *self._sendable)
        lagging = np.abs(point - self.legs.readings) > speed * self._hardware.max_lag
        if self._has_feedback and lagging.any():
            reason = (
                f"not following the commands: {self._names(lagging)}; check the drives, or raise "
                "hardware.max_lag"
            )
            return self._trip("hold_lag", reason)
        return point

    def _wait(self, level: Level, code: str, reason: str) -> Array | None:
        """Hold until the reason is gone."""
        self.state, self._hold = State.HOLDING, Finding(level, code, f"holding: {reason}")
        return None

    def _trip(self, code: str, reason: str) -> Array | None:
        """Hold until someone has looked."""
        self.disable()
        self._hold = Finding(Level.ERROR, code, f"holding: {reason}, then enable commands again")
        return None

    def _check_config(self) -> None:
        hardware, geometry = self._hardware, self._geometry
        limits = {
            "geometry.leg_min": geometry.leg_min,
            "geometry.leg_max": geometry.leg_max,
            "hardware.max_leg_speed": hardware.max_leg_speed,
        }
        if missing := [name for name, limit in limits.items() if limit is None]:
            raise StewartError(f"commands cannot be enabled without {' and '.join(missing)}")
        if (self._resolution > _COARSEST_STEP * np.asarray(hardware.max_leg_speed)).any():
            raise StewartError(
                f"commands would be rounded to steps of {np.max(self._resolution):g} "
                f"{geometry.unit}, too coarse for hardware.max_leg_speed; raise "
                "hardware.lines.decimals"
            )
        if not (self._has_feedback or hardware.allow_open_loop):
            raise StewartError(
                "with legs.source: command the bridge cannot see the legs: the first command "
                "makes them jump to home, and a blocked one is not noticed; to accept that, set "
                "hardware.allow_open_loop"
            )

    def _names(self, legs: Sequence[bool] | Array) -> str:
        return ", ".join(self._geometry.leg_names[leg] for leg in np.flatnonzero(legs))
