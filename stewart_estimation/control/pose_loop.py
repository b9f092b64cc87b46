"""A feedback loop around the inverse kinematics that makes the measured pose follow the goal.

This is Zuo's figure 8 and Cruz's figure 10. The command is the goal plus a correction. Each
measurement is compared with the goal and the correction that were in force at its stamp. That gives
the correction that would have been right then. So a late measurement never counts an error twice,
and its delay cannot make the loop unstable.

During a planned move the platform is behind the path by the drives' lag. Correcting that would
cause overshoot, so the error along the move is ignored until the move has settled.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.control.hunting import HuntingGuard
from stewart_estimation.control.path import displaced, offset_between
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_HISTORY_NS = to_ns(2.0)  # feedback may be this late
_SETTLING = 3.0  # a move has settled after this many times 1 / gain
_LONGEST_STEP = 0.2  # s; after a pause in the goals, the correction still moves gradually


class PoseLoop:
    """Corrects goals by measured poses. The stamps of both must be on one clock."""

    def __init__(self, config: Config) -> None:
        self._settings = config.controller
        self._geometry, self._pivot = config.geometry, config.pivot
        self._limits = np.array([[self._settings.max_translation], [self._settings.max_rotation]])
        # Rows: a translation and a rotation vector, both along the axes of base_link.
        self._correction = self._wanted = self._error = np.zeros((2, 3))
        self._stamps: list[int] = []
        self._history: list[tuple[Pose, Array]] = []
        self._measured_ns: int | None = None  # the stamp of the last feedback
        self._heard_ns: int | None = None  # the newest goal's stamp when that feedback arrived
        self._settled_ns = 0
        # The direction of each recent move, and the stamp at which it has settled.
        self._headings: dict[bytes, tuple[Array, int]] = {}
        self._held_from_ns: int | None = None
        self._guard = HuntingGuard()
        self._at_limit = False
        self._clock_gap: float | None = None

    @property
    def correction(self) -> Array:
        """A translation and a fixed-axis rotation vector, as six numbers."""
        return self._correction.flatten()

    @property
    def is_closed(self) -> bool:
        """Whether feedback is acted on."""
        is_on = self._settings.feedback != "none" and self._settings.gain > 0
        return is_on and self._held_from_ns is None

    def start_from(self, correction: Array) -> None:
        """Begin with a correction that is already known, as far as the limits allow."""
        if self.is_closed:
            self._correction = self._wanted = self._limited(correction.reshape(2, 3))

    def hold_from(self, stamp_ns: int) -> None:
        """Hold the correction from this stamp until the next goal.

        Call it when the feedback gets a new calibration, which must not move the machine.
        """
        if self._stamps:
            self._held_from_ns = stamp_ns

    def note_new_goal(self) -> None:
        if self._held_from_ns is not None and self._stamps[-1] >= self._held_from_ns:
            self._held_from_ns = None

    def command(self, stamp_ns: int, goal: Pose, headings: Sequence[Array] = ()) -> Pose:
        """The pose to send to the inverse kinematics.

        `headings` are the offsets, six numbers each, of the planned moves that are under way.
        """
        if self._stamps and abs(stamp_ns - self._stamps[-1]) > _HISTORY_NS:
            self._stamps, self._history = [], []
            self._measured_ns, self._heard_ns, self._settled_ns = None, None, 0
            self._headings = {}
        if self._stamps:
            stamp_ns = max(stamp_ns, self._stamps[-1])
            self._advance(stamp_ns, goal)
        if self._stamps and stamp_ns == self._stamps[-1]:
            del self._stamps[-1], self._history[-1]
        self._stamps.append(stamp_ns)
        self._history.append((goal, self._correction))
        stale = bisect.bisect(self._stamps, stamp_ns - _HISTORY_NS)
        del self._stamps[:stale], self._history[:stale]
        for heading in headings if self.is_closed else ():
            self._headings[heading.tobytes()] = heading, stamp_ns + self._settling_ns
        return displaced(goal, self.correction)

    def add_feedback(self, stamp_ns: int, measured: Pose) -> None:
        """Take a measured pose. One that is repeated, out of order or too old is ignored."""
        if not self._stamps or (self._measured_ns is not None and stamp_ns <= self._measured_ns):
            return
        ahead_ns = stamp_ns - self._stamps[-1]
        self._clock_gap = ahead_ns / NS_PER_S if abs(ahead_ns) > _HISTORY_NS else None
        if stamp_ns < self._stamps[0] or ahead_ns > to_ns(self._settings.timeout):
            return
        self._measured_ns, self._heard_ns = stamp_ns, self._stamps[-1]
        if self._held_from_ns is not None and stamp_ns >= self._held_from_ns:
            self._wanted = self._correction
            return
        if stamp_ns < self._settled_ns:
            return
        after = bisect.bisect(self._stamps, stamp_ns)
        goal, correction = self._history[after - 1]
        # The inverse kinematics turns commands about the pivot; this undoes that.
        self._error = _between(goal, about_pivot(self._geometry, measured, -self._pivot))
        if after < len(self._stamps):
            start_ns, end_ns = self._stamps[after - 1 : after + 1]
            share = (stamp_ns - start_ns) / (end_ns - start_ns)
            self._error = self._error + share * _between(self._history[after][0], goal)
        wanted = correction + self._across_the_path(stamp_ns)
        self._wanted = self._limited(wanted)
        self._at_limit = bool((self._wanted != wanted).any())

    def status(self) -> Status:
        values: dict[str, float | int | str] = {}
        for name, rows in (("error", self._error), ("correction", self._correction)):
            shift, turn = np.linalg.norm(rows, axis=1).tolist()
            values.update({f"{name} (m)": shift, f"{name} (rad)": turn})
        values["gain (1/s)"] = self._settings.gain * self._guard.share
        if self._held_from_ns is not None:
            values["correction held for calibration"] = 1
        return Status([Finding(Level.WARN, *problem) for problem in self._problems()], values)

    @property
    def _settling_ns(self) -> int:
        return to_ns(_SETTLING / self._settings.gain)

    def _limited(self, correction: Array) -> Array:
        sizes = np.linalg.norm(correction, axis=1, keepdims=True)
        return correction * np.minimum(1.0, self._limits / np.maximum(sizes, 1e-300))

    def _across_the_path(self, stamp_ns: int) -> Array:
        """The error without its part along the moves that have not settled by this stamp."""
        self._headings = {key: h for key, h in self._headings.items() if h[1] > stamp_ns}
        if not self._headings:
            return self._error
        scale = np.repeat([1 / self._geometry.size, 1.0], 3)
        along = np.array([heading * scale for heading, _ in self._headings.values()]).T
        along /= np.linalg.norm(along, axis=0)
        error = self._error.ravel() * scale
        error -= along @ np.linalg.lstsq(along, error, rcond=1e-3)[0]
        return (error / scale).reshape(2, 3)

    def _problems(self) -> list[tuple[str, str]]:
        if not self._stamps:
            return []
        if self._has_feedback(self._stamps[-1]):
            problems = []
            if self._at_limit:
                remedy = "move more slowly, or run stewart calibrate geometry"
                problems.append(("limit", f"the correction is at its limit; {remedy}"))
            if self._guard.share < 0.5:
                remedy = "if the goal does not swing too, lower controller.gain"
                problems.append(("hunting", f"the correction swings, so the gain is cut; {remedy}"))
            return problems
        if self._clock_gap is not None:
            gap = f"the feedback's stamps are {self._clock_gap:+.3g} s from the goal's"
            return [("clocks", f"{gap}, so the correction is held; stamp both from one clock")]
        source = f"check the source that controller.feedback names ({self._settings.feedback})"
        return [("no_feedback", f"no feedback, so the correction is held; {source}")]

    def _has_feedback(self, now_ns: int) -> bool:
        timeout_ns = to_ns(self._settings.timeout)
        return self._heard_ns is not None and now_ns - self._heard_ns <= timeout_ns

    def _advance(self, stamp_ns: int, goal: Pose) -> None:
        if not self._settings.gain:
            return
        jump = np.linalg.norm(_between(goal, self._history[-1][0]), axis=1, keepdims=True)
        if ((jump > self._limits) & (self._limits > 0)).any():
            # After a step of the goal the platform is only late. Correcting that would overshoot.
            self._settled_ns = stamp_ns + self._settling_ns
        if self._has_feedback(stamp_ns):
            step = min((stamp_ns - self._stamps[-1]) / NS_PER_S, _LONGEST_STEP)
            share = -math.expm1(-self._settings.gain * self._guard.share * step)
            self._correction = self._correction + share * (self._wanted - self._correction)
            self._guard.watch((self._correction / np.maximum(self._limits, 1e-300)).ravel(), step)


def _between(pose: Pose, reference: Pose) -> Array:
    return offset_between(reference, pose).reshape(2, 3)
