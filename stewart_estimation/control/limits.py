"""What may be sent to a real machine's legs, and when."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

_LONGEST_STEP = 2.5  # periods; a stall is not made up for with one long step
_COARSEST_STEP = 0.1  # s at the speed limit; a wire that rounds to more makes the legs jump
_NOISE = 10.0  # leg noise deviations by which two readings of one length may differ


class CommandGuard:
    """Turns wanted leg readings into set points that are safe to send.

    Times are seconds on a steady clock. To hold is to send nothing, which leaves position drives
    where they are; after any hold, the set points start again from the measured lengths.
    """

    def __init__(self, config: Config, resolution: Array | float = 0.0) -> None:
        """`resolution` is the step that the wire rounds to, in m."""
        self._hardware, self._geometry = config.hardware, config.geometry
        shortest, longest = (end - config.geometry.leg_offset for end in config.geometry.stroke)
        self._stroke = shortest, longest
        self._sendable = shortest + resolution / 2, longest - resolution / 2
        self._resolution, self._noise = resolution, _NOISE * config.legs.stddev + resolution
        self._period = 1 / config.hardware.command_rate
        self.enabled = self.stopped = False
        self.measured, self._measured_at = np.full(6, np.nan), np.full(6, -math.inf)
        self._earlier, self._earlier_at = self.measured.copy(), self._measured_at.copy()
        self._target: Array | None = None
        self._target_at = -math.inf
        self._sent: Array | None = None
        self._sent_at = self._due = -math.inf
        self._is_moving = False
        self._hold: Finding | None = None
        self._refusal: Finding | None = None
        self._counts = {"commands sent": 0, "commands refused": 0, "commands slowed": 0}

    def enable(self) -> None:
        """Raises StewartError if commands may not be enabled."""
        limits = {
            "geometry.leg_min": self._geometry.leg_min,
            "geometry.leg_max": self._geometry.leg_max,
            "hardware.max_leg_speed": self._hardware.max_leg_speed,
        }
        if missing := [name for name, limit in limits.items() if limit is None]:
            raise StewartError(f"commands cannot be enabled without {' and '.join(missing)}")
        if (self._resolution > _COARSEST_STEP * np.asarray(self._hardware.max_leg_speed)).any():
            raise StewartError(
                f"commands would be rounded to steps of {np.max(self._resolution):g} m, too coarse "
                "for hardware.max_leg_speed; raise hardware.lines.decimals"
            )
        if self.stopped:
            raise StewartError("the stop is latched; call the reset service, then enable again")
        self.enabled = True

    def disable(self) -> None:
        self.enabled = self._is_moving = False
        self._target = self._hold = self._refusal = None

    def stop(self) -> None:
        self.disable()
        self.stopped = True

    def release(self) -> None:
        """Unlatch a stop. Commands stay disabled."""
        self.stopped = False

    def measure(self, now: float, readings: Array) -> None:
        """NaN marks the legs that this sample lacks."""
        present = np.isfinite(readings)
        np.copyto(self._earlier, self.measured, where=present)
        np.copyto(self._earlier_at, self._measured_at, where=present)
        self.measured[present], self._measured_at[present] = readings[present], now

    def command(self, now: float, readings: Array, age: float = 0.0) -> None:
        """`age` is how long ago the command was stamped."""
        if not self.enabled:
            return
        if not np.isfinite(readings).all():
            problem = f"it has no finite position for {self._names(~np.isfinite(readings))}"
        elif (beyond := (readings < self._stroke[0]) | (readings > self._stroke[1])).any():
            problem = f"it is out of stroke for {self._names(beyond)}"
        elif age > max(self._hardware.command_timeout, 1.0):
            problem = f"its stamp is {age:.1f} s old; check the sender's clock"
        else:
            self._target, self._target_at = np.clip(readings, *self._sendable), now
            self._refusal = None
            return
        self._counts["commands refused"] += 1
        self._refusal = Finding(Level.WARN, "refused", f"a command was refused: {problem}")

    def is_idle(self, now: float) -> bool:
        """Whether commands come too seldom to pace the set points themselves."""
        return now - self._target_at > 1.5 * self._period

    def interrupt(self) -> None:
        """The last set point may not have reached the machine."""
        self._is_moving = False

    def step(self, now: float) -> Array | None:
        """The set point to send now, if any."""
        if not self.enabled or now < self._due:
            return None
        target, speed = self._target, self._hardware.max_leg_speed
        assert speed is not None
        if (stale := now - self._measured_at > self._hardware.feedback_timeout).any():
            return self._holds(Level.ERROR, "feedback", f"no fresh reading of {self._names(stale)}")
        if target is None or now - self._target_at > self._hardware.command_timeout:
            level = Level.OK if target is None else Level.WARN
            return self._holds(level, "commands", "no fresh command on legs/command")
        if now - self._sent_at > min(self._hardware.feedback_timeout, self._hardware.max_lag) + (
            _LONGEST_STEP * self._period
        ):
            self._is_moving = False  # this process stalled, or the legs were blocked
        point = self._advance(now, target, speed) if self._is_moving else self._begin(now, speed)
        if point is not None:
            self._sent, self._sent_at, self._is_moving = point, now, True
            self._due = max(self._due + self._period, now + self._period / 4)
            self._counts["commands sent"] += 1
        return point

    def status(self) -> Status:
        state = "moving" if self._is_moving else "holding" if self.enabled else "listening"
        status = Status(values={"state": "stopped" if self.stopped else state, **self._counts})
        status.findings = [f for f in (self._hold, self._refusal) if f and f.level != Level.OK]
        if self.stopped:
            message = "stopped: no command is sent until the services reset and enable are called"
            status.findings.append(Finding(Level.WARN, "stopped", message))
        return status

    def _begin(self, now: float, speed: Array) -> Array | None:
        point = np.clip(self.measured, *self._sendable)
        if (beyond := np.abs(point - self.measured) > _LONGEST_STEP * self._period * speed).any():
            reason = (
                f"measured out of stroke: {self._names(beyond)}; move the machine back by other "
                "means, or check hardware.leg_scale, hardware.leg_zero and geometry.leg_offset"
            )
            return self._holds(Level.ERROR, "stroke", reason)
        # A lost digit still leaves a number, and the machine would jump to it.
        between = np.clip(self._measured_at - self._earlier_at, 0, self._hardware.feedback_timeout)
        reach = speed * np.maximum(between, _LONGEST_STEP * self._period) + self._noise
        if not (agree := np.abs(self.measured - self._earlier) <= reach).all():
            reason = f"waiting for two readings in a row that agree for {self._names(~agree)}"
            return self._holds(Level.WARN, "unsteady", reason)
        if (
            self._sent is not None
            and (abs(point - self._sent) > speed * (now - self._sent_at)).any()
        ):
            return None  # even the step back to the measured lengths keeps to the speed limit
        self._hold = None
        return point

    def _advance(self, now: float, target: Array, speed: Array) -> Array | None:
        assert self._sent is not None
        travel = target - self._sent
        allowed = speed * min(now - self._sent_at, _LONGEST_STEP * self._period)
        excess = float((np.abs(travel) / allowed).max())
        if excess > 1:  # all legs slow down alike, so that the platform keeps to its path
            self._counts["commands slowed"] += 1
        point = np.clip(self._sent + travel / max(excess, 1.0), *self._sendable)
        if (lagging := np.abs(point - self.measured) > speed * self._hardware.max_lag).any():
            message = (
                f"holding: not following the commands: {self._names(lagging)}; check the drives, "
                "or raise hardware.max_lag, then enable commands again"
            )
            self.disable()
            self._hold = Finding(Level.ERROR, "hold_lag", message)
            return None
        return point

    def _holds(self, level: Level, code: str, reason: str) -> Array | None:
        self._is_moving, self._hold = False, Finding(level, f"hold_{code}", f"holding: {reason}")
        return None

    def _names(self, legs: Array) -> str:
        return ", ".join(self._geometry.leg_names[leg] for leg in np.flatnonzero(legs))
